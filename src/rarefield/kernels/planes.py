"""The guide of many variables: h depends only on which of a route's planes holds the state.

A route is a row of nodes, and all is blended between the two whose planes the state lies between.
Each lane keeps a copy of those, the even one first, so a move to the next segment fetches only one.
"""

import numpy as np

from rarefield.kernels import simd
from rarefield.kernels.blending import rough_exp, rough_log
from rarefield.kernels.compilation import inlined
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, maximum, splat, store

# A node has ln h and its distance along the route. Then come two affine functions of the features:
# the distance past its plane; and minus half the squared distance from it, but for a term that all
# nodes share. Last is the push.
_NODE_LOG_H, _ARC, _PLANE = range(3)
# A route's rows: its segment's number plus one, the odd node's share, how much closer the planes
# lie than on the route, two blends, and the two nodes.
_HELD, _SHARE, _CROWDING, _LOG_H, _NEARNESS, _NODES = range(6)
_MOST_CROWDING = 2.0
# A lane keeps its segment until it is this share of one beyond it.
_SLACK = 0.25
# A route loses its say once the state is this much nearer to another.
_AS_NEAR = 12.0


def node_width(features: int, pushes: int) -> int:
    return _PLANE + 2 * (features + 1) + pushes


def route_rows(width: int) -> int:
    return _NODES + 2 * width


_node_width, _route_rows = inlined(node_width), inlined(route_rows)


@inlined
def _clipped(value: Vector, low: float, high: float) -> Vector:
    """NaN gives the low end."""
    value = maximum(value, low)
    return simd.if_greater(value, high, high, value)


@inlined
def _at_nodes(own: Pointer, width: int, item: int, features: Pointer, count: int) -> tuple:
    """The function that begins at an item of a node, for the even node and for the odd one."""
    row = _NODES + item
    even, odd = load(own, row), load(own, row + width)
    for number in range(count):
        feature = load(features, number)
        even = fma(feature, load(own, row + 1 + number), even)
        odd = fma(feature, load(own, row + 1 + number + width), odd)
    return even, odd


@inlined
def _blend(own: Pointer, width: int, item: int, features: Pointer, count: int) -> Vector:
    even, odd = _at_nodes(own, width, item, features, count)
    return fma(odd - even, load(own, _SHARE), even)


@inlined
def _fetch(own: Pointer, width: int, nodes: Pointer, lane: int, segment: int) -> None:
    held = int(own[_HELD * LANES + lane]) - 1
    for node in range(segment, segment + 2):
        if held < 0 or not held <= node <= held + 1:
            column = simd.offset(own, (_NODES + node % 2 * width) * LANES + lane)
            for row in range(width):
                column[row * LANES] = nodes[node * width + row]
    own[_HELD * LANES + lane] = segment + 1


@inlined
def _move(own: Pointer, width: int, route: tuple, seen: tuple, mask: int, way: int) -> None:
    """Take some lanes a segment on or back, and further while they lie beyond its far plane."""
    (nodes, last, segments), (features, count) = route, seen
    while mask:
        lane = simd.first_lane(mask)
        mask &= mask - 1
        at = int(segments[lane]) + way
        while 0 <= at + way <= last:
            plane = simd.offset(nodes, (at + (way > 0)) * width + _PLANE)
            distance = plane[0]
            for item in range(count):
                distance += plane[1 + item] * features[item * LANES + lane]
            if not distance * way > 0:
                break
            at += way
        segments[lane] = at
        _fetch(own, width, nodes, lane, at)


@inlined
def _place(own: Pointer, width: int, route: tuple, features: Pointer, count: int) -> None:
    """Give each lane its segment, and the share of the odd node in the blend."""
    nodes, last, segments = route
    segment = load(segments, 0)
    stale = simd.absolute(load(own, _HELD) - segment - 1.0) > 0.0
    while stale:
        lane = simd.first_lane(stale)
        stale &= stale - 1
        _fetch(own, width, nodes, lane, int(segments[lane]))
    even, odd = _at_nodes(own, width, _PLANE, features, count)
    slack = simd.absolute(even - odd) * _SLACK
    onward = (even > slack) & (odd > slack) & (segment < np.float32(last))
    back = (even + slack < 0.0) & (odd + slack < 0.0) & (segment > 0.0)
    if onward | back:
        _move(own, width, route, (features, count), onward, 1)
        _move(own, width, route, (features, count), back, -1)
        even, odd = _at_nodes(own, width, _PLANE, features, count)
    inverse = splat(1.0) / (even - odd)
    # Inside a bend the planes crowd together, so h is steeper there.
    crowding = (load(own, _NODES + _ARC + width) - load(own, _NODES + _ARC)) * inverse
    store(own, _CROWDING, _clipped(crowding, 1 / _MOST_CROWDING, _MOST_CROWDING))
    store(own, _SHARE, _clipped(even * inverse, -_SLACK, 1 + _SLACK))


@inlined
def _weigh(caches: Pointer, width: int, routes: int, features: Pointer, count: int) -> tuple:
    """Turn each route's ln h into its h over the highest. Returns ln of that, and their sum."""
    nearest, highest, total = splat(-np.inf), splat(-np.inf), splat(0.0)
    stride = _route_rows(width) * LANES
    for number in range(routes):
        own = simd.offset(caches, number * stride)
        store(own, _NEARNESS, _blend(own, width, _PLANE + count + 1, features, count))
        nearest = maximum(load(own, _NEARNESS), nearest)
    for number in range(routes):
        own = simd.offset(caches, number * stride)
        log_h = load(own, _LOG_H) - maximum(nearest - load(own, _NEARNESS) - _AS_NEAR, 0.0)
        store(own, _LOG_H, log_h)
        highest = maximum(log_h, highest)
    for number in range(routes):
        own = simd.offset(caches, number * stride)
        store(own, _LOG_H, rough_exp(load(own, _LOG_H) - highest))
        total = total + load(own, _LOG_H)
    return highest, total


@inlined
def follow(rows: tuple, sizes: tuple, nodes: Pointer, routes: tuple) -> Vector:
    """Write the push's coefficients, and return ln h. h is the sum of the routes' own.

    `routes` has their count, their rows of segments, and each one's first node and then the end.
    """
    (features, caches, push), (count, pushes), (route_count, segments, firsts) = rows, sizes, routes
    width = _node_width(count, pushes)
    stride = _route_rows(width) * LANES
    for number in range(route_count):
        own, first = simd.offset(caches, number * stride), firsts[number]
        its_nodes, last = simd.offset(nodes, first * width), firsts[number + 1] - first - 2
        _place(
            own, width, (its_nodes, last, simd.offset(segments, number * LANES)), features, count
        )
        store(own, _LOG_H, _blend(own, width, _NODE_LOG_H, features, 0))
    highest, total = load(caches, _LOG_H), splat(1.0)
    if route_count > 1:
        highest, total = _weigh(caches, width, route_count, features, count)
    for number in range(route_count):
        own = simd.offset(caches, number * stride)
        weight = load(own, _CROWDING) * (load(own, _LOG_H) / total if route_count > 1 else total)
        for item in range(pushes):
            its = _blend(own, width, width - pushes + item, features, 0)
            store(push, item, fma(its, weight, load(push, item) if number else splat(0.0)))
    return highest + rough_log(total)

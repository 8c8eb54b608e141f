"""Where each lane stands along the routes to B, the committor h there, and the push that follows.

A route is a row of nodes. A node holds three affine functions of the state's features, and a push.
Between two nodes all are blended, by how far the state lies from each node's plane. Each lane keeps
a copy of its two nodes, the even one first, so a move to the next segment fetches only one.

None of this need be exact. Any push leaves the estimate unbiased, and a good one makes it precise.
"""

import math

import numpy as np

from rarefield.kernels import simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, maximum, splat, store

# A node's functions: the distance past its plane, ln h, and minus half the squared distance from
# it, but for a term that all nodes share. Each is a constant, then a weight a feature. Its distance
# along the route, and the push, come after them.
PLANE, LOG_H, NEARNESS, FUNCTIONS = range(4)
# A route's rows: its segment's number plus one, the odd node's share, how much closer the planes
# lie than on the route, two blends, and the two nodes.
_HELD, _SHARE, _CROWDING, _LOG_H, _NEARNESS, _NODES = range(6)
_MOST_CROWDING = 2.0
# A lane keeps its segment until it is this share of one beyond it.
_SLACK = 0.25
# A route loses its say once the state is this much nearer to another.
_AS_NEAR = 12.0
_LN_2_A_BIT, _LN_2_OF_BIAS = math.log(2) / 2**23, 127 * math.log(2)


def node_width(features: int, pushes: int) -> int:
    return FUNCTIONS * (features + 1) + 1 + pushes


def route_rows(width: int) -> int:
    return _NODES + 2 * width


_node_width, _route_rows = inlined(node_width), inlined(route_rows)


@inlined
def _at_nodes(own: Pointer, function: int, features: Pointer, count: int, width: int) -> tuple:
    """One function, at the even node and at the odd one."""
    row = _NODES + function * (count + 1)
    even, odd = load(own, row), load(own, row + width)
    for item in range(count):
        feature = load(features, item)
        even = fma(feature, load(own, row + 1 + item), even)
        odd = fma(feature, load(own, row + 1 + item + width), odd)
    return even, odd


@inlined
def _fetch(own: Pointer, nodes: Pointer, width: int, lane: int, segment: int) -> None:
    held = int(own[_HELD * LANES + lane]) - 1
    for node in range(segment, segment + 2):
        if held < 0 or not held <= node <= held + 1:
            column = simd.offset(own, (_NODES + node % 2 * width) * LANES + lane)
            for row in range(width):
                column[row * LANES] = nodes[node * width + row]
    own[_HELD * LANES + lane] = segment + 1


@inlined
def _move(own: Pointer, segments: Pointer, route: tuple, seen: tuple, mask: int, way: int) -> None:
    """Take some lanes a segment on or back, and further while they lie beyond its far plane."""
    (nodes, last, width), (features, count) = route, seen
    while mask:
        lane = simd.first_lane(mask)
        mask &= mask - 1
        at = int(segments[lane]) + way
        while 0 <= at + way <= last:
            plane = simd.offset(nodes, (at + (way > 0)) * width)
            distance = plane[0]
            for item in range(count):
                distance += plane[1 + item] * features[item * LANES + lane]
            if not distance * way > 0:
                break
            at += way
        segments[lane] = at
        _fetch(own, nodes, width, lane, at)


@inlined
def _clipped(value: Vector, low: float, high: float) -> Vector:
    """NaN gives the low end."""
    value = maximum(value, low)
    return simd.if_greater(value, high, high, value)


@inlined
def _place(own: Pointer, segments: Pointer, route: tuple, features: Pointer, count: int) -> Vector:
    """Give each lane its segment. Returns the share of the odd node in the blend."""
    nodes, last, width = route
    segment = load(segments, 0)
    stale = simd.absolute(load(own, _HELD) - segment - 1.0) > 0.0
    while stale:
        lane = simd.first_lane(stale)
        stale &= stale - 1
        _fetch(own, nodes, width, lane, int(segments[lane]))
    even, odd = _at_nodes(own, PLANE, features, count, width)
    slack = simd.absolute(even - odd) * _SLACK
    onward = (even > slack) & (odd > slack) & (segment < np.float32(last))
    back = (even + slack < 0.0) & (odd + slack < 0.0) & (segment > 0.0)
    if onward | back:
        _move(own, segments, route, (features, count), onward, 1)
        _move(own, segments, route, (features, count), back, -1)
        even, odd = _at_nodes(own, PLANE, features, count, width)
    row, inverse = _NODES + FUNCTIONS * (count + 1), splat(1.0) / (even - odd)
    # Inside a bend the planes crowd together, so h is steeper there.
    crowding = (load(own, row + width) - load(own, row)) * inverse
    store(own, _CROWDING, _clipped(crowding, 1 / _MOST_CROWDING, _MOST_CROWDING))
    return _clipped(even * inverse, -_SLACK, 1 + _SLACK)


@inlined
def _blend(ends: tuple, share: Vector) -> Vector:
    return fma(ends[1] - ends[0], share, ends[0])


@inlined
def _rough_exp(x: Vector) -> Vector:
    """For x ≤ 0. NaN gives 0."""
    power = maximum(fma(x, 1 / 32, 1.0), 0.0)
    for _ in range(5):
        power = power * power
    return power


@inlined
def _rough_log(x: Vector) -> Vector:
    return fma(simd.signed_value(simd.as_words(x)), _LN_2_A_BIT, -_LN_2_OF_BIAS)


@inlined
def follow(rows: tuple, nodes: Pointer, firsts: Pointer, sizes: tuple) -> Vector:
    """Write the push's coefficients, and return ln h. h is the sum of the routes' own.

    `firsts` has the number of each route's first node, and then the count of them all.
    """
    (segments, features, caches, push), (routes, count, pushes) = rows, sizes
    width = _node_width(count, pushes)
    stride, nearest = _route_rows(width) * LANES, splat(-np.inf)
    for number in range(routes):
        own, first = simd.offset(caches, number * stride), firsts[number]
        route = simd.offset(nodes, first * width), firsts[number + 1] - first - 2, width
        share = _place(own, simd.offset(segments, number * LANES), route, features, count)
        store(own, _SHARE, share)
        store(own, _LOG_H, _blend(_at_nodes(own, LOG_H, features, count, width), share))
        if routes > 1:
            nearness = _blend(_at_nodes(own, NEARNESS, features, count, width), share)
            store(own, _NEARNESS, nearness)
            nearest = maximum(nearness, nearest)
    highest, total = load(caches, _LOG_H), splat(1.0)
    if routes > 1:
        highest, total = splat(-np.inf), splat(0.0)
        for number in range(routes):
            own = simd.offset(caches, number * stride)
            log_h = load(own, _LOG_H) - maximum(nearest - load(own, _NEARNESS) - _AS_NEAR, 0.0)
            store(own, _LOG_H, log_h)
            highest = maximum(log_h, highest)
        for number in range(routes):
            own = simd.offset(caches, number * stride)
            weight = _rough_exp(load(own, _LOG_H) - highest)
            store(own, _LOG_H, weight)
            total = total + weight
    for number in range(routes):
        own, row = simd.offset(caches, number * stride), _NODES + width - pushes
        share, weight = load(own, _SHARE), load(own, _LOG_H) / total if routes > 1 else total
        weight = weight * load(own, _CROWDING)
        for item in range(pushes):
            blend = _blend((load(own, row + item), load(own, row + item + width)), share)
            store(push, item, fma(blend, weight, load(push, item) if number else splat(0.0)))
    return highest + _rough_log(total)

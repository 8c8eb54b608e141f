"""Where each lane stands along the routes to B, the committor h there, and the push that follows.

A route is a row of nodes. A node holds three affine functions of the state's features, and a push.
Between two nodes all are blended, by how far the state lies from each node's plane. Each lane keeps
a copy of its two nodes, the even one first, so a move to the next segment fetches only one.

None of this need be exact. Any push leaves the estimate unbiased, and a good one makes it precise.
"""

import math
from typing import NamedTuple

import numpy as np

from rarefield.kernels import simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, maximum, splat, store

# A node's functions: the distance past its plane, ln h, and minus half the squared distance from
# it, but for a term that all nodes share. Each is a constant, then a weight a feature. After them
# come its distance along the route, the push, and any curvatures.
PLANE, LOG_H, NEARNESS, FUNCTIONS = range(4)
# With curvatures, a node has the slopes of ln h's gradient and of the push, a row each, within its
# plane. A coiled route passes a state more than once, so a lane that moves takes the nearest node.
FLAT, CURVED, COILED = range(3)
# A route's rows: its segment's number plus one, the odd node's share, how much closer the planes
# lie than on the route, two blends, the two nodes, and the state's offset from the route.
_HELD, _SHARE, _CROWDING, _LOG_H, _NEARNESS, _NODES = range(6)
_MOST_CROWDING = 2.0
# A lane keeps its segment until it is this share of one beyond it.
_SLACK = 0.25
# A route loses its say once the state is this much nearer to another.
_AS_NEAR = 12.0
# Curvatures are trusted this many fluctuations from the route.
_TRUSTED = 5.0
_LN_2_A_BIT, _LN_2_OF_BIAS = math.log(2) / 2**23, 127 * math.log(2)


class Shape(NamedTuple):
    features: int
    pushes: int
    form: int
    # Of a node; and where in it the push begins.
    width: int
    push: int
    # Of a route in the block.
    rows: int


def shape_of(features: int, pushes: int, form: int) -> Shape:
    push = FUNCTIONS * (features + 1) + 1
    width = push + pushes + (form != FLAT) * (features + pushes) * features
    return Shape(features, pushes, form, width, push, _NODES + 2 * width + features)


@inlined
def _clipped(value: Vector, low: float, high: float) -> Vector:
    """NaN gives the low end."""
    value = maximum(value, low)
    return simd.if_greater(value, high, high, value)


@inlined
def _at_nodes(own: Pointer, shape: Shape, function: int, features: Pointer) -> tuple:
    """One function, at the even node and at the odd one."""
    row = _NODES + function * (shape.features + 1)
    even, odd = load(own, row), load(own, row + shape.width)
    for item in range(shape.features):
        feature = load(features, item)
        even = fma(feature, load(own, row + 1 + item), even)
        odd = fma(feature, load(own, row + 1 + item + shape.width), odd)
    return even, odd


@inlined
def _in_lane(function: Pointer, shape: Shape, features: Pointer, lane: int) -> float:
    value = function[0]
    for item in range(shape.features):
        value += function[1 + item] * features[item * LANES + lane]
    return value


@inlined
def _fetch(own: Pointer, shape: Shape, nodes: Pointer, lane: int, segment: int) -> None:
    held = int(own[_HELD * LANES + lane]) - 1
    for node in range(segment, segment + 2):
        if held < 0 or not held <= node <= held + 1:
            column = simd.offset(own, (_NODES + node % 2 * shape.width) * LANES + lane)
            for row in range(shape.width):
                column[row * LANES] = nodes[node * shape.width + row]
    own[_HELD * LANES + lane] = segment + 1


@inlined
def _walk(shape: Shape, route: tuple, seen: tuple, at: int, way: int) -> int:
    """From a segment on or back, while the state lies beyond the far plane."""
    (nodes, last, _), (features, lane) = route, seen
    while 0 <= at + way <= last:
        plane = simd.offset(nodes, (at + (way > 0)) * shape.width)
        if not _in_lane(plane, shape, features, lane) * way > 0:
            break
        at += way
    return at


@inlined
def _nearest_segment(shape: Shape, route: tuple, features: Pointer, lane: int) -> tuple:
    """With the way in which the state lies from the nearest node."""
    (nodes, last, _), best, at = route, -np.inf, 0
    for node in range(last + 2):
        function = simd.offset(nodes, node * shape.width + NEARNESS * (shape.features + 1))
        nearness = _in_lane(function, shape, features, lane)
        best, at = max(best, nearness), node if nearness > best else at
    is_short = _in_lane(simd.offset(nodes, at * shape.width), shape, features, lane) < 0
    return min(max(at - is_short, 0), last), 1 - 2 * is_short


@inlined
def _place(own: Pointer, shape: Shape, route: tuple, features: Pointer) -> None:
    """Give each lane its segment, and the share of the odd node in the blend."""
    nodes, last, segments = route
    segment = load(segments, 0)
    stale = simd.absolute(load(own, _HELD) - segment - 1.0) > 0.0
    while stale:
        lane = simd.first_lane(stale)
        stale &= stale - 1
        _fetch(own, shape, nodes, lane, int(segments[lane]))
    even, odd = _at_nodes(own, shape, PLANE, features)
    slack, is_coiled = simd.absolute(even - odd) * _SLACK, shape.form == COILED
    onward = (even > slack) & (odd > slack) & (segment < np.float32(last + is_coiled))
    back = (even + slack < 0.0) & (odd + slack < 0.0) & (segment > np.float32(0 - is_coiled))
    moving = onward | back
    while moving:
        lane = simd.first_lane(moving)
        moving &= moving - 1
        way = 2 * (onward >> lane & 1) - 1
        at = int(segments[lane]) + way
        if is_coiled:
            at, way = _nearest_segment(shape, route, features, lane)
        at = _walk(shape, route, (features, lane), at, way)
        segments[lane] = at
        _fetch(own, shape, nodes, lane, at)
    if onward | back:
        even, odd = _at_nodes(own, shape, PLANE, features)
    row, inverse = _NODES + shape.push - 1, splat(1.0) / (even - odd)
    # Inside a bend the planes crowd together, so h is steeper there. Curvatures hold that too.
    crowding = (load(own, row + shape.width) - load(own, row)) * inverse
    crowding = _clipped(crowding, 1 / _MOST_CROWDING, _MOST_CROWDING)
    store(own, _CROWDING, crowding if shape.form == FLAT else splat(1.0))
    store(own, _SHARE, _clipped(even * inverse, -_SLACK, 1 + _SLACK))


@inlined
def _blend(own: Pointer, ends: tuple) -> Vector:
    return fma(ends[1] - ends[0], load(own, _SHARE), ends[0])


@inlined
def _blended(own: Pointer, shape: Shape, item: int) -> Vector:
    return _blend(own, (load(own, _NODES + item), load(own, _NODES + item + shape.width)))


@inlined
def _off_route(own: Pointer, shape: Shape, row: int) -> Vector:
    """The product of a row of the curvatures with the state's offset."""
    first, total = shape.push + shape.pushes + row * shape.features, splat(0.0)
    for item in range(shape.features):
        offset = load(own, _NODES + 2 * shape.width + item)
        total = fma(_blended(own, shape, first + item), offset, total)
    return total


@inlined
def _curvature_term(own: Pointer, shape: Shape, features: Pointer) -> Vector:
    """Of ln h. It keeps the state's offset, for the push."""
    offsets, square, term = _NODES + 2 * shape.width, splat(0.0), splat(0.0)
    for item in range(shape.features):
        place = _blended(own, shape, NEARNESS * (shape.features + 1) + 1 + item)
        offset = load(features, item) - place
        store(own, offsets + item, offset)
        square = fma(offset, offset, square)
    trusted = splat(_TRUSTED) / maximum(simd.sqrt(square), _TRUSTED)
    for item in range(shape.features):
        store(own, offsets + item, load(own, offsets + item) * trusted)
    for item in range(shape.features):
        term = fma(_off_route(own, shape, item), load(own, offsets + item), term)
    return term * 0.5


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
def _weigh_routes(caches: Pointer, shape: Shape, routes: int, features: Pointer) -> tuple:
    """Turn each route's ln h into its h over the highest. Returns ln of that, and their sum."""
    nearest = highest = splat(-np.inf)
    total = splat(0.0)
    for number in range(routes):
        own = simd.offset(caches, number * shape.rows * LANES)
        store(own, _NEARNESS, _blend(own, _at_nodes(own, shape, NEARNESS, features)))
        nearest = maximum(load(own, _NEARNESS), nearest)
    for number in range(routes):
        own = simd.offset(caches, number * shape.rows * LANES)
        log_h = load(own, _LOG_H) - maximum(nearest - load(own, _NEARNESS) - _AS_NEAR, 0.0)
        store(own, _LOG_H, log_h)
        highest = maximum(log_h, highest)
    for number in range(routes):
        own = simd.offset(caches, number * shape.rows * LANES)
        store(own, _LOG_H, _rough_exp(load(own, _LOG_H) - highest))
        total = total + load(own, _LOG_H)
    return highest, total


@inlined
def follow(rows: tuple, shape: Shape, nodes: Pointer, firsts: Pointer, routes: int) -> Vector:
    """Write the push's coefficients, and return ln h. h is the sum of the routes' own.

    `firsts` has the number of each route's first node, and then the count of them all.
    """
    segments, features, caches, push = rows
    for number in range(routes):
        own, first = simd.offset(caches, number * shape.rows * LANES), firsts[number]
        its_nodes, last = simd.offset(nodes, first * shape.width), firsts[number + 1] - first - 2
        _place(own, shape, (its_nodes, last, simd.offset(segments, number * LANES)), features)
        log_h = _blend(own, _at_nodes(own, shape, LOG_H, features))
        if shape.form != FLAT:
            log_h = log_h + _curvature_term(own, shape, features)
        store(own, _LOG_H, log_h)
    highest, total = load(caches, _LOG_H), splat(1.0)
    if routes > 1:
        highest, total = _weigh_routes(caches, shape, routes, features)
    for number in range(routes):
        own = simd.offset(caches, number * shape.rows * LANES)
        weight = load(own, _CROWDING) * (load(own, _LOG_H) / total if routes > 1 else total)
        for item in range(shape.pushes):
            its = _blended(own, shape, shape.push + item)
            if shape.form != FLAT:
                its = its + _off_route(own, shape, shape.features + item)
            store(push, item, fma(its, weight, load(push, item) if number else splat(0.0)))
    return highest + _rough_log(total)

"""A kernel that pushes any other towards B, and keeps the exact ratio of the two likelihoods.

A step is a function of standard normals. Here each is drawn round a shift m instead of 0, which
multiplies the path's weight by exp(−m·ξ − m²/2), with ξ the draw. That holds for every scheme and
noise, so the weighted paths have the law of the very chain that AMS samples.

The other kernel is a driven one: it takes a single step, with the normals in the rows from its last
argument on. Its whole block lies within this one's state, after the rows below.
"""

from typing import NamedTuple

import numpy as np

from rarefield.kernels import lanes, mixture, noise, planes, simd
from rarefield.kernels.blending import GROUP, affine
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import ARRIVAL, ESCAPE, GENERATOR, RECORD, STATE
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, splat, store

# ln of the weight gained since the sampler last cleared it; ln of that weight times h, before the
# last step; and then the segment on each route. The score is ln h, also before the last step.
LOG_RATIO, LOG_MERIT, SEGMENTS = range(STATE, STATE + 3)
# The driven kernel's three addresses, and the rows of its block; the address of a centre and a
# factor for each number of a state of doubles, or 0; sizes; and the guide's `firsts`. The `reals`
# are the matrices of the features and of the shifts, and then the guide's nodes.
CODE, REALS, INTEGERS, DRIVEN_ROWS, SCALING, SIZE, NORMALS, FEATURES, PUSHES, ROUTES = range(10)
FIRSTS = ROUTES + 1


class Rows(NamedTuple):
    """Where each group of rows begins."""

    driven: int
    scaled: int
    features: int
    push: int
    normals: int
    guide: int


def layout(integers: Pointer) -> Rows:
    driven = SEGMENTS + integers[ROUTES]
    scaled = driven + integers[DRIVEN_ROWS]
    features = scaled + integers[SIZE] * (integers[SCALING] != 0)
    push = features + integers[FEATURES] + GROUP
    normals = push + integers[PUSHES] + GROUP
    return Rows(driven, scaled, features, push, normals, normals + integers[NORMALS] + 1)


_layout = inlined(layout)


@inlined
def _at(block: Pointer, row: int) -> Pointer:
    return simd.offset(block, row * LANES)


@inlined
def _shift(push: tuple, weights: Pointer, row: int, so_far: Vector) -> Vector:
    w = simd.offset(weights, GROUP * row)
    return fma(push[3], w[3], fma(push[2], w[2], fma(push[1], w[1], fma(push[0], w[0], so_far))))


@inlined
def _spread(push: Pointer, count: int, weights: Pointer, shifts: Pointer, size: int) -> None:
    """From the push's coefficients to a shift for each normal."""
    for first in range(0, count, GROUP):
        own, w = _at(push, first), simd.offset(weights, first * size)
        group = load(own, 0), load(own, 1), load(own, 2), load(own, 3)
        if first:
            for row in range(size):
                store(shifts, row, _shift(group, w, row, load(shifts, row)))
        else:
            for row in range(size):
                store(shifts, row, _shift(group, w, row, splat(0.0)))


@inlined
def _add_draw(normals: Pointer, row: int, draw: Vector, lost: Vector) -> Vector:
    shift = load(normals, row)
    store(normals, row, draw + shift)
    return fma(shift, fma(shift, 0.5, draw), lost)


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    rows, size, count = _layout(integers), integers[SIZE], integers[NORMALS]
    sizes = integers[FEATURES], integers[PUSHES]
    routes = integers[ROUTES], _at(block, SEGMENTS), simd.offset(integers, FIRSTS)
    driven, normals = _at(block, rows.driven), _at(block, rows.normals)
    features, push = _at(block, rows.features), _at(block, rows.push)
    for_guide = features, _at(block, rows.guide), push
    for_step = driven, integers[REALS], integers[INTEGERS], active, rows.normals - rows.driven
    scaling = simd.pointer_at(integers[SCALING], np.float64)
    seen = _at(block, rows.scaled) if integers[SCALING] else _at(driven, STATE)
    generator = noise.load_generator(block, GENERATOR)
    polar, ahead = noise.draw_polar(generator)
    steps = events = 0
    while steps < max_steps and not events:
        for item in range(size if integers[SCALING] else 0):
            words = load(driven, STATE + 2 * item), load(driven, STATE + 2 * item + 1)
            store(seen, item, simd.scaled_doubles(*words, scaling[2 * item], scaling[2 * item + 1]))
        weights = affine(reals, seen, size, features, sizes[0])
        nodes = simd.offset(weights, -(-sizes[1] // GROUP) * GROUP * count)
        if integers[ROUTES]:
            log_h = planes.follow(for_guide, sizes, nodes, routes)
        else:
            log_h = mixture.follow(for_guide, sizes, nodes, integers[FIRSTS], load(block, RECORD))
        _spread(push, sizes[1], weights, normals, count)
        lost = splat(0.0)
        for row in range(0, count, 2):
            first, second = noise.to_normals(polar)
            generator = ahead
            polar, ahead = noise.draw_polar(generator)
            lost = _add_draw(normals, row, first, lost)
            if row + 1 < count:
                lost = _add_draw(normals, row + 1, second, lost)
        store(block, LOG_MERIT, load(block, LOG_RATIO) + log_h)
        store(block, LOG_RATIO, load(block, LOG_RATIO) - lost)
        simd.call(integers[CODE], for_step)
        events = lanes.observe(block, log_h, load(driven, ESCAPE), load(driven, ARRIVAL)) & active
        steps += 1
    noise.store_generator(block, GENERATOR, generator)
    return lanes.outcome(steps, events)

"""The kernel whose score is a projection that changes in stages. It is read at every step."""

import numpy as np

from rarefield.allen_cahn.kernels import sweep
from rarefield.allen_cahn.kernels.sweep import SCALARS
from rarefield.allen_cahn.scores import Stage
from rarefield.allen_cahn.sets import Sets
from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import GENERATOR, RECORD, STATE, Floats
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, splat

# `reals`: the scalars, the escape weights, then the stages. A stage is this header, then its
# weights. Each lane keeps a copy of its stage in the scratch rows.
_LOWER, _UPPER, _OFFSET, _FLOOR, _HEADER = range(5)


def scratch_rows(sites: int) -> int:
    return _HEADER + 2 * sites


def pack(scalars: list[float], sets: Sets, stages: list[Stage]) -> Floats:
    parts: list = [scalars, sweep.weights(sets.escape)]
    lower = np.nan  # no record compares as below it
    for stage in stages:
        parts += [[lower, stage.upper, stage.score.offset, stage.floor], sweep.weights(stage.score)]
        lower = stage.upper
    return np.concatenate(parts).astype(np.float32)


@inlined
def _follow_stages(block: Pointer, reals: Pointer, sites: int) -> None:
    """Give each lane the stage that its record lies in."""
    own, width = STATE + sites, _HEADER + 2 * sites
    record = load(block, RECORD)
    moved = (record <= load(block, own + _LOWER)) | (record > load(block, own + _UPPER))
    while moved:
        lane = simd.first_lane(moved)
        moved &= moved - 1
        stage = simd.offset(reals, SCALARS + 2 * sites)
        while block[RECORD * LANES + lane] > stage[_UPPER]:
            stage = simd.offset(stage, width)
        for row in range(width):
            simd.keep_scalar()
            block[(own + row) * LANES + lane] = stage[row]


@inlined
def _add(rows: tuple, site: int, value: Vector, square: Vector, sums: tuple) -> tuple:
    _, own_weights, escape_weights = rows
    total, even, odd, escape_even, escape_odd, largest = sums
    return (
        total + value,
        fma(value, load(own_weights, 2 * site), even),
        fma(value, load(own_weights, 2 * site + 1), odd),
        fma(value, escape_weights[2 * site], escape_even),
        fma(value, escape_weights[2 * site + 1], escape_odd),
        simd.maximum(largest, square),
    )


_step = sweep.sweeping(_add)


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    sites, law, zero = integers[0], sweep.law_of(reals), splat(0.0)
    own = STATE + sites
    rows = block, simd.offset(block, (own + _HEADER) * LANES), simd.offset(reals, SCALARS)
    generator = noise.load_generator(block, GENERATOR)
    steps = events = 0
    while steps < max_steps and not events:
        _follow_stages(block, reals, sites)
        sums = zero, zero, zero, zero, zero, zero
        sums, generator = _step(rows, sites, law, (zero, zero), sums, generator)
        total, even, odd, escape_even, escape_odd, largest = sums
        score = load(block, own + _OFFSET) + even + simd.absolute(odd)
        escape = sweep.escape_of(reals, total, escape_even, escape_odd)
        escape = simd.if_greater(load(block, own + _FLOOR), score, -1.0, escape)
        arrival = sweep.arrival_of(reals, total, largest)
        events = lanes.observe(block, score, escape, arrival) & active
        steps += 1
    noise.store_generator(block, GENERATOR, generator)
    return lanes.outcome(steps, events)

"""The kernel whose score is how much of the field is reversed, wherever that is."""

import numpy as np

from rarefield.allen_cahn.kernels import sweep
from rarefield.allen_cahn.kernels.sweep import SCALARS
from rarefield.allen_cahn.scores import REVERSED_BELOW
from rarefield.allen_cahn.sets import Sets
from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import GENERATOR, Floats
from rarefield.kernels.simd import Pointer, Vector, fma, splat

# `reals`: the scalars, these, then the escape weights.
_THRESHOLD, _DROPLET_SLOPE, _DROPLET_OFFSET, _WEIGHTS = range(SCALARS, SCALARS + 4)


def scratch_rows(sites: int) -> int:
    return 0


def pack(scalars: list[float], sets: Sets) -> Floats:
    droplets = sets.droplets
    slope = 1 / (droplets.at_c - droplets.at_a)
    own = [REVERSED_BELOW, slope, -droplets.at_a * slope]
    return np.concatenate([scalars, own, sweep.weights(sets.escape)]).astype(np.float32)


@inlined
def _add(rows: tuple, site: int, value: Vector, square: Vector, sums: tuple) -> tuple:
    _, threshold, escape_weights = rows
    total, reversed_part, escape_even, escape_odd, largest = sums
    return (
        total + value,
        reversed_part + simd.maximum(threshold - value, 0.0),
        fma(value, escape_weights[2 * site], escape_even),
        fma(value, escape_weights[2 * site + 1], escape_odd),
        simd.maximum(largest, square),
    )


_step = sweep.sweeping(_add)


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    sites, law, zero = integers[0], sweep.law_of(reals), splat(0.0)
    rows = block, reals[_THRESHOLD], simd.offset(reals, _WEIGHTS)
    generator = noise.load_generator(block, GENERATOR)
    steps = events = 0
    while steps < max_steps and not events:
        sums = zero, zero, zero, zero, zero
        sums, generator = _step(rows, sites, law, (zero, zero), sums, generator)
        total, score, escape_even, escape_odd, largest = sums
        escape = simd.maximum(
            sweep.escape_of(reals, total, escape_even, escape_odd),
            fma(score, reals[_DROPLET_SLOPE], reals[_DROPLET_OFFSET]),
        )
        arrival = sweep.arrival_of(reals, total, largest)
        events = lanes.observe(block, score, escape, arrival) & active
        steps += 1
    noise.store_generator(block, GENERATOR, generator)
    return lanes.outcome(steps, events)

"""The kernel of a simulator. It draws the noise, and hands the lanes that are at work to Python.

Python puts back the states a step on, and a note of each, which the sets' program reads.
`step_blocks` and `conclude` are the two halves of `advance`, for several blocks at once.
"""

from typing import NamedTuple

import numpy as np

from rarefield.equations.runtime.kernels import shared
from rarefield.equations.runtime.kernels.shared import EXTRA_ROWS, STATE_ROWS, call, observe
from rarefield.kernels import lanes, noise, simd, wide
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import ARRIVAL, GENERATOR, STATE
from rarefield.kernels.simd import LANES, Pointer, splat, store

NAME = "simulator"
PROGRAMS = ["sets"]
# Its own `integers`. The extra rows are the normals. FAILED is 1 until Python has taken a call up,
# and again if that call fails.
WORDS, CALLBACK, FAILED = range(4, 7)
# A note holds these doubles.
SCORE, IN_A, IN_B, FAULT, NOTED = range(5)


class Rows(NamedTuple):
    """Where each group of rows begins."""

    status: int
    notes: int
    normals: int
    scratch: int


def layout(integers: Pointer) -> Rows:
    status = STATE + integers[STATE_ROWS]
    notes = status + shared.STATUS_ROWS
    normals = notes + 2 * NOTED
    return Rows(status, notes, normals, normals + integers[EXTRA_ROWS] + 1)


compiled_layout = inlined(layout)


def rows_before(integers: Pointer, count: int) -> np.ndarray:
    return STATE + np.arange(count)  # no earlier state is kept


@inlined
def _draw_noise(block: Pointer, integers: Pointer) -> None:
    generator, begin = noise.load_generator(block, GENERATOR), compiled_layout(integers).normals
    for row in range(begin, begin + integers[EXTRA_ROWS], 2):
        first, second, generator = noise.normal_pair(generator)
        store(block, row, first)
        store(block, row + 1, second)
    noise.store_generator(block, GENERATOR, generator)


@inlined
def _call_python(integers: Pointer, request: tuple) -> None:
    """A request is a block and its mask, or a roster and minus its length."""
    if not integers[FAILED]:
        integers[FAILED] = 1
        simd.call(integers[CALLBACK], request)


@inlined
def _events(block: Pointer, integers: Pointer, active: int) -> int:
    if integers[FAILED]:
        store(block, ARRIVAL, splat(np.nan))
        return active or lanes.ALL_LANES
    rows = compiled_layout(integers)
    notes = simd.offset(block, rows.notes * LANES)
    status = simd.offset(block, rows.status * LANES)
    call(integers, 0, (notes, status, simd.offset(block, rows.scratch * LANES)), (1, 1, 1))
    return observe(block, rows.status, STATE, active)


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    steps = events = 0
    while steps < max_steps and not events:
        _draw_noise(block, integers)
        _call_python(integers, (block, active or lanes.ALL_LANES))
        steps, events = steps + 1, _events(block, integers, active)
    return lanes.outcome(steps, events)


def step_blocks(roster: Pointer, count: int, integers: Pointer) -> int:
    simd.align_stack()
    for at in range(0, count * wide.COLUMNS, wide.COLUMNS):
        if roster[at + wide.ACTIVE]:
            _draw_noise(simd.pointer_at(roster[at + wide.ADDRESS], np.float32), integers)
    _call_python(integers, (roster, -count))
    return 0


def conclude(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    return lanes.outcome(1, _events(block, integers, active))

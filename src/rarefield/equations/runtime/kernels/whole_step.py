"""The kernel that runs a whole step as one program, in double precision, then that of the sets."""

from typing import NamedTuple

import numpy as np

from rarefield.equations.runtime.kernels import shared
from rarefield.equations.runtime.kernels.shared import EXTRA_ROWS, STATE_ROWS, call, observe
from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import GENERATOR, STATE
from rarefield.kernels.simd import LANES, Pointer, load, store

NAME = "whole step"
PROGRAMS = ["sets", "step"]


class Rows(NamedTuple):
    """Where each group of rows begins. The programs' own scratch comes last."""

    status: int
    before: int
    # The state carried a little further by the step's noise.
    ahead: int
    # The drift's part of the step.
    work: int
    extra: int
    scratch: int


def layout(integers: Pointer) -> Rows:
    state_rows = integers[STATE_ROWS]
    status = STATE + state_rows
    before = status + shared.STATUS_ROWS
    ahead = before + state_rows
    work = ahead + state_rows
    extra = work + state_rows
    return Rows(status, before, ahead, work, extra, extra + integers[EXTRA_ROWS] + 1)


_layout = inlined(layout)


def rows_before(integers: Pointer, count: int) -> np.ndarray:
    """The rows that keep the first so many of the state's as they were before a step."""
    return layout(integers).before + np.arange(count)


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    rows, normals = _layout(integers), integers[EXTRA_ROWS]
    scratch = simd.offset(block, rows.scratch * LANES)
    generator = noise.load_generator(block, GENERATOR)
    polar, ahead = noise.draw_polar(generator)
    steps = events = 0
    while steps < max_steps and not events:
        for row in range(rows.extra, rows.extra + normals, 2):
            first, second = noise.to_normals(polar)
            generator = ahead
            polar, ahead = noise.draw_polar(generator)
            store(block, row, first)
            store(block, row + 1, second)
        call(integers, 1, (block, block, scratch), (1, 1, 1))
        call(integers, 0, (block, block, scratch), (1, 1, 1))
        events = observe(block, rows.status, rows.ahead, active)
        steps += 1
    noise.store_generator(block, GENERATOR, generator)
    return lanes.outcome(steps, events)


def normals_of(reals: Pointer, integers: Pointer) -> int:
    return int(integers[EXTRA_ROWS])


def driven(block: Pointer, reals: Pointer, integers: Pointer, active: int, normals: int) -> int:
    """One step, with the normals that lie from a row on."""
    rows = _layout(integers)
    scratch = simd.offset(block, rows.scratch * LANES)
    for row in range(integers[EXTRA_ROWS]):
        store(block, rows.extra + row, load(block, normals + row))
    call(integers, 1, (block, block, scratch), (1, 1, 1))
    call(integers, 0, (block, block, scratch), (1, 1, 1))
    return observe(block, rows.status, rows.ahead, active)

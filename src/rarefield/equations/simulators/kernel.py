"""The kernel of a simulator. It draws the noise, and hands the lanes that are at work to Python.

Python sees them as batches with a row a lane: of states, of normals, and of notes. A note is
handed over with the lane's count of steps, and comes back with what the sets' program reads.
"""

from typing import NamedTuple

import numpy as np

from rarefield.equations.systems.kernel import EXTRA_ROWS, STATE_ROWS, VERDICTS, call, observe
from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import ARRIVAL, GENERATOR, STATE
from rarefield.kernels.simd import LANES, Pointer, splat, store

PROGRAMS = ["sets"]
# Its own `integers`. The extra rows are the normals. FAILED is 1 until a call has ended well.
WORDS, CALLBACK, FAILED = range(4, 7)
# A note holds these doubles.
SCORE, IN_A, IN_B, FAULT, NOTED = range(5)
_TILE = 64


class Rows(NamedTuple):
    """Where each group of rows begins."""

    verdicts: int
    notes: int
    normals: int
    batch_of_states: int
    batch_of_normals: int
    batch_of_notes: int
    scratch: int


def layout(integers: Pointer) -> Rows:
    verdicts = STATE + integers[STATE_ROWS]
    notes = verdicts + VERDICTS
    normals = notes + 2 * NOTED
    states = normals + integers[EXTRA_ROWS] + 1
    batched_normals = states + integers[WORDS]
    batched_notes = batched_normals + integers[EXTRA_ROWS]
    return Rows(
        verdicts, notes, normals, states, batched_normals, batched_notes, batched_notes + 2 * NOTED
    )


_layout = inlined(layout)


@inlined
def _exchange(
    block: Pointer, rows: int, batch: int, count: int, active: int, inwards: bool
) -> None:
    """Copy some lanes from their rows into a batch, or back; in tiles that stay in the cache."""
    for first in range(0, count, _TILE):
        length, left = min(_TILE, count - first), active
        packed = simd.offset(block, batch * LANES + first)
        while left:
            spread = simd.offset(block, (rows + first) * LANES + simd.first_lane(left))
            for row in range(length):
                if inwards:
                    packed[row] = spread[row * LANES]
                else:
                    spread[row * LANES] = packed[row]
            packed, left = simd.offset(packed, count), left & (left - 1)


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    rows, words, normals = _layout(integers), integers[WORDS], integers[EXTRA_ROWS]
    stepped, count = active or lanes.ALL_LANES, 0
    for lane in range(LANES):
        count += stepped >> lane & 1
    notes, verdicts = (
        simd.offset(block, rows.notes * LANES),
        simd.offset(block, rows.verdicts * LANES),
    )
    _exchange(block, STATE, rows.batch_of_states, words, stepped, True)
    generator = noise.load_generator(block, GENERATOR)
    steps = events = 0
    while steps < max_steps and not events:
        for row in range(rows.normals, rows.normals + normals, 2):
            first, second, generator = noise.normal_pair(generator)
            store(block, row, first)
            store(block, row + 1, second)
        _exchange(block, rows.normals, rows.batch_of_normals, normals, stepped, True)
        _exchange(block, STATE + words, rows.batch_of_notes, 1, stepped, True)
        steps += 1
        if not integers[FAILED]:
            integers[FAILED] = 1
            simd.call(integers[CALLBACK], (block, count))
        if integers[FAILED]:
            store(block, ARRIVAL, splat(np.nan))
            return lanes.outcome(steps, stepped)
        _exchange(block, rows.notes, rows.batch_of_notes, 2 * NOTED, stepped, False)
        call(integers, 0, (notes, verdicts, simd.offset(block, rows.scratch * LANES)), (1, 1, 1))
        events = observe(block, rows.verdicts, STATE, active)
    _exchange(block, STATE, rows.batch_of_states, words, stepped, False)
    noise.store_generator(block, GENERATOR, generator)
    return lanes.outcome(steps, events)

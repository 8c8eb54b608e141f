"""Advancing several blocks at once, for a simulator whose step pays on hundreds of states.

A wide kernel is a kernel, and the addresses of a stepper and of its integers. The stepper is the C
function `step(roster, blocks, integers)`, which moves the active lanes of every block one step on.
The kernel then does the rest of that step for each block. Without a stepper there is one block, and
the kernel is an ordinary one.
"""

import numpy as np
from numba import types
from numpy.typing import NDArray

from rarefield.kernels import lanes, simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import INTEGERS, Floats

# A roster has a row a block: where it lies, and masks of its lanes. A driver may use MARKED.
ADDRESS, ACTIVE, EVENTS, MARKED, COLUMNS = range(5)
STEPPER_SIGNATURE = types.int64(INTEGERS, types.int64, INTEGERS)

Roster = NDArray[np.int64]


def new_roster(blocks: int) -> Roster:
    return np.zeros((blocks, COLUMNS), np.int64)


def side_by_side(blocks: Floats) -> Floats:
    """One block or several, with a column for each of their lanes."""
    return np.concatenate(blocks, axis=1) if blocks.ndim > 2 else blocks


@inlined
def any_in(roster: Roster, column: int) -> bool:
    found = 0
    for number in range(len(roster)):
        found |= roster[number, column]
    return found != 0


@inlined
def advance(wide_kernel: tuple, blocks: Floats, roster: Roster, max_steps: int) -> int:
    """Step until an active lane has an event, or for max_steps. Returns the steps taken."""
    kernel, stepper, integers = wide_kernel
    if not stepper:
        steps, roster[0, EVENTS] = lanes.advance(kernel, blocks[0], roster[0, ACTIVE], max_steps)
        return steps
    for number, block in enumerate(blocks):
        roster[number, ADDRESS], roster[number, EVENTS] = block.ctypes.data, 0
    steps = 0
    while steps < max_steps and not any_in(roster, EVENTS):
        simd.call(stepper, (simd.pointer_to(roster), len(roster), integers))
        for number, block in enumerate(blocks):
            if roster[number, ACTIVE]:
                roster[number, EVENTS] = lanes.advance(kernel, block, roster[number, ACTIVE], 1)[1]
        steps += 1
    return steps

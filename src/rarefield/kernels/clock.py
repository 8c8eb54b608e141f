"""A kernel that gives any other a clock that never ends.

The state's last two rows count the steps, as a high and a low digit: one float32 would stop at 2²⁴.
The other kernel may read them, and this one advances them.
"""

from rarefield.kernels import lanes, simd
from rarefield.kernels.lanes import ALL_LANES
from rarefield.kernels.simd import Pointer, load, store

# The other kernel's three addresses, and the row of the high digit.
CODE, REALS, INTEGERS, CLOCK = range(4)
ROWS, BASE = 2, 2.0**23


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    steps, events, row = 0, 0, integers[CLOCK]
    while steps < max_steps and not events:
        high, low = load(block, row), load(block, row + 1) + 1.0
        other = block, integers[REALS], integers[INTEGERS], active, 1
        events = simd.call(integers[CODE], other) & ALL_LANES
        store(block, row, simd.if_greater(BASE, low, high, high + 1.0))
        store(block, row + 1, simd.if_greater(BASE, low, low, 0.0))
        steps += 1
    return lanes.outcome(steps, events)

"""The block of 16 lanes that a kernel advances, and the calling convention of kernels.

A block is a float32 array with a column a lane. Its rows are the constants below, then the
state's sites, then whatever scratch the kernel asked for.

A kernel is the C function `advance(block, reals, integers, active, max_steps)`. It steps every
lane, calls `observe` after each step, and returns `outcome(steps, events)` as soon as a lane in
the bit mask `active` has an event, or after max_steps.
"""

import numpy as np
from numba import types
from numpy.typing import NDArray

from rarefield.kernels import simd
from rarefield.kernels.compilation import compiled, inlined
from rarefield.kernels.noise import GENERATOR_WORDS, Key, start_stream
from rarefield.kernels.simd import LANES, Pointer, Vector

# Set by the sampler: stop when escape ≤ STOP_BELOW, escape ≥ STOP_ABOVE or record > STOP_LEVEL.
STOP_BELOW, STOP_ABOVE, STOP_LEVEL = 0, 1, 2
# Set by the kernel. A is escape ≤ 0, C is escape ≥ 1, B is arrival ≥ 0. A NaN arrival is a blow-up.
ESCAPE, ARRIVAL = 3, 4
# The escape of a state in another well, where a set-up is of one exit among several.
ELSEWHERE = -2.0
# From here to the end of the state is a snapshot: all that decides a lane's future.
GENERATOR = 5
RECORD = GENERATOR + GENERATOR_WORDS  # the highest score so far outside A
STATE = RECORD + 1

SNAPSHOT_RECORD, SNAPSHOT_STATE = RECORD - GENERATOR, STATE - GENERATOR
ALL_LANES = (1 << LANES) - 1

FLOATS, INTEGERS = types.CPointer(types.float32), types.CPointer(types.int64)
KERNEL_SIGNATURE = types.int64(FLOATS, FLOATS, INTEGERS, types.int64, types.int64)

Floats = NDArray[np.float32]


def new_blocks(count: int, rows: int) -> Floats:
    """Blocks in which nothing stops a lane but B. Rows are aligned to cache lines."""
    memory = np.zeros((count * rows + 1) * LANES, np.float32)
    skip = -memory.ctypes.data % 64 // 4
    blocks = memory[skip : skip + count * rows * LANES].reshape(count, rows, LANES)
    blocks[:, [STOP_BELOW, RECORD]] = -np.inf
    blocks[:, [STOP_ABOVE, STOP_LEVEL]] = np.inf
    return blocks


@compiled
def start_streams(block: Floats, key: Key, streams: NDArray[np.int64]) -> None:
    """Put the first lanes at the start of some streams."""
    for lane, stream in enumerate(streams):
        start_stream(block.view(np.uint32)[GENERATOR:, lane], key, stream)


def snapshots_of(states: Floats, records: Floats | float = -np.inf) -> Floats:
    """States, a row each, as snapshots that have yet to be given a stream."""
    snapshots = np.zeros((len(states), SNAPSHOT_STATE + states.shape[1]), np.float32)
    snapshots[:, SNAPSHOT_RECORD], snapshots[:, SNAPSHOT_STATE:] = records, states
    return snapshots


@inlined
def observe(block: Pointer, score: Vector, escape: Vector, arrival: Vector) -> int:
    """Note where a step ended. Returns the mask of the lanes that have an event."""
    record = simd.load(block, RECORD)
    record = simd.if_greater(escape, 0.0, simd.maximum(score, record), record)
    simd.store(block, RECORD, record)
    simd.store(block, ESCAPE, escape)
    simd.store(block, ARRIVAL, arrival)
    return (
        (escape <= simd.load(block, STOP_BELOW))
        | (escape >= simd.load(block, STOP_ABOVE))
        | (record > simd.load(block, STOP_LEVEL))
        | ((arrival < 0.0) ^ ALL_LANES)
    )


@inlined
def outcome(steps: int, events: int) -> int:
    return steps << LANES | events


@inlined
def advance(kernel: tuple, block: Floats, active: int, max_steps: int) -> tuple[int, int]:
    """Call a kernel. Returns the steps taken and the mask of events."""
    address, reals, integers = kernel
    pointers = simd.pointer_to(block), simd.pointer_to(reals), simd.pointer_to(integers)
    packed = simd.call(address, pointers + (active, max_steps))  # noqa: RUF005
    return packed >> LANES, packed & ALL_LANES


@compiled
def run(kernel: tuple, block: Floats, active: int, max_steps: int) -> tuple[int, int]:
    """`advance`, for Python to call."""
    return advance(kernel, block, active, max_steps)


@inlined
def load_snapshot(block: Floats, lane: int, snapshot: Floats) -> None:
    for row in range(len(snapshot)):
        simd.keep_scalar()
        block[GENERATOR + row, lane] = snapshot[row]


@inlined
def save_snapshot(block: Floats, lane: int, snapshot: Floats) -> None:
    for row in range(len(snapshot)):
        simd.keep_scalar()
        snapshot[row] = block[GENERATOR + row, lane]


@inlined
def load_state(block: Floats, lane: int, state: Floats) -> None:
    """Put a state with no history in a lane."""
    block[RECORD, lane] = -np.inf
    for site in range(len(state)):
        simd.keep_scalar()
        block[STATE + site, lane] = state[site]

"""Copying the lanes that a simulator's kernels hand over into batches with a row a lane, and back.

Each row of `requests` is the address of a block and its mask, or of a roster and minus its length.
"""

import numpy as np

from rarefield.equations.runtime.kernels.simulator import WORDS, compiled_layout
from rarefield.kernels import simd, wide
from rarefield.kernels.compilation import compiled, inlined
from rarefield.kernels.lanes import STATE
from rarefield.kernels.simd import LANES

_TILE = 64


@inlined
def _block_count(request: np.ndarray) -> int:
    return max(-request[1], 1)


@inlined
def _block(request: np.ndarray, number: int) -> tuple[int, int]:
    """Its address and its mask."""
    if request[1] > 0:
        return request[0], request[1]
    row = simd.offset(simd.pointer_at(request[0], np.int64), number * wide.COLUMNS)
    return row[wide.ADDRESS], row[wide.ACTIVE]


@compiled
def fitting(requests: np.ndarray, most: int) -> tuple[int, int]:
    """How many of the first requests fit in a batch, and their states. The first always does."""
    states = 0
    for taken, request in enumerate(requests):
        more = 0
        for number in range(_block_count(request)):
            more += simd.count_lanes(_block(request, number)[1])
        if taken and states + more > most:
            return taken, states
        states += more
    return len(requests), states


@inlined
def _copy_block(address: int, active: int, rows: int, batch: np.ndarray, into_batch: bool) -> None:
    """In tiles that stay in the cache."""
    block, count = simd.pointer_at(address, np.float32), batch.shape[1]
    for first in range(0, count, _TILE):
        length, left = min(_TILE, count - first), active
        packed = simd.offset(simd.pointer_to(batch), first)
        while left:
            spread = simd.offset(block, (rows + first) * LANES + simd.first_lane(left))
            for row in range(length):
                if into_batch:
                    packed[row] = spread[row * LANES]
                else:
                    spread[row * LANES] = packed[row]
            packed, left = simd.offset(packed, count), left & (left - 1)


@inlined
def _copy(requests: np.ndarray, rows: int, batch: np.ndarray, into_batch: bool) -> None:
    """Between a batch and the blocks' rows from `rows` on. Copies of its states fill a batch up."""
    count = 0
    for request in requests:
        for number in range(_block_count(request)):
            address, active = _block(request, number)
            _copy_block(address, active, rows, batch[count:], into_batch)
            count += simd.count_lanes(active)
    packed, filled = simd.pointer_to(batch), count * batch.shape[1]
    for at in range(filled, batch.size * into_batch):
        packed[at] = packed[at - filled]


@compiled
def take_out(
    requests: np.ndarray,
    integers: np.ndarray,
    states: np.ndarray,
    normals: np.ndarray,
    clocks: np.ndarray,
) -> None:
    _copy(requests, STATE, states.view(np.float32), True)
    _copy(requests, compiled_layout(integers).normals, normals, True)
    _copy(requests, STATE + integers[WORDS], clocks, True)


@compiled
def put_back(
    requests: np.ndarray, integers: np.ndarray, states: np.ndarray, notes: np.ndarray
) -> None:
    _copy(requests, STATE, states.view(np.float32), False)
    _copy(requests, compiled_layout(integers).notes, notes.view(np.float32), False)

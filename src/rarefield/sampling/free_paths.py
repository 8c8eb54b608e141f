"""Paths that ignore A, seen at even times. One that meets B or a fault starts again."""

from dataclasses import dataclass

import numpy as np

from rarefield.kernels import lanes, noise, simd, wide
from rarefield.kernels.compilation import compiled
from rarefield.kernels.lanes import ARRIVAL, STATE, Floats
from rarefield.kernels.simd import LANES
from rarefield.kernels.wide import ACTIVE, EVENTS
from rarefield.models import effort
from rarefield.models.dynamics import Dynamics
from rarefield.sampling import driver

# An event is this, or the positive number of a fault.
IN_B = -1


@dataclass(frozen=True)
class FreePaths:
    # By frame, path and number of the state.
    frames: np.ndarray
    # By frame and path: the first event since the frame before, or 0.
    events: np.ndarray
    # The state of each path's latest arrival, or its start.
    arrivals: np.ndarray

    @property
    def first_events(self) -> np.ndarray:
        return self.events[(self.events != 0).argmax(axis=0), np.arange(self.events.shape[1])]


@compiled
def _advance(
    kernel: tuple, room: tuple, starts: Floats, steps: int, fault_row: int, noted: tuple
) -> None:
    (blocks, roster), (events, arrivals) = room, noted
    while steps:
        steps -= wide.advance(kernel, blocks, roster, steps)
        for number, block in enumerate(blocks):
            ended = roster[number, EVENTS]
            while ended:
                lane = simd.first_lane(ended)
                ended &= ended - 1
                path, arrived = number * LANES + lane, block[ARRIVAL, lane] >= 0
                if not events[path]:
                    events[path] = IN_B if arrived else max(block[fault_row, lane], 1)
                for row in range(starts.shape[1] * arrived):
                    arrivals[path, row] = block[STATE + row, lane]
                lanes.load_state(block, lane, starts[path])


@compiled
def _frames(
    kernel: tuple, room: tuple, starts: Floats, stride: int, fault_row: int, noted: tuple
) -> None:
    (blocks, roster), (frames, events, arrivals) = room, noted
    for number in range(len(roster)):
        roster[number, ACTIVE] = (1 << min(len(starts) - number * LANES, LANES)) - 1
    for frame in range(len(frames)):
        _advance(kernel, room, starts, stride, fault_row, (events[frame], arrivals))
        for path in range(len(starts)):
            block, lane = blocks[path // LANES], path % LANES
            for row in range(starts.shape[1]):
                frames[frame, path, row] = block[STATE + row, lane]


def run_free(
    dynamics: Dynamics, starts: Floats, count: int, stride: int, key: noise.Key, fault: int
) -> FreePaths:
    """`fault` is how far past the state a kernel notes the kind of a fault, in rows."""
    stride, found = dynamics.stride(stride), []
    blocks = dynamics.new_blocks(key, dynamics.blocks_for(len(starts)))
    fault_row, width = STATE + dynamics.rows + fault, len(blocks) * LANES
    # Frames are taken a few at a time, for Ctrl-C and the count of work.
    batch = max(1, driver.steps_per_call(dynamics) // stride)
    for first in range(0, len(starts), width):
        group = starts[first : first + width]
        used = dynamics.blocks_for(len(group))
        room = blocks[:used], wide.new_roster(used)
        dynamics.states_in(room[0])[:] = np.resize(group, (used, LANES, dynamics.rows)).mT
        frames, arrivals = np.empty((count, *group.shape), np.float32), group.copy()
        events = np.zeros((count, len(group)), np.int64)
        for at in range(0, count, batch):
            noted = frames[at : at + batch], events[at : at + batch], arrivals
            _frames(dynamics.wide_kernel, room, group, stride, fault_row, noted)
            dynamics.raise_pending()
            effort.spend(used * len(noted[0]) * stride * dynamics.work)
        found.append((frames, events, arrivals[None]))
    frames, events, arrivals = (np.concatenate(parts, axis=1) for parts in zip(*found, strict=True))
    return FreePaths(dynamics.decode(frames), events, dynamics.decode(arrivals[0]))

"""Paths that ignore A, seen at even times. One that meets B or a fault starts again."""

from dataclasses import dataclass

import numpy as np

from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import compiled
from rarefield.kernels.lanes import ARRIVAL, STATE, Floats
from rarefield.kernels.simd import LANES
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
    kernel: tuple, block: Floats, starts: Floats, steps: int, fault_row: int, noted: tuple
) -> None:
    events, arrivals = noted
    while steps:
        taken, ended = lanes.advance(kernel, block, (1 << len(starts)) - 1, steps)
        steps -= taken
        while ended:
            lane = simd.first_lane(ended)
            ended &= ended - 1
            arrived = block[ARRIVAL, lane] >= 0
            if not events[lane]:
                events[lane] = IN_B if arrived else max(block[fault_row, lane], 1)
            for row in range(starts.shape[1] * arrived):
                arrivals[lane, row] = block[STATE + row, lane]
            lanes.load_state(block, lane, starts[lane])


@compiled
def _frames(
    kernel: tuple, block: Floats, starts: Floats, stride: int, fault_row: int, noted: tuple
) -> None:
    frames, events, arrivals = noted
    for frame in range(len(frames)):
        _advance(kernel, block, starts, stride, fault_row, (events[frame], arrivals))
        for lane in range(len(starts)):
            for row in range(starts.shape[1]):
                frames[frame, lane, row] = block[STATE + row, lane]


def run_free(
    dynamics: Dynamics, starts: Floats, count: int, stride: int, key: noise.Key, fault: int
) -> FreePaths:
    """`fault` is how far past the state a kernel notes the kind of a fault, in rows."""
    stride, found = dynamics.stride(stride), []
    block, fault_row = dynamics.new_block(key), STATE + dynamics.rows + fault
    # Frames are taken a few at a time, for Ctrl-C and the count of work.
    batch = max(1, driver.steps_per_call(dynamics) // stride)
    for first in range(0, len(starts), LANES):
        group = starts[first : first + LANES]
        dynamics.states_in(block)[:] = np.resize(group, (LANES, dynamics.rows)).T
        frames, arrivals = np.empty((count, *group.shape), np.float32), group.copy()
        events = np.zeros((count, len(group)), np.int64)
        for at in range(0, count, batch):
            noted = frames[at : at + batch], events[at : at + batch], arrivals
            _frames(dynamics.kernel, block, group, stride, fault_row, noted)
            dynamics.raise_pending()
            effort.spend(len(noted[0]) * stride * dynamics.work)
        found.append((frames, events, arrivals[None]))
    frames, events, arrivals = (np.concatenate(parts, axis=1) for parts in zip(*found, strict=True))
    return FreePaths(dynamics.decode(frames), events, dynamics.decode(arrivals[0]))

"""The long run that gives AMS its starting states: the first crossing of C after each visit to A.

Each lane is one chain, restarted at the model's start if it meets B. Every lane gives the same
number of crossings: taking the first N to arrive would favour short cycles. That T is a cycle's
time over α is from Cérou, Guyader, Lelièvre & Pommier, arXiv:1007.4481.

In an exit's run, a lane that meets another well starts again too. α over a cycle's time is then
the exit's rate: how often it is taken, for each unit of time in the well.
"""

from typing import NamedTuple

import numpy as np

from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import compiled
from rarefield.kernels.lanes import (
    ARRIVAL,
    ELSEWHERE,
    ESCAPE,
    RECORD,
    STOP_ABOVE,
    STOP_BELOW,
    Floats,
)
from rarefield.kernels.simd import LANES
from rarefield.models.dynamics import Dynamics
from rarefield.sampling import driver
from rarefield.sampling.driver import Table

_BURN_IN_CYCLES = 8
_FEWEST_CYCLES_PER_LANE = 16

_CLOCK = np.dtype([*driver.CLOCK_FIELDS, ("quota", "i8"), ("steps_to_c", "i8")])
_LANE = np.dtype([("since", "i8"), ("crossings", "i8")])


class CycleState(NamedTuple):
    clock: Table
    lanes: Table
    block: Floats
    starts: Floats  # snapshots, with a record of −inf, or +inf for a crossing straight into B


class CycleRun:
    def __init__(self, dynamics: Dynamics, replicas: int, key: noise.Key) -> None:
        self.dynamics = dynamics
        self.state = CycleState(
            np.zeros(1, _CLOCK),
            np.zeros(LANES, _LANE),
            dynamics.new_block(key),
            np.zeros((replicas, lanes.SNAPSHOT_STATE + dynamics.rows), np.float32),
        )
        stride = dynamics.cycle_stride
        quota = stride * max(_FEWEST_CYCLES_PER_LANE, -(-replicas // LANES))
        self.state.clock["active"] = lanes.ALL_LANES
        self.state.clock["quota"] = quota
        self.state.lanes["crossings"] = -_BURN_IN_CYCLES * stride
        self._elsewhere = ELSEWHERE if dynamics.is_exit else -np.inf
        self.state.block[STOP_ABOVE], self.state.block[STOP_BELOW] = 1, self._elsewhere

    def advance(self, steps: int) -> bool:
        """Take a number of steps. Returns whether the run is over."""
        dynamics, state = self.dynamics, self.state
        start, stride = dynamics.start, dynamics.cycle_stride
        status = _advance(dynamics.kernel, state, start, stride, self._elsewhere, steps)
        driver.raise_on_failure(status, dynamics, state.block, state.clock[0]["active"])
        leaving = (state.block[STOP_ABOVE] == 1).sum() > LANES // 2
        goal = "leave A" if leaving else "reach A or B"
        driver.raise_if_stalled(state, dynamics, goal)
        return status == driver.DONE

    @property
    def starts(self) -> Floats:
        return self.state.starts

    @property
    def steps_a_start(self) -> float:
        clock, stride = self.state.clock[0], self.dynamics.cycle_stride
        return float(clock["lane_steps"] / (LANES * (clock["quota"] / stride + _BURN_IN_CYCLES)))

    @property
    def mean_steps_to_c(self) -> float:
        clock = self.state.clock[0]
        return float(clock["steps_to_c"] / (clock["quota"] * LANES))


@compiled
def _advance(
    kernel: tuple, state: CycleState, start: Floats, stride: int, elsewhere: float, steps: int
) -> int:
    clock, block = state.clock[0], state.block
    until = clock.now + steps
    while clock.active and clock.now < until:
        events = driver.advance_clock(kernel, block, clock, until)
        while events:
            index = simd.first_lane(events)
            events &= events - 1
            lane = state.lanes[index]
            if np.isnan(block[ARRIVAL, index]):
                return driver.BLEW_UP
            arrived, crossed = block[ARRIVAL, index] >= 0, block[STOP_ABOVE, index] == 1
            if not arrived and block[ESCAPE, index] <= elsewhere:
                lanes.load_state(block, index, start)
                if crossed:  # it had yet to reach C, and its time runs on
                    continue
            block[RECORD, index] = np.inf if arrived else -np.inf
            if crossed:
                if lane.crossings >= 0:
                    clock.steps_to_c += clock.now - lane.since
                    place = lane.crossings // stride * LANES + index
                    if lane.crossings % stride == 0 and place < len(state.starts):
                        lanes.save_snapshot(block, index, state.starts[place])
                lane.crossings += 1
                if lane.crossings == clock.quota:
                    clock.active ^= 1 << index
            if arrived:
                lanes.load_state(block, index, start)
            outside = crossed and not arrived
            block[STOP_BELOW, index] = 0 if outside else elsewhere
            block[STOP_ABOVE, index] = np.inf if outside else 1
            lane.since = clock.now
    return driver.PAUSED if clock.active else driver.DONE

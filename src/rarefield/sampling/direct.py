"""Direct simulation: independent first passages from the model's start to B."""

from typing import NamedTuple

import numpy as np

from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import compiled
from rarefield.kernels.lanes import ARRIVAL, RECORD, STOP_ABOVE, STOP_BELOW, Floats
from rarefield.kernels.simd import LANES
from rarefield.models.dynamics import Dynamics
from rarefield.sampling import driver
from rarefield.sampling.driver import Table

_CLOCK = np.dtype([*driver.CLOCK_FIELDS, ("launched", "i8"), ("crossings", "i8")])
_LANE = np.dtype([("since", "i8"), ("replica", "i8")])
_PASSAGE = np.dtype([("steps", "i8"), ("last_crossing", "i8"), ("arrived", "?")], align=True)


class DirectState(NamedTuple):
    clock: Table
    lanes: Table
    block: Floats
    passages: Table


class DirectRun:
    """Replica i runs on stream i. With `stop_at_a`, it starts outside A and ends on meeting it."""

    def __init__(self, dynamics: Dynamics, replicas: int, key: noise.Key, stop_at_a: bool) -> None:
        self.dynamics, self.key, self.stop_at_a = dynamics, key, stop_at_a
        self.state = DirectState(
            np.zeros(1, _CLOCK),
            np.zeros(LANES, _LANE),
            dynamics.new_block(key),
            np.zeros(replicas, _PASSAGE),
        )

    def advance(self, steps: int) -> bool:
        """Take a number of steps. Returns whether the run is over."""
        dynamics, state = self.dynamics, self.state
        status = _advance(dynamics.kernel, state, dynamics.start, self.key, self.stop_at_a, steps)
        driver.raise_on_failure(status, dynamics, state.block, state.clock[0]["active"])
        goal = "reach A or B" if self.stop_at_a else "reach B"
        driver.raise_if_stalled(state.clock[0], state.lanes["since"], dynamics, goal)
        return status == driver.DONE


@compiled
def _advance(
    kernel: tuple, state: DirectState, start: Floats, key: noise.Key, stop_at_a: bool, steps: int
) -> int:
    clock, block = state.clock[0], state.block
    until = clock.now + steps
    while clock.now < until:
        while clock.active != lanes.ALL_LANES and clock.launched < len(state.passages):
            index = simd.first_lane(~clock.active)
            lanes.load_state(block, index, start)
            driver.switch_stream(block, index, key, clock.launched)
            block[STOP_BELOW, index] = 0 if stop_at_a else -np.inf
            block[STOP_ABOVE, index] = np.inf if stop_at_a else 1
            state.lanes[index].since, state.lanes[index].replica = clock.now, clock.launched
            clock.launched += 1
            clock.crossings += stop_at_a
            clock.active |= 1 << index
        if not clock.active:
            return driver.DONE
        events = driver.advance_clock(kernel, block, clock, until)
        while events:
            index = simd.first_lane(events)
            events &= events - 1
            if np.isnan(block[ARRIVAL, index]):
                return driver.BLEW_UP
            passage = state.passages[state.lanes[index].replica]
            passage.steps = clock.now - state.lanes[index].since
            passage.arrived = block[ARRIVAL, index] >= 0
            crossed = block[STOP_ABOVE, index] == 1
            if crossed:
                clock.crossings += 1
                passage.last_crossing = passage.steps
            if passage.arrived or stop_at_a:
                clock.active ^= 1 << index
            block[RECORD, index] = -np.inf
            block[STOP_BELOW, index] = 0 if crossed else -np.inf
            block[STOP_ABOVE, index] = np.inf if crossed else 1
    return driver.PAUSED

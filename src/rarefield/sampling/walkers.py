"""The starting states of one stratum: every crossing of C by walkers that pass through it.

In each pass, sixteen walkers are spread over the stratum. They first forget their seeds, and are
then watched for a fixed time: a fixed number of crossings would favour the places of short cycles.
A walker that meets B or another well starts again from its seed, while any clock runs on.
"""

from typing import NamedTuple

import numpy as np

from rarefield.errors import SimulationError
from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import compiled, inlined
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
from rarefield.sampling.watches import next_watch

# A pass is to give this many crossings a replica, and to last at least so many cycles.
_SPARE, _FEWEST_CYCLES = 1.3, 4

_CLOCK = np.dtype(
    [
        *driver.CLOCK_FIELDS,
        ("passes", "i8"),
        # When the watch of this pass begins and ends.
        ("opens", "i8"),
        ("closes", "i8"),
        ("crossings", "i8"),
        ("steps_to_c", "i8"),
        # A crossing is kept if its number and the offset add up to a multiple of the stride.
        ("offset", "i8"),
        ("stride", "i8"),
        ("kept", "i8"),
    ]
)


class WalkerState(NamedTuple):
    clock: Table
    block: Floats
    seeds: Floats
    # Snapshots, with a record of −inf, or +inf for a crossing straight into B; and their numbers.
    crossings: Floats
    numbers: Table


class WalkerRun:
    def __init__(self, dynamics: Dynamics, replicas: int, key: noise.Key) -> None:
        self.dynamics, self._replicas, self._key = dynamics, replicas, key
        self.state = WalkerState(
            np.zeros(1, _CLOCK),
            dynamics.new_block(key),
            np.zeros((LANES, dynamics.sites * (1 + dynamics.double)), np.float32),
            np.zeros((2 * replicas + 2, lanes.SNAPSHOT_STATE + dynamics.rows), np.float32),
            np.zeros(2 * replicas + 2, np.int64),
        )
        clock = self.state.clock
        clock["active"], clock["stride"], clock["offset"] = lanes.ALL_LANES, 1, self._word(0) >> 2
        self._elsewhere = ELSEWHERE if dynamics.is_exit else -np.inf

    def _word(self, number: int) -> int:
        return int(noise.make_key(*map(int, self._key), number)[0])

    def _begin_pass(self) -> None:
        dynamics, state, clock = self.dynamics, self.state, self.state.clock[0]
        clock["passes"] += 1
        cycles = max(_SPARE * self._replicas / LANES, _FEWEST_CYCLES)
        watch = next_watch(dynamics, cycles, self._word(int(clock["passes"])) / 2**64)
        dynamics.states_in(state.block)[:] = watch.rows.T
        state.seeds[:] = watch.rows[:, : state.seeds.shape[1]]
        state.block[STOP_ABOVE], state.block[STOP_BELOW] = 1, self._elsewhere
        clock["opens"] = clock["now"] + watch.burn_in
        clock["closes"] = clock["opens"] + watch.length

    def advance(self, steps: int) -> bool:
        """Take a number of steps, at most. Returns whether the run is over."""
        dynamics, state, clock = self.dynamics, self.state, self.state.clock[0]
        if clock["now"] == clock["closes"]:
            if clock["crossings"] >= self._replicas:
                return True
            if clock["now"] > dynamics.max_steps * (1 + clock["crossings"]):
                raise SimulationError(
                    f"a path did not leave A and come back in {dynamics.max_steps:,} steps; check "
                    "the model's sets, or raise its max_steps"
                )
            self._begin_pass()
        status = _advance(dynamics.kernel, state, self._elsewhere, steps)
        driver.raise_on_failure(status, dynamics, state.block)
        return False

    @property
    def starts(self) -> Floats:
        """An even draw, in which every crossing has the same chance."""
        count, kept = self._replicas, int(self.state.clock[0]["kept"])
        shift = (self._word(0) >> 32) % kept
        return self.state.crossings[(np.arange(count) * kept + shift) // count]

    @property
    def trials(self) -> int:
        return int(self.state.clock[0]["crossings"])

    @property
    def steps_a_start(self) -> float:
        return float(self.state.clock[0]["lane_steps"] / self._replicas)

    @property
    def mean_age(self) -> float:
        """For how long a walker that is watched has run since it was placed."""
        clock, stratum = self.state.clock[0], self.dynamics.stratum
        assert stratum is not None
        return stratum.burn_in + float(clock["closes"] - clock["opens"]) * self.dynamics.dt / 2

    @property
    def mean_steps_to_c(self) -> float:
        return float(self.state.clock[0]["steps_to_c"] / self.trials)


@inlined
def _keep(state: WalkerState, index: int) -> None:
    """When there is no more room, every other one goes."""
    clock = state.clock[0]
    if clock.kept == len(state.numbers):
        clock.stride, clock.kept = 2 * clock.stride, 0
        for old in range(len(state.numbers)):
            if (state.numbers[old] + clock.offset) % clock.stride == 0:
                state.numbers[clock.kept] = state.numbers[old]
                for row in range(state.crossings.shape[1]):
                    state.crossings[clock.kept, row] = state.crossings[old, row]
                clock.kept += 1
    if (clock.crossings + clock.offset) % clock.stride == 0:
        lanes.save_snapshot(state.block, index, state.crossings[clock.kept])
        state.numbers[clock.kept] = clock.crossings
        clock.kept += 1
    clock.crossings += 1


@compiled
def _advance(kernel: tuple, state: WalkerState, elsewhere: float, steps: int) -> int:
    clock, block = state.clock[0], state.block
    until = min(clock.now + steps, clock.closes)
    while clock.now < until:
        before, is_watched = clock.now, clock.now >= clock.opens
        events = driver.advance_clock(
            kernel, block, clock, until if is_watched else min(until, clock.opens)
        )
        for index in range(LANES * is_watched):
            clock.steps_to_c += (clock.now - before) * (block[STOP_ABOVE, index] == 1)
        while events:
            index = simd.first_lane(events)
            events &= events - 1
            if np.isnan(block[ARRIVAL, index]):
                return driver.BLEW_UP
            arrived = block[ARRIVAL, index] >= 0
            is_lost = not arrived and block[ESCAPE, index] <= elsewhere
            crossed = block[STOP_ABOVE, index] == 1 and not is_lost
            block[RECORD, index] = np.inf if arrived else -np.inf
            if crossed and is_watched:
                _keep(state, index)
            if arrived or is_lost:
                lanes.load_state(block, index, state.seeds[index])
            outside = crossed and not arrived
            block[STOP_BELOW, index] = 0 if outside else elsewhere
            block[STOP_ABOVE, index] = np.inf if outside else 1
    return driver.PAUSED

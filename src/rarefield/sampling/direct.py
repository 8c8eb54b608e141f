"""Direct simulation: independent first passages from the model's start to B.

Passages differ widely in length. While the slowest of a realisation runs on, the other lanes start
on those of the realisations to come. A passage is the same whenever and wherever it runs.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import compiled, inlined
from rarefield.kernels.lanes import ARRIVAL, RECORD, STOP_ABOVE, STOP_BELOW, Floats
from rarefield.kernels.simd import LANES
from rarefield.models.dynamics import Dynamics
from rarefield.sampling import driver
from rarefield.sampling.driver import Table
from rarefield.sampling.genealogy import SEGMENT, Genealogy

# With this many passages to choose from, the lanes are four fifths full.
PASSAGES_TO_FILL_LANES = 160

_WAITING, _RUNNING, _ENDED = range(3)
# `offered` passages have been looked at for a free lane; `open` ones of the first row are unended.
_CLOCK = np.dtype([*driver.CLOCK_FIELDS, ("offered", "i8"), ("open", "i8")])
_LANE = np.dtype([("since", "i8"), ("row", "i8"), ("replica", "i8")])
_PASSAGE = np.dtype(
    [(name, "i8") for name in ("status", "steps", "crossings", "last_crossing", "arrived")]
)


class DirectState(NamedTuple):
    clock: Table
    lanes: Table
    block: Floats
    # A row a realisation. The run is over when the first is.
    keys: NDArray[np.uint64]
    passages: Table


class DirectRun:
    """Replica i runs on stream i. With `stop_at_a`, it starts outside A and ends on meeting it."""

    def __init__(
        self, dynamics: Dynamics, replicas: int, keys: Sequence[noise.Key], stop_at_a: bool
    ) -> None:
        self.dynamics, self.stop_at_a = dynamics, stop_at_a
        keys = keys[: 1 + -(-PASSAGES_TO_FILL_LANES // replicas)]
        self.state = DirectState(
            np.zeros(1, _CLOCK),
            np.zeros(LANES, _LANE),
            dynamics.new_block(keys[0]),
            np.array(keys, np.uint64),
            np.zeros((len(keys), replicas), _PASSAGE),
        )
        self.state.clock["open"] = replicas

    def take_over(self, saved: Mapping[str, np.ndarray]) -> None:
        """Go on with whatever an earlier run did for the same realisations."""
        earlier, state = DirectState(**saved), self.state
        same = (earlier.keys[:, None] == state.keys).all(axis=2)
        then, now = np.nonzero(same)
        state.passages[now] = earlier.passages[then]
        state.block[:], state.lanes[:] = earlier.block, earlier.lanes
        state.lanes["row"] = same.argmax(axis=1)[earlier.lanes["row"]]
        wanted = np.flatnonzero(same.any(axis=1)[earlier.lanes["row"]])
        state.clock["active"] = earlier.clock["active"] & (1 << wanted).sum()
        state.clock["now"] = earlier.clock["now"]
        state.clock["open"] = (state.passages[0]["status"] != _ENDED).sum()

    def advance(self, steps: int) -> bool:
        """Take a number of steps. Returns whether the run is over."""
        dynamics, state = self.dynamics, self.state
        status = _advance(dynamics.kernel, state, dynamics.start, self.stop_at_a, steps)
        driver.raise_on_failure(status, dynamics, state.block, state.clock[0]["active"])
        goal = "reach A or B" if self.stop_at_a else "reach B"
        driver.raise_if_stalled(state.clock[0], state.lanes["since"], dynamics, goal)
        return status == driver.DONE

    @property
    def crossings(self) -> int:
        return int(self.state.passages[0]["crossings"].sum())

    @property
    def steps(self) -> int:
        return int(self.state.passages[0]["steps"].sum())

    def reactive_paths(self) -> Genealogy:
        arrived = np.flatnonzero(self.state.passages[0]["arrived"])
        roots, passages = np.zeros(len(arrived), SEGMENT), self.state.passages[0, arrived]
        roots["parent"], roots["stream"] = -1, arrived
        lengths = passages["steps"].copy(), passages["last_crossing"].copy()
        return Genealogy(roots, np.arange(len(arrived)), *lengths)


@inlined
def _fill_lanes(state: DirectState, start: Floats, stop_at_a: bool) -> None:
    clock, block = state.clock[0], state.block
    while clock.active != lanes.ALL_LANES and clock.offered < state.passages.size:
        row, replica = divmod(clock.offered, state.passages.shape[1])
        clock.offered += 1
        passage = state.passages[row, replica]
        if passage.status == _WAITING:
            index = simd.first_lane(~clock.active)
            lanes.load_state(block, index, start)
            driver.switch_stream(block, index, (state.keys[row, 0], state.keys[row, 1]), replica)
            block[STOP_BELOW, index] = 0 if stop_at_a else -np.inf
            block[STOP_ABOVE, index] = np.inf if stop_at_a else 1
            lane = state.lanes[index]
            lane.since, lane.row, lane.replica = clock.now, row, replica
            passage.status, passage.crossings = _RUNNING, stop_at_a
            clock.active |= 1 << index


@compiled
def _advance(kernel: tuple, state: DirectState, start: Floats, stop_at_a: bool, steps: int) -> int:
    clock, block = state.clock[0], state.block
    until = clock.now + steps
    while clock.open and clock.now < until:
        _fill_lanes(state, start, stop_at_a)
        events = driver.advance_clock(kernel, block, clock, until)
        while events:
            index = simd.first_lane(events)
            events &= events - 1
            if np.isnan(block[ARRIVAL, index]):
                return driver.BLEW_UP
            lane = state.lanes[index]
            passage = state.passages[lane.row, lane.replica]
            passage.steps = clock.now - lane.since
            passage.arrived = block[ARRIVAL, index] >= 0
            crossed = block[STOP_ABOVE, index] == 1
            if crossed:
                passage.crossings += 1
                passage.last_crossing = passage.steps
            if passage.arrived or stop_at_a:
                passage.status = _ENDED
                clock.active ^= 1 << index
                clock.open -= lane.row == 0
            block[RECORD, index] = -np.inf
            block[STOP_BELOW, index] = 0 if crossed else -np.inf
            block[STOP_ABOVE, index] = np.inf if crossed else 1
    return driver.PAUSED if clock.open else driver.DONE

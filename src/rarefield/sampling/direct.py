"""Direct simulation: independent first passages from the model's start to B.

Passages differ widely in length. While the slowest of a realisation runs on, the other lanes start
on those of the realisations to come. A passage is the same whenever and wherever it runs.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import compiled, inlined
from rarefield.kernels.lanes import ARRIVAL, RECORD, STOP_ABOVE, STOP_BELOW, Floats
from rarefield.kernels.simd import LANES
from rarefield.kernels.wide import ACTIVE, EVENTS
from rarefield.models.dynamics import Dynamics
from rarefield.sampling import driver
from rarefield.sampling.driver import Table
from rarefield.sampling.genealogy import SEGMENT, Genealogy

# With this many passages a lane to choose from, the lanes are four fifths full.
PASSAGES_A_LANE = 10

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
    # Empty, unless `block` holds several.
    roster: Table


class DirectRun:
    """Replica i runs on stream i. With `stop_at_a`, it starts outside A and ends on meeting it."""

    def __init__(
        self, dynamics: Dynamics, replicas: int, keys: Sequence[noise.Key], stop_at_a: bool
    ) -> None:
        self.dynamics, self.stop_at_a = dynamics, stop_at_a
        # Every run has all the lanes, so that it can take over from any other.
        width = dynamics.wide.blocks if dynamics.wide else 1
        block, roster = driver.new_lanes(dynamics, keys[0], LANES * width)
        keys = keys[: 1 + -(-PASSAGES_A_LANE * LANES * width // replicas)]
        self.state = DirectState(
            np.zeros(1, _CLOCK),
            np.zeros(LANES * width, _LANE),
            block,
            np.array(keys, np.uint64),
            np.zeros((len(keys), replicas), _PASSAGE),
            roster,
        )
        self.state.clock["open"] = replicas

    def take_over(self, saved: Mapping[str, np.ndarray]) -> None:
        """Go on with whatever an earlier run did for the same realisations."""
        earlier, state = self.state._replace(**saved), self.state
        same = (earlier.keys[:, None] == state.keys).all(axis=2)
        then, now = np.nonzero(same)
        state.passages[now] = earlier.passages[then]
        state.block[:], state.lanes[:] = earlier.block, earlier.lanes
        state.lanes["row"] = same.argmax(axis=1)[earlier.lanes["row"]]
        wanted = same.any(axis=1)[earlier.lanes["row"]].reshape(-1, LANES) @ (1 << np.arange(LANES))
        masks = state.roster[:, ACTIVE] if len(state.roster) else state.clock["active"]
        masks[:] = driver.active_in(earlier) & wanted
        state.clock["now"] = earlier.clock["now"]
        state.clock["open"] = (state.passages[0]["status"] != _ENDED).sum()

    def advance(self, steps: int) -> bool:
        """Take a number of steps. Returns whether the run is over."""
        dynamics, state = self.dynamics, self.state
        if len(state.roster):
            status = _advance_wide(
                dynamics.wide_kernel, state, dynamics.start, self.stop_at_a, steps
            )
        else:
            status = _advance(dynamics.kernel, state, dynamics.start, self.stop_at_a, steps)
        driver.raise_on_failure(status, dynamics, state.block, driver.active_in(state))
        driver.raise_if_stalled(state, dynamics, "reach A or B" if self.stop_at_a else "reach B")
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


@inlined
def _handle_events(state: DirectState, clock: Any, events: int, stop_at_a: bool) -> bool:
    """Returns whether a lane blew up."""
    block = state.block
    while events:
        index = simd.first_lane(events)
        events &= events - 1
        if np.isnan(block[ARRIVAL, index]):
            return True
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
    return False


@compiled
def _advance(kernel: tuple, state: DirectState, start: Floats, stop_at_a: bool, steps: int) -> int:
    clock = state.clock[0]
    until = clock.now + steps
    while clock.open and clock.now < until:
        _fill_lanes(state, start, stop_at_a)
        events = driver.advance_clock(kernel, state.block, clock, until)
        if _handle_events(state, clock, events, stop_at_a):
            return driver.BLEW_UP
    return driver.PAUSED if clock.open else driver.DONE


@inlined
def _enter(state: DirectState, number: int) -> DirectState:
    """The run as one of its several blocks sees it."""
    state.clock[0].active = state.roster[number, ACTIVE]
    own = state.lanes[number * LANES : (number + 1) * LANES]
    return DirectState(state.clock, own, state.block[number], *state[3:])


@compiled
def _advance_wide(
    kernel: tuple, state: DirectState, start: Floats, stop_at_a: bool, steps: int
) -> int:
    clock, roster = state.clock[0], state.roster
    until = clock.now + steps
    while clock.open and clock.now < until:
        for number in range(len(roster)):
            _fill_lanes(_enter(state, number), start, stop_at_a)
            roster[number, ACTIVE] = clock.active
        driver.advance_blocks(kernel, state.block, roster, clock, until)
        for number in range(len(roster)):
            if _handle_events(_enter(state, number), clock, roster[number, EVENTS], stop_at_a):
                return driver.BLEW_UP
            roster[number, ACTIVE] = clock.active
    return driver.PAUSED if clock.open else driver.DONE

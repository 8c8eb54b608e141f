"""The compiled loop of a leg of importance sampling: steered replicas, split and culled by weight.

A replica's merit is its weight times the guide's h, and estimates what it will add to α. With a
perfect guide no merit would change. One that has grown is shared among copies, and one that has
shrunk is either ended or raised, at odds that keep its mean. Neither biases any weighted mean,
whenever it is done. This is the weight window of neutron transport: Booth & Hendricks, Nucl.
Technol./Fusion 5, 90 (1984).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import compiled, inlined
from rarefield.kernels.lanes import ARRIVAL, ESCAPE, RECORD, STOP_LEVEL, Floats
from rarefield.kernels.steering import LOG_MERIT, LOG_RATIO
from rarefield.sampling import driver
from rarefield.sampling.driver import Table

CLOCK = np.dtype(
    [
        *driver.CLOCK_FIELDS,
        *((name, "i8") for name in ("waiting", "free", "segments", "streams", "draws")),
        # Merits are measured from this. Steps count by their weights, which makes them unsteered.
        *((name, "f8") for name in ("goal", "log_usual_merit", "weighted_steps")),
    ]
)
LANE = np.dtype([("since", "i8"), ("weighed", "i8"), ("replica", "i8")])
REPLICA = np.dtype(
    [
        *((name, "f8") for name in ("log_weight", "log_merit")),
        # Its ancestor among the leg's first replicas; and in steps from C, its birth and its age.
        *((name, "i8") for name in ("root", "segment", "birth", "length")),
        ("arrived", "?"),
    ],
    align=True,
)

# Merits are looked at every so many steps. Those beyond these bounds are brought near to 1.
_PERIOD, _HEAVY, _LIGHT, _RAISED_TO, _MOST_COPIES = 16, np.log(2.5), np.log(0.3), np.log(0.7), 16
# Below this, a weight adds nothing to the mean length of a path.
_SLIGHT = -30.0


class BranchingState(NamedTuple):
    clock: Table
    lanes: Table
    block: Floats
    replicas: Table
    # Where each replica begins, and then where it arrived.
    snapshots: Floats
    segments: Table
    # Two stacks: of the replicas that have yet to run, and of the places for more.
    waiting: NDArray[np.int64]
    free: NDArray[np.int64]


@inlined
def _launch(state: BranchingState, clock: Any, index: int, key: noise.Key) -> None:
    clock.waiting -= 1
    lane, number = state.lanes[index], state.waiting[clock.waiting]
    replica = state.replicas[number]
    lanes.load_snapshot(state.block, index, state.snapshots[number])
    driver.switch_stream(state.block, index, key, state.segments[replica.segment].stream)
    state.block[LOG_RATIO, index], state.block[STOP_LEVEL, index] = 0, clock.goal
    lane.replica, lane.since, lane.weighed = number, clock.now - replica.length, clock.now
    clock.active |= 1 << index


@inlined
def _weigh(state: BranchingState, clock: Any, index: int) -> None:
    """Take what the kernel has gathered into double precision."""
    lane, block = state.lanes[index], state.block
    replica = state.replicas[lane.replica]
    replica.log_merit = replica.log_weight + block[LOG_MERIT, index]
    replica.log_weight += block[LOG_RATIO, index]
    if replica.log_weight > _SLIGHT:
        clock.weighted_steps += np.exp(replica.log_weight) * (clock.now - lane.weighed)
    block[LOG_RATIO, index], lane.weighed = 0, clock.now
    replica.length = clock.now - lane.since


@inlined
def _discard(state: BranchingState, clock: Any, index: int) -> None:
    state.free[clock.free] = state.lanes[index].replica
    clock.free += 1
    clock.active ^= 1 << index


@inlined
def _split(state: BranchingState, clock: Any, index: int, excess: float) -> None:
    """As far as there is room. A weight that is left too heavy shows in the tail."""
    number = state.lanes[index].replica
    room = min(clock.free, len(state.segments) - clock.segments)
    added = min(int(min(np.exp(excess), _MOST_COPIES)) - 1, room)
    replica = state.replicas[number]
    replica.log_weight -= np.log(1 + added)
    for _ in range(added):
        clock.free -= 1
        place, segment = state.free[clock.free], state.segments[clock.segments]
        segment.parent, segment.stream = replica.segment, clock.streams
        segment.branch_steps = replica.length - replica.birth
        state.replicas[place] = replica
        state.replicas[place].segment, state.replicas[place].birth = clock.segments, replica.length
        lanes.save_snapshot(state.block, index, state.snapshots[place])
        state.waiting[clock.waiting] = place
        clock.waiting += 1
        clock.segments += 1
        clock.streams += 1


@inlined
def _cull(state: BranchingState, clock: Any, index: int, excess: float, key: noise.Key) -> None:
    clock.draws += 1
    uniform = (noise.random_word(key[0] ^ key[1], clock.draws) >> np.uint64(11)) * 2.0**-53
    if uniform < np.exp(excess - _RAISED_TO):
        state.replicas[state.lanes[index].replica].log_weight += _RAISED_TO - excess
    else:
        _discard(state, clock, index)


@inlined
def _attend(state: BranchingState, clock: Any, index: int, key: noise.Key) -> None:
    _weigh(state, clock, index)
    block, number = state.block, state.lanes[index].replica
    replica = state.replicas[number]
    if block[ARRIVAL, index] >= 0:
        block[RECORD, index] = np.inf
    excess = replica.log_merit - clock.log_usual_merit
    # A replica may begin above the goal, and must still end in A.
    if block[RECORD, index] < np.inf and block[ESCAPE, index] <= 0:
        _discard(state, clock, index)
    elif block[RECORD, index] == np.inf or block[RECORD, index] > block[STOP_LEVEL, index]:
        lanes.save_snapshot(block, index, state.snapshots[number])
        replica.arrived = True
        clock.active ^= 1 << index
    elif excess > _HEAVY:
        _split(state, clock, index, excess)
    elif excess < _LIGHT:
        _cull(state, clock, index, excess, key)


@compiled
def advance(kernel: tuple, state: BranchingState, key: noise.Key, steps: int) -> int:
    """Run for a number of steps of the block, or to the end. Returns a status of `driver`."""
    clock = state.clock[0]
    until = clock.now + steps
    while clock.now < until:
        while clock.waiting and clock.active != lanes.ALL_LANES:
            _launch(state, clock, simd.first_lane(~clock.active), key)
        if not clock.active:
            return driver.DONE
        due = clock.now - clock.now % _PERIOD + _PERIOD
        events = driver.advance_clock(kernel, state.block, clock, min(due, until))
        events = clock.active if clock.now == due else events
        while events:
            index = simd.first_lane(events)
            events &= events - 1
            if np.isnan(state.block[ARRIVAL, index]):
                return driver.BLEW_UP
            _attend(state, clock, index, key)
    return driver.PAUSED

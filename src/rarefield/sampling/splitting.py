"""The compiled loop of Adaptive Multilevel Splitting, in the unbiased form of Bréhier, Gazeau,
Goudenège, Lelièvre & Rousset, Ann. Appl. Probab. 26, 3559 (2016).

Each iteration takes the k-th lowest maximum as its level, kills every replica at or below it, and
branches each from a random survivor at that survivor's first state strictly above the level.

No path is stored. A replica keeps one snapshot, its anchor, which replay moves forward when a
clone needs a later branch point. Replicas run 16 at a time, and the next iteration begins as soon
as every running one has a record above any level that it could choose. The result is that of
running the replicas one after another.

A run may have a goal short of B. A replica then arrives at its first state above the goal.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import compiled, inlined
from rarefield.kernels.lanes import ARRIVAL, ESCAPE, RECORD, SNAPSHOT_RECORD, STOP_LEVEL, Floats
from rarefield.sampling import driver
from rarefield.sampling.driver import Table

CLOCK = np.dtype(
    [
        *driver.CLOCK_FIELDS,
        ("killed_per_step", "i8"),
        ("iterations", "i8"),
        ("level", "f8"),
        ("log_weight", "f8"),
        ("killed_steps", "f8"),  # Σ weight × length over the killed replicas
        ("launched", "i8"),  # of the queue
        ("queued", "i8"),
        ("streams", "i8"),
        ("segments", "i8"),
        ("ceiling", "f8"),  # an upper bound on the next level; NaN while the queue is not empty
        ("blocking", "i8"),  # mask of the lanes that may yet end at or below the ceiling
    ]
)
# `since` is when the lane's stream would have begun; `parent` is −1 unless the lane is replaying.
LANE = np.dtype([("since", "i8"), ("replica", "i8"), ("parent", "i8")])
# `birth` and `length` count steps from C; `anchor_steps` counts them from the birth.
REPLICA = np.dtype(
    [(name, "i8") for name in ("parent", "segment", "birth", "anchor_steps", "length")]
)


class SplittingState(NamedTuple):
    clock: Table
    lanes: Table
    block: Floats
    replicas: Table
    maxima: Floats  # NaN while a replica runs, +inf once it has arrived
    anchors: Floats
    segments: Table
    queue: NDArray[np.int64]
    survivors: NDArray[np.int64]
    sorting: Floats
    goal: Floats  # one number
    ends: Floats  # the snapshots of the arrivals, unless the goal is B
    roster: Table  # empty, unless `block` holds several for `wide_splitting`


@inlined
def _move_forward(values: Floats, low: int, high: int, most: float) -> int:
    """Put the values up to `most` first, with no branch to mispredict. Returns where they end."""
    for index in range(np.uint64(low), np.uint64(high)):
        value, place = values[index], np.uint64(low)
        values[index], values[place] = values[place], value
        low += value <= most
    return low


@compiled
def _kth_lowest(maxima: Floats, k: int, ceiling: float, values: Floats) -> float:
    """Quickselect among those at most `ceiling`, in the scratch `values`; +inf if too few are."""
    low = high = 0
    for maximum in maxima:
        values[np.uint64(high)] = maximum
        high += maximum <= ceiling
    while high >= k:
        pivot = values[(low + high) // 2]
        end = _move_forward(values, low, high, pivot)
        if end < k:
            low = end
        elif end < high:
            high = end
        else:
            high = _move_forward(values, low, high, np.nextafter(pivot, np.float32(-np.inf)))
            if high < k or pivot == -np.inf:
                return pivot
    return np.inf


@inlined
def _watch(state: SplittingState, clock: Any, index: int) -> None:
    """Have a running lane report when it can no longer decide the next level."""
    state.block[STOP_LEVEL, index] = state.goal[0]
    if state.block[RECORD, index] <= clock.ceiling:
        state.block[STOP_LEVEL, index] = min(clock.ceiling, state.goal[0])
        clock.blocking |= 1 << index
    else:
        clock.blocking &= ~(1 << index)


@inlined
def _release(clock: Any, index: int) -> None:
    clock.active &= ~(1 << index)
    clock.blocking &= ~(1 << index)


@inlined
def _arrives(state: SplittingState, index: int) -> bool:
    """Whether a lane's replica is in B or above the goal. If so, that is noted."""
    record, replica = state.block[RECORD, index], state.lanes[index].replica
    if record < np.inf and record <= state.goal[0]:
        return False
    state.maxima[replica] = np.inf
    if len(state.ends):
        lanes.save_snapshot(state.block, index, state.ends[replica])
    return True


@inlined
def _set_off(state: SplittingState, clock: Any, index: int, key: noise.Key) -> None:
    """Start a lane's replica on its own stream, from the state that the lane holds."""
    lane = state.lanes[index]
    replica = state.replicas[lane.replica]
    driver.switch_stream(state.block, index, key, state.segments[replica.segment].stream)
    lanes.save_snapshot(state.block, index, state.anchors[lane.replica])
    replica.anchor_steps, replica.length = 0, replica.birth
    lane.since, lane.parent = clock.now, -1
    _watch(state, clock, index)
    if _arrives(state, index):
        _release(clock, index)


@inlined
def _branch(state: SplittingState, clock: Any, index: int) -> None:
    """Note that a lane's replica is born at its parent's anchor."""
    replica = state.replicas[state.lanes[index].replica]
    parent = state.replicas[replica.parent]
    replica.birth = parent.birth + parent.anchor_steps
    state.segments[replica.segment].branch_steps = parent.anchor_steps


@inlined
def _launch(state: SplittingState, clock: Any, index: int) -> bool:
    """Give a free lane the next replica. Returns whether it is ready, needing no replay."""
    lane = state.lanes[index]
    lane.replica = state.queue[clock.launched]
    lane.parent = state.replicas[lane.replica].parent
    clock.launched += 1
    clock.active |= 1 << index
    if lane.parent < 0:
        lanes.load_snapshot(state.block, index, state.anchors[lane.replica])
        return True
    lanes.load_snapshot(state.block, index, state.anchors[lane.parent])
    if state.anchors[lane.parent, SNAPSHOT_RECORD] > clock.level:
        _branch(state, clock, index)
        return True
    lane.since = clock.now - state.replicas[lane.parent].anchor_steps
    state.block[STOP_LEVEL, index] = clock.level
    clock.blocking |= 1 << index
    return False


@inlined
def _select(state: SplittingState, clock: Any, key: noise.Key) -> bool:
    """Choose the level, kill, and queue the clones. Returns whether there is anything to run."""
    count = len(state.maxima)
    level = _kth_lowest(state.maxima, clock.killed_per_step, clock.ceiling, state.sorting)
    if level == np.inf:
        return False
    killed = survivors = steps = 0
    for index in range(count):
        dies = state.maxima[index] <= level
        state.queue[killed] = state.survivors[survivors] = index
        steps += dies * state.replicas[index].length
        killed, survivors = killed + dies, survivors + (not dies)
    if survivors == 0:
        return False
    clock.killed_steps += np.exp(clock.log_weight) * steps
    clock.log_weight += np.log(survivors / count)
    for index in state.queue[:killed]:
        draw = noise.random_word(key[0] ^ key[1], clock.streams) % np.uint64(survivors)
        replica, segment = state.replicas[index], state.segments[clock.segments]
        replica.parent, replica.segment = state.survivors[draw], clock.segments
        segment.parent, segment.stream = state.replicas[replica.parent].segment, clock.streams
        state.maxima[index] = np.nan
        clock.streams += 1
        clock.segments += 1
    clock.iterations += 1
    clock.level, clock.ceiling, clock.launched, clock.queued = level, np.nan, 0, killed
    return True


@inlined
def _handle_event(state: SplittingState, clock: Any, index: int, key: noise.Key) -> int:
    block, lane = state.block, state.lanes[index]
    if np.isnan(block[ARRIVAL, index]):
        return driver.BLEW_UP
    if block[ARRIVAL, index] >= 0:
        block[RECORD, index] = np.inf
    if lane.parent >= 0:
        if not block[RECORD, index] > clock.level:
            return driver.DIVERGED
        lanes.save_snapshot(block, index, state.anchors[lane.parent])
        state.replicas[lane.parent].anchor_steps = clock.now - lane.since
        _branch(state, clock, index)
        _set_off(state, clock, index, key)
    elif _arrives(state, index) or block[ESCAPE, index] <= 0:
        if np.isnan(state.maxima[lane.replica]):
            state.maxima[lane.replica] = block[RECORD, index]
        state.replicas[lane.replica].length += clock.now - lane.since
        _release(clock, index)
    else:
        _watch(state, clock, index)
    return driver.PAUSED


@inlined
def fill_lanes(state: SplittingState, clock: Any, key: noise.Key) -> None:
    while clock.active != lanes.ALL_LANES and clock.launched < clock.queued:
        index = simd.first_lane(~clock.active)
        if _launch(state, clock, index):
            _set_off(state, clock, index, key)


@inlined
def set_ceiling(state: SplittingState, clock: Any) -> None:
    clock.ceiling = _kth_lowest(state.maxima, clock.killed_per_step, np.inf, state.sorting)


@inlined
def watch_lanes(state: SplittingState, clock: Any) -> None:
    for index in range(simd.LANES):
        if clock.active >> index & 1 and state.lanes[index].parent < 0:
            _watch(state, clock, index)


@inlined
def begin_iteration(state: SplittingState, clock: Any, key: noise.Key) -> int:
    if clock.segments + len(state.maxima) > len(state.segments):
        return driver.NEEDS_ROOM
    return driver.PAUSED if _select(state, clock, key) else driver.DONE


@inlined
def handle_events(state: SplittingState, clock: Any, events: int, key: noise.Key) -> int:
    while events:
        status = _handle_event(state, clock, simd.first_lane(events), key)
        if status != driver.PAUSED:
            return status
        events &= events - 1
    return driver.PAUSED


@compiled
def advance(kernel: tuple, state: SplittingState, key: noise.Key, steps: int) -> int:
    """Run for a number of steps of the block, or to the end. Returns a status of `driver`."""
    clock, status = state.clock[0], driver.PAUSED
    until = clock.now + steps
    while clock.now < until and status == driver.PAUSED:
        fill_lanes(state, clock, key)
        if clock.launched == clock.queued:
            if np.isnan(clock.ceiling):
                set_ceiling(state, clock)
                watch_lanes(state, clock)
            if not clock.blocking:
                status = begin_iteration(state, clock, key)
                continue
        events = driver.advance_clock(kernel, state.block, clock, until)
        status = handle_events(state, clock, events, key)
    return status

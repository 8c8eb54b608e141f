"""What the compiled drivers share: their clock, their statuses and the loop that runs them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rarefield.errors import SimulationError
from rarefield.kernels import lanes, noise, simd, wide
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import Floats
from rarefield.models.dynamics import Dynamics

Table = NDArray[Any]
Tick = Callable[[], None]

PAUSED, DONE, BLEW_UP, DIVERGED, NEEDS_ROOM = range(5)

# A driver returns to Python about five times a second, for Ctrl-C, deadlines and checkpoints.
_ROW_STEPS_PER_CALL = 20_000_000
# The cost of a simulator's step is a guess, and may be far too low.
_MOST_STEPS_IN_PYTHON = 32

CLOCK_FIELDS = [("now", "i8"), ("active", "i8"), ("lane_steps", "i8")]


def steps_per_call(dynamics: Dynamics) -> int:
    steps = max(1, _ROW_STEPS_PER_CALL // dynamics.cost)
    return steps if dynamics.is_compiled else min(steps, _MOST_STEPS_IN_PYTHON)


@inlined
def advance_clock(kernel: tuple, block: Floats, clock: Any, until: int) -> int:
    """Advance to the next event or to `until`. Returns the mask of events."""
    steps, events = lanes.advance(kernel, block, clock.active, until - clock.now)
    clock.now += steps
    clock.lane_steps += steps * simd.count_lanes(clock.active)
    return events


@inlined
def advance_blocks(kernel: tuple, blocks: Floats, roster: Table, clock: Any, until: int) -> None:
    """`advance_clock` for several blocks. Their masks are in the roster, and not in the clock."""
    steps = wide.advance(kernel, blocks, roster, until - clock.now)
    clock.now += steps
    for number in range(len(roster)):
        clock.lane_steps += steps * simd.count_lanes(roster[number, wide.ACTIVE])


def new_lanes(dynamics: Dynamics, key: noise.Key, paths: int) -> tuple[Floats, Table]:
    """One block, with an empty roster; or several, if the dynamics are wide and paths are many."""
    if (count := dynamics.blocks_for(paths)) == 1:
        return dynamics.new_block(key), wide.new_roster(0)
    return dynamics.new_blocks(key, count), wide.new_roster(count)


def block_steps(clock: Any) -> int:
    """The work so far, in steps of one block."""
    return max(int(clock["now"]), int(clock["lane_steps"]) // simd.LANES)


@inlined
def switch_stream(block: Floats, lane: int, key: noise.Key, stream: int) -> None:
    noise.start_stream(block.view(np.uint32)[lanes.GENERATOR :, lane], key, stream)


def raise_on_failure(
    status: int, dynamics: Dynamics, block: Floats, active: int | Table = lanes.ALL_LANES
) -> None:
    """Of one block and its mask, or of several."""
    dynamics.raise_pending()
    if status == BLEW_UP and dynamics.explain_fault:
        block = wide.side_by_side(block)
        lane = int((np.isnan(block[lanes.ARRIVAL]) & simd.lanes_in(active)).argmax())
        raise dynamics.explain_fault(block, lane)
    if status == BLEW_UP:
        raise SimulationError(
            f"the state blew up, or the model returned NaN, at dt = {dynamics.dt:g}; "
            "choose a smaller dt, or mend the model"
        )
    if status == DIVERGED:
        raise SimulationError(
            "a replayed path diverged from the original; the model must be deterministic, and a "
            "stored path needs the version of rarefield that made it"
        )


def active_in(state: Any) -> int | Table:
    """The mask of a run's one block, or those of its several."""
    return state.roster[:, wide.ACTIVE] if state.block.ndim > 2 else int(state.clock[0]["active"])


def raise_if_stalled(state: Any, dynamics: Dynamics, goal: str) -> None:
    """Fail if an active lane has been at one task for too long."""
    overdue = state.clock[0]["now"] - dynamics.max_steps
    if overdue > 0 and (state.lanes["since"][simd.lanes_in(active_in(state))] < overdue).any():
        raise SimulationError(
            f"a path did not {goal} in {dynamics.max_steps:,} steps; check the model's sets, "
            "or raise its max_steps"
        )

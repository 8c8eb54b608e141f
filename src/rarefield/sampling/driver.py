"""What the compiled drivers share: their clock, their statuses and the loop that runs them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rarefield.errors import SimulationError
from rarefield.kernels import lanes, noise, simd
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
    for lane in range(simd.LANES):
        clock.lane_steps += steps * (clock.active >> lane & 1)
    return events


@inlined
def switch_stream(block: Floats, lane: int, key: noise.Key, stream: int) -> None:
    noise.start_stream(block.view(np.uint32)[lanes.GENERATOR :, lane], key, stream)


def raise_on_failure(
    status: int, dynamics: Dynamics, block: Floats, active: int = lanes.ALL_LANES
) -> None:
    dynamics.raise_pending()
    if status == BLEW_UP and dynamics.explain_fault:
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


def raise_if_stalled(clock: Any, since: Table, dynamics: Dynamics, goal: str) -> None:
    """Fail if an active lane has been at one task, begun at `since`, for too long."""
    active = simd.lanes_in(int(clock["active"]))
    if (clock["now"] - since[active] > dynamics.max_steps).any():
        raise SimulationError(
            f"a path did not {goal} in {dynamics.max_steps:,} steps; check the model's sets, "
            "or raise its max_steps"
        )

"""The loop of `splitting` over several blocks, which a simulator steps in one call.

The result is the same, as that of AMS does not depend on how the lanes are scheduled.
"""

import numpy as np

from rarefield.kernels import noise, wide
from rarefield.kernels.compilation import compiled, inlined
from rarefield.kernels.simd import LANES
from rarefield.kernels.wide import ACTIVE, EVENTS
from rarefield.sampling import driver, splitting
from rarefield.sampling.splitting import SplittingState

_BLOCKING = wide.MARKED


@inlined
def _enter(state: SplittingState, number: int) -> SplittingState:
    """The run as one block sees it, with that block's masks in the clock."""
    clock = state.clock[0]
    clock.active, clock.blocking = state.roster[number, ACTIVE], state.roster[number, _BLOCKING]
    own = state.lanes[number * LANES : (number + 1) * LANES]
    return SplittingState(state.clock, own, state.block[number], *state[3:])


@inlined
def _leave(state: SplittingState, number: int) -> None:
    clock = state.clock[0]
    state.roster[number, ACTIVE], state.roster[number, _BLOCKING] = clock.active, clock.blocking


@compiled
def advance(wide_kernel: tuple, state: SplittingState, key: noise.Key, steps: int) -> int:
    """Run for a number of steps of the blocks, or to the end. Returns a status of `driver`."""
    clock, roster, status = state.clock[0], state.roster, driver.PAUSED
    until = clock.now + steps
    while clock.now < until and status == driver.PAUSED:
        for number in range(len(roster)):
            if clock.launched < clock.queued:
                splitting.fill_lanes(_enter(state, number), clock, key)
                _leave(state, number)
        if clock.launched == clock.queued:
            if np.isnan(clock.ceiling):
                splitting.set_ceiling(state, clock)
                for number in range(len(roster)):
                    splitting.watch_lanes(_enter(state, number), clock)
                    _leave(state, number)
            if not wide.any_in(roster, _BLOCKING):
                status = splitting.begin_iteration(state, clock, key)
                continue
        driver.advance_blocks(wide_kernel, state.block, roster, clock, until)
        for number in range(len(roster)):
            events = roster[number, EVENTS]
            if events != 0 and status == driver.PAUSED:
                status = splitting.handle_events(_enter(state, number), clock, events, key)
                _leave(state, number)
    return status

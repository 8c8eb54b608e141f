"""Why a step gave no number: which function failed, at which state, and what to write instead."""

from collections.abc import Callable

import numpy as np

from rarefield.equations.runtime.kernels import shared
from rarefield.errors import BlowUpError, RarefieldError, SimulationError
from rarefield.formatting import numbers_in_words
from rarefield.kernels.lanes import STATE, Floats
from rarefield.models.clock import Clock
from rarefield.models.setup import CHECKED, Setup
from rarefield.programs.program import from_rows

# The values of the row FAULT.
NONE, BLOW_UP, DRIFT, NOISE, SCORE, OBSERVABLE, STEP, IN_A, IN_B = range(9)
_NAMES = {NOISE: "noise", SCORE: "score", OBSERVABLE: "observable", IN_A: "in_a", IN_B: "in_b"}
# A field this many times its start has blown up, even if its reaction gave the first NaN.
_FAR = 1e5
# So has any state beyond this, which no model's units reach.
_ABSURD = 1e50


def in_words(state: np.ndarray, is_field: bool) -> str:
    if is_field:
        return f"a field with u from {state.min():.6g} to {state.max():.6g}"
    return f"x = {numbers_in_words(state)}"


def _name_of_drift(setup: Setup) -> str:
    if setup.x is not None:
        return "reaction"
    return "potential" if f"{CHECKED}potential_code" in setup.tables else "drift"


def explain(
    setup: Setup,
    double: bool,
    rows_before: np.ndarray,
    examine: Callable[[str, np.ndarray, float], None],
    block: Floats,
    lane: int,
) -> RarefieldError:
    """`rows_before` hold the state from which the step was taken. `examine` asks plain Python."""
    is_field, count, dt = setup.x is not None, len(rows_before), setup.choices.dt
    fault = int(block[STATE + len(setup.start) + shared.FAULT, lane])
    before: np.ndarray = block[rows_before, lane]
    after: np.ndarray = block[STATE : STATE + count, lane]
    if double:
        before, after = from_rows(before), from_rows(after)
        fault = BLOW_UP if fault != STEP and np.abs(before).max() > _ABSURD else fault
    elif np.isnan(after).any() and np.abs(before).max() < _FAR * max(np.abs(setup.start).max(), 1):
        fault = DRIFT
    time, when = 0.0, ""
    if count < len(setup.start):
        rows, clock = block[STATE : STATE + len(setup.start), lane], Clock.among(setup.tables)
        time = float((clock.counts(rows) if clock else rows[-1]) - 1) * dt
        when = f" and t = {time:g}"
    if fault == STEP:
        return SimulationError(
            f"the model's step returns NaN or infinity{when.replace(' and', ' at')}; make it "
            "stable wherever a path can go, as with a shorter time step"
        )
    if fault not in (DRIFT, *_NAMES):
        return BlowUpError(
            f"the state blew up from {in_words(before, is_field)}{when}, at dt = {dt:g}; "
            "choose a smaller dt, or check that the drift holds the state in"
        )
    name = _NAMES.get(fault) or _name_of_drift(setup)
    state, time = (before, time) if fault in (DRIFT, NOISE) else (after, time + dt)
    try:
        examine(name, state, time)
    except RarefieldError as error:
        return error
    return SimulationError(
        f"the model's {name} returns NaN at {in_words(state, is_field)}{when}; make it defined "
        "wherever a path can go, as with sqrt(max(x, 0))"
        + ", or put that state in B"
        * (fault != IN_B)
    )

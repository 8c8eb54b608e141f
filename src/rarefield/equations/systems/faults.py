"""Why a step gave no number: which function failed, at which state, and what to write instead."""

import numpy as np

from rarefield.equations.systems import kernel
from rarefield.errors import BlowUpError, SimulationError
from rarefield.kernels.lanes import STATE, Floats
from rarefield.models.setup import Setup
from rarefield.programs.program import from_rows

# The values of the row FAULT.
NONE, BLOW_UP, DRIFT, NOISE, SCORE, OBSERVABLE = range(6)
_LISTED = 6


def in_words(state: np.ndarray, is_field: bool) -> str:
    # Enough digits for a well that is narrow beside its offset.
    numbers = [f"{number:.10g}" for number in state[:_LISTED]] + ["…"] * (len(state) > _LISTED)
    if is_field:
        return f"a field with u from {state.min():.6g} to {state.max():.6g}"
    return f"x = {numbers[0]}" if len(state) == 1 else f"x = ({', '.join(numbers)})"


def _undefined(name: str, where: str) -> SimulationError:
    return SimulationError(
        f"the model's {name} returns NaN at {where}; make it defined wherever a path can go, as "
        "with sqrt(max(x, 0)), or put that state in B"
    )


def explain(rows: kernel.Rows, setup: Setup, block: Floats, lane: int) -> SimulationError:
    count, is_field = len(setup.start), setup.x is not None
    fault = int(block[rows.verdicts + kernel.FAULT, lane])
    before: np.ndarray
    after: np.ndarray
    before, after = (block[first : first + count, lane] for first in (rows.before, STATE))
    if setup.kernel != "field":
        before, after = from_rows(before), from_rows(after)
    elif np.isnan(after).any() and np.abs(before).max() < 1e6 * setup.reals[kernel.KICK]:
        fault = DRIFT
    if fault in (DRIFT, NOISE):
        name = "noise" if fault == NOISE else "reaction" if is_field else "drift"
        return _undefined(name, in_words(before, is_field))
    if fault in (SCORE, OBSERVABLE):
        name = "score" if fault == SCORE else "observable"
        return _undefined(name, in_words(after, is_field))
    return BlowUpError(
        f"the state blew up from {in_words(before, is_field)}, at dt = {setup.choices.dt:g}; "
        "choose a smaller dt, or check that the drift holds the state in"
    )

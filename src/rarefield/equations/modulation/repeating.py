"""Whether a model's functions repeat with the period that it was given."""

import numpy as np

from rarefield.equations.processes.process import Process
from rarefield.errors import InputError

_TIMES = 64
# A period may be rounded: this share of a function's range may differ, at all but so many times.
_TOLERANCE, _AT_JUMPS = 0.02, 2
# With fewer values than this, it is a switch that is thrown once, or a set that drifts away.
_FEWEST_IN_TABLE = _TIMES // 4


def _repeats(values: np.ndarray) -> bool:
    """A table of one period, as `np.interp` reads it, stands still afterwards. That will do too."""
    first, second = np.nan_to_num(values).reshape(2, _TIMES, -1)
    allowed = _TOLERANCE * np.ptp(first, axis=0) + 1e-9 * np.abs(first).max(axis=0)
    differs = (np.abs(second - first) > allowed).any(axis=1)
    is_table = len(np.unique(first, axis=0)) > _FEWEST_IN_TABLE and not np.ptp(second, axis=0).any()
    return bool(differs.sum() <= _AT_JUMPS or is_table)


def require_period(process: Process, states: np.ndarray) -> None:
    """At some states of the well, and between them and any target."""
    assert process.period is not None
    states = states[:: len(states) // 4 + 1]
    if process.target is not None:
        states = np.r_[states, np.linspace(process.start, process.target, 12)]
    times = np.random.default_rng(0).uniform(0, process.period, _TIMES)
    terms = [process.at(time).terms_at(states) for time in np.r_[times, times + process.period]]
    for name in terms[0]:
        if not _repeats(np.array([one[name] for one in terms], float)):
            raise InputError(
                f"the model's {name} does not repeat after period = {process.period:g}; give the "
                "whole time of one turn, as 2π/ω for sin(ω·p.t). For a sawtooth write p.t % "
                "period, and for a forcing that never repeats give a horizon instead"
            )

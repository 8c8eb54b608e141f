"""What a kernel works out after each step, as formulas: the score, and which sets are met."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rarefield.equations.processes.discretisation import Discretisation, SetsAC
from rarefield.equations.processes.process import Process
from rarefield.equations.runtime import faults
from rarefield.kernels.lanes import ELSEWHERE
from rarefield.programs import elementary, values
from rarefield.programs.arrays import as_traced, objects
from rarefield.programs.values import less, less_equal, where


def _compressed(x: Any) -> Any:
    """Rises with x as ±log₂(1 + |x|) does, so that single precision holds any range of scores."""
    size = elementary.minimum(1 + abs(x), 1e300)
    whole = values.exponent(size)
    result = whole + (size * values.power_of_two(-whole) - 1)
    return where(less(x, 0), -result, result)


def _in_a(sets: SetsAC, seen: Any, score: Any, in_users_a: Any) -> Any:
    bounded = np.flatnonzero(np.isfinite(sets.widths))
    offsets = [(seen[i] - sets.centre[i]) * (1 / float(sets.widths[i])) for i in bounded]
    inside = less_equal(values.total(offset * offset for offset in offsets), sets.reach)
    is_endless = not isinstance(sets.highest_score, values.Value) and sets.highest_score == math.inf
    low = is_endless or less_equal(score, sets.highest_score)
    return where(inside, where(low, in_users_a if sets.within_a else 1.0, 0.0), 0.0)


def _rows(
    chosen: Discretisation,
    seen: Any,
    score: Any,
    now: Sequence[Any],
    ahead: Sequence[Any],
    fault: Any,
    elsewhere: Any,
    place: Any,
) -> list[Any]:
    """The rows from SCORE to MET_AHEAD. `now` and `ahead` each hold in_a and in_b."""
    (in_a, in_b), (a_ahead, b_ahead) = now, ahead
    arrived = where(in_b, 1.0, b_ahead)
    if chosen.sets is None:
        escape = where(where(in_a, 1.0, a_ahead), -1.0, 1.0)
    else:
        outside = where(less(score, chosen.sets.score_at_c), 0.5, 1.0)
        escape = where(_in_a(chosen.sets, seen, score, in_a), -1.0, outside)
    escape = where(elsewhere, ELSEWHERE, escape)
    of_score = where(arrived, faults.NONE, elementary.is_nan(score) * faults.SCORE)
    fault = where(fault, fault, of_score)
    level = _compressed((score - chosen.zero) * (1 / chosen.unit))
    return [
        chosen.tracks.level(level, place) if chosen.tracks else level,
        escape,
        where(fault, math.nan, where(arrived, 0.0, -1.0)),
        fault,
        where(in_b, 0.0, where(fault, 0.0, where(b_ahead, 1.0, 0.0))),
    ]


def kernel_features(process: Process, chosen: Discretisation) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the basis of all that a kernel computes: the score's, then the cores'."""
    centre, basis = chosen.score.centre, chosen.score.basis
    if process.exit is None or process.cores.descriptors:
        return centre, basis
    both = np.r_[basis.reshape(-1, process.size), process.cores.basis]
    return centre if len(basis) else process.cores.centre, both


def _features_of_cores(process: Process, chosen: Discretisation, computed: Any) -> list[Any]:
    """As formulas, from those of them that the kernel has computed."""
    cores = process.cores
    if cores.descriptors:
        described = as_traced(cores.descriptors.traced(process.state_row))
        return [*(cores.basis @ (described - cores.centre))]
    shifts = cores.basis @ (kernel_features(process, chosen)[0] - cores.centre)
    return [feature + shift for feature, shift in zip(computed, shifts.tolist(), strict=True)]


def status_rows(
    process: Process,
    chosen: Discretisation,
    seen: Any,
    scored: tuple,
    now: Any,
    ahead: Any,
    fault: Any,
) -> list[Any]:
    """As formulas. `scored` has the features, the time and the model's own score."""
    (features, time, given), count, elsewhere = scored, len(chosen.score.basis), 0.0
    place, cores = None, process.cores if process.exit else None
    if (tracks := chosen.tracks) is not None:
        place = (here := tracks.here(seen, time, process.period)).place
        own = zip(features, here.of(tracks.carried), strict=False)
        features = [*(feature - shift for feature, shift in own), *features[count:]]
        moved = {name: here.of(table) for name, table in tracks.sets.items()}
        chosen = replace(chosen, sets=chosen.sets and replace(chosen.sets, **moved))
        if cores is not None:
            shifted = zip(cores.middles, tracks.core_shifts, strict=True)
            cores = replace(cores, middles=objects([here.of(m + s) for m, s in shifted]))
    if process.exit is not None and cores is not None:
        of_cores = _features_of_cores(process, chosen, features[count:])
        arrives, soon, elsewhere = process.exit.endings(cores, of_cores, now[1], ahead[1])
        now, ahead = (0.0, arrives), (0.0, soon)
    score = chosen.score.reading(process.state_row).traced(features[:count], time, given)
    now = now[0], chosen.score.arrived(features[:count], now[1])
    return _rows(chosen, seen, score, now, ahead, fault, elsewhere, place)

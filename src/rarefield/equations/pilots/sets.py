"""The scale of the score, and the sets A and C, placed by the well's own fluctuations."""

import math
from dataclasses import replace

import numpy as np

from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.discretisation import Discretisation, SetsAC
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.score import Score

_C_QUANTILE = 0.9
# The user's A is used if the well's samples lie in it, and in C, at least this often.
_LEAST_IN_A, _LEAST_IN_C = 0.1, 0.04
# Otherwise A holds this share of the samples by distance from their centre, and this by score.
_CORE_BY_DISTANCE, _CORE_BY_SCORE = 0.8, 0.5
# The user's A is cut to this share of them, as rare states in its far parts would dominate α; and
# to this share by a built score.
_TYPICAL, _BY_BUILT_SCORE = 0.95, 0.6
# A lane runs at least this many cycles; they are to span this many times the slowest relaxation.
_CYCLES, _RELAXATIONS = 8, 4
# A centre counts as moving if it ranges over this share of the well's width.
_MOVING = 0.4


def with_score(process: Process, well: WellSamples, score: Score) -> Discretisation:
    """The well's discretisation with a score, measured in units of its fluctuations there."""
    scores = score.evaluate(process, well.states)
    finite = scores[np.isfinite(scores)]
    low, middle, high = np.quantile(finite if len(finite) else [0.0], [0.1, 0.5, 0.9]).tolist()
    return replace(well.chosen, score=score, zero=middle, unit=high - low or abs(middle) or 1.0)


def place_sets(process: Process, score: Score, well: WellSamples) -> SetsAC:
    """C is outside A, and above a score that the well exceeds a tenth of the time."""
    seen, scores = process.observe(well.states), score.evaluate(process, well.states)
    low, centre, high = np.quantile(seen, [0.16, 0.5, 0.84], axis=0)
    spread = np.where(well.settled & (high > low), high - low, np.inf)
    distances = np.linalg.norm((seen - centre) / spread, axis=1)

    def holding(share: float, by_score: float, within_a: bool) -> SetsAC:
        widths = spread * (np.quantile(distances, share) or 1.0)
        highest, at_c = np.quantile(scores, [by_score, _C_QUANTILE]).tolist()
        return SetsAC(centre, widths, highest, at_c, within_a)

    in_a = process.lies_in_a(well.states)
    in_c = ~in_a & (scores >= np.quantile(scores, _C_QUANTILE))
    if score.is_learnt:  # it has been taught all that sets a state apart
        placed = by_score_alone(process, scores)
        is_in_a = (in_a & (scores <= placed.highest_score)).mean() >= _LEAST_IN_A
        return replace(placed, within_a=bool(is_in_a))
    if score.is_built:
        # The score sees what the user's A may not, such as a nucleus, so C may lie within that A.
        placed = holding(_TYPICAL, _BY_BUILT_SCORE, True)
        if (in_a & (scores <= placed.highest_score)).mean() >= _LEAST_IN_A:
            return placed
    elif in_a.mean() >= _LEAST_IN_A and in_c.mean() >= _LEAST_IN_C:
        placed = replace(holding(_TYPICAL, 1, True), highest_score=math.inf)
        # In one dimension all paths leave A at the same point, so there is no need to cut it.
        return replace(placed, widths=np.array([np.inf])) if seen.shape[1] == 1 else placed
    return holding(_CORE_BY_DISTANCE, _CORE_BY_SCORE, False)


def moving_sets(
    seen: np.ndarray, scores: np.ndarray, settled: np.ndarray
) -> tuple[SetsAC, dict[str, np.ndarray]]:
    """The core of a well that is sampled at several places; and by place, the fields that move."""
    low, centres, high = np.quantile(seen, [0.16, 0.5, 0.84], axis=1)
    widths = np.median(high - low, axis=0)
    widths = np.where(settled & (widths > 0), widths, np.inf)
    centres = np.where(np.ptp(centres, axis=0) > _MOVING * widths, centres, centres.mean(axis=0))
    squares = (((seen - centres[:, None]) / widths) ** 2).sum(axis=2)
    highest, at_c = np.quantile(scores, [_CORE_BY_SCORE, _C_QUANTILE], axis=1)
    reach = np.quantile(squares, _TYPICAL, axis=1)
    moving = {"centre": centres, "highest_score": highest, "score_at_c": at_c, "reach": reach}
    return SetsAC(centres[0], widths, highest[0], at_c[0], within_a=False), moving


def by_score_alone(process: Process, scores: np.ndarray) -> SetsAC:
    """From the scores of states in the well."""
    seen = process.observe(process.start)
    highest, at_c = np.quantile(scores, [_CORE_BY_SCORE, _C_QUANTILE]).tolist()
    return SetsAC(seen, np.full(seen.shape, np.inf), highest, at_c, within_a=False)


def cycle_stride(well: WellSamples, cycle_time: float) -> int:
    """Starting states are thinned out until they span the well's slowest relaxation."""
    return max(1, round(_RELAXATIONS * well.relaxation_time / (_CYCLES * cycle_time)))

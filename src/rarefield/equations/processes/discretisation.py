"""The choices that turn a process into a set-up, and the tests of its sets, as formulas."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rarefield.equations.numerics.schemes import Scheme
from rarefield.equations.processes.score import GivenScore, Score
from rarefield.equations.processes.tracks import Tracks
from rarefield.equations.runtime import faults
from rarefield.kernels.lanes import ELSEWHERE
from rarefield.models.deadline import TimedCommittor
from rarefield.programs import elementary, values
from rarefield.programs.values import less, less_equal, where


@dataclass(frozen=True, eq=False)
class SetsAC:
    """A and C as they are used. T does not depend on them, but the cost and the variance do."""

    # A lies within an ellipsoid of what the sets see, and below a score. A width may be infinite.
    centre: np.ndarray
    widths: np.ndarray
    highest_score: float
    score_at_c: float
    # Whether it also lies within the user's A.
    within_a: bool
    cycle_stride: int = 1
    # The square of the ellipsoid's radius, in those widths.
    reach: float = 1.0


@dataclass(frozen=True, eq=False)
class BlowUpBounds:
    """A step blows up if its drift exceeds twice the distance from the centre, plus the margin."""

    centre: np.ndarray
    margin: np.ndarray


@dataclass(frozen=True, eq=False)
class Discretisation:
    dt: float
    scheme: Scheme
    # Whether sets are met between steps too, as in continuous time.
    continuous: bool = True
    # Unless the step is the user's, it is shortened a little so that the last one meets a horizon.
    is_given: bool = False
    score: Score = field(default_factory=GivenScore)
    # The score is measured from `zero`, in about this unit.
    zero: float = 0.0
    unit: float = 1.0
    committor: TimedCommittor | None = None
    sets: SetsAC | None = None
    tracks: Tracks | None = None
    bounds: BlowUpBounds | None = None
    # Multiplies the noise, for exploring.
    noise_scale: float = 1.0

    def as_levels(self, scores: np.ndarray) -> np.ndarray:
        """As the kernel hands them to AMS."""
        offsets = (scores - self.zero) / self.unit
        fractions, exponents = np.frexp(1 + np.abs(offsets))
        return np.sign(offsets) * (exponents + 2 * fractions - 2)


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


def status_rows(
    chosen: Discretisation,
    seen: Any,
    score: Any,
    now: Sequence[Any],
    ahead: Sequence[Any],
    fault: Any,
    elsewhere: Any = 0.0,
    place: Any = None,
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

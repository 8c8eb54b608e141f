"""How many realisations a target error takes.

The count climbs a ladder whose every rung depends only on the realisations below it. It is
therefore the same whatever the cores, the order of work, or what happens to be stored already.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rarefield.sampling.outcome import Outcome
from rarefield.sampling.settings import Sampling
from rarefield.statistics.answer import answer_of
from rarefield.statistics.estimate import Realisations
from rarefield.statistics.step_error import correction

MAX_REALISATIONS = 10_000

# Few, long strides that aim past the target: looking after every realisation would stop on lucky
# error bars.
_LEAST_GROWTH, _MOST_GROWTH, _MARGIN = 1.3, 4.0, 1.2


@dataclass(frozen=True)
class Targets:
    """The relative errors asked for: of the answer, and of the reactive paths' mean duration."""

    answer: float | None = None
    duration: float | None = None

    def __bool__(self) -> bool:
        return bool(self.answer or self.duration)

    def shortfall(self, answer_error: float, duration_error: float) -> float:
        """The larger of the errors over their targets; NaN if one of those is unknown."""
        pairs = (answer_error, self.answer), (duration_error, self.duration)
        return float(np.max([0.0, *(error / target for error, target in pairs if target)]))


@dataclass(frozen=True)
class Ladder:
    sampling: Sampling
    first_rung: int
    targets: Targets

    def shortfall(self, outcomes: Sequence[Outcome]) -> float:
        """The error over the target: NaN if it is unknown, and 0 if more would be of no use."""
        if not self.targets:
            return 0.0
        sampling = self.sampling
        result, errors, _ = answer_of(Realisations.of(outcomes), sampling.replicas, sampling.method)
        _, error = correction(errors, result)
        if result.extinctions == result.count or result.log_mfpt == math.inf:
            return 0.0
        duration_error = result.duration_mean_error / (result.duration_mean or 1)
        return self.targets.shortfall(error, duration_error)

    def wanted(self, outcome_of: Callable[[int], Outcome | None]) -> int:
        """The first rung that meets the target, or that is not yet complete."""
        count = self.first_rung
        while self.targets and count < MAX_REALISATIONS:
            outcomes = [outcome for index in range(count) if (outcome := outcome_of(index))]
            if len(outcomes) < count or (shortfall := self.shortfall(outcomes)) <= 1:
                break
            growth = _MOST_GROWTH if math.isnan(shortfall) else _MARGIN * shortfall**2
            count = math.ceil(count * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))
        return min(count, MAX_REALISATIONS)

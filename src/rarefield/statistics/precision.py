"""How many realisations a target error takes.

The count climbs a ladder whose every rung depends only on the realisations below it. It is
therefore the same whatever the cores, the order of work, or what happens to be stored already.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rarefield.sampling.outcome import Outcome
from rarefield.sampling.realisation import Sampling
from rarefield.statistics.estimate import Realisations, estimate
from rarefield.statistics.step_error import correction, step_errors

MAX_REALISATIONS = 10_000

# Few, long strides that aim past the target: looking after every realisation would stop on lucky
# error bars.
_LEAST_GROWTH, _MOST_GROWTH, _MARGIN = 1.3, 4.0, 1.2


@dataclass(frozen=True)
class Ladder:
    sampling: Sampling
    first_rung: int
    target_error: float | None

    def shortfall(self, outcomes: Sequence[Outcome]) -> float:
        """The error over the target: NaN if it is unknown, and 0 if more would be of no use."""
        if self.target_error is None:
            return 0.0
        sampling = self.sampling
        replicas = sampling.replicas if sampling.method == "ams" else None
        sample = Realisations.of(outcomes)
        result = estimate(sample, replicas)
        _, error = correction(step_errors(sample, result, sampling.replicas), result)
        return 0.0 if result.extinctions == result.count else error / self.target_error

    def wanted(self, outcome_of: Callable[[int], Outcome | None]) -> int:
        """The first rung that meets the target, or that is not yet complete."""
        count = self.first_rung
        while self.target_error is not None and count < MAX_REALISATIONS:
            outcomes = [outcome for index in range(count) if (outcome := outcome_of(index))]
            if len(outcomes) < count or (shortfall := self.shortfall(outcomes)) <= 1:
                break
            growth = _MOST_GROWTH if math.isnan(shortfall) else _MARGIN * shortfall**2
            count = math.ceil(count * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))
        return min(count, MAX_REALISATIONS)

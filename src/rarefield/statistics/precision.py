"""How many realisations a target error takes.

The count climbs a ladder whose every rung depends only on the realisations below it. It is
therefore the same whatever the cores, the order of work, or what happens to be stored already.
"""

import math
from collections.abc import Callable, Sequence

from rarefield.planning.config import MAX_REALISATIONS
from rarefield.planning.point import Point
from rarefield.sampling.realisation import Outcome
from rarefield.statistics.estimate import Estimate, Realisations, estimate

# Few, long strides that aim past the target: looking after every realisation would stop on lucky
# error bars.
_LEAST_GROWTH, _MOST_GROWTH, _MARGIN = 1.3, 4.0, 1.2


def estimate_at(point: Point, outcomes: Sequence[Outcome]) -> Estimate:
    sampling = point.sampling
    return estimate(
        Realisations.of(outcomes), sampling.replicas if sampling.method == "ams" else None
    )


def relative_error(point: Point, result: Estimate) -> float:
    return result.log_mfpt_error if point.sampling.quantity == "mfpt" else result.log_alpha_error


def wanted_realisations(point: Point, outcome_of: Callable[[int], Outcome | None]) -> int:
    """The first rung that meets the target, or that is not yet complete."""
    count = point.realisations
    while point.target_error is not None and count < MAX_REALISATIONS:
        outcomes = [outcome for index in range(count) if (outcome := outcome_of(index))]
        if len(outcomes) < count:
            break
        result = estimate_at(point, outcomes)
        error = relative_error(point, result)
        if error <= point.target_error or result.extinctions == count:
            break
        growth = _MOST_GROWTH if math.isnan(error) else _MARGIN * (error / point.target_error) ** 2
        count = math.ceil(count * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))
    return min(count, MAX_REALISATIONS)

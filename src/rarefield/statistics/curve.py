"""The probability of B by each time up to the horizon, from the times at which paths arrived."""

from dataclasses import dataclass

import numpy as np

from rarefield.models.deadline import TIME_SHARES
from rarefield.statistics.estimate import Array, Realisations, all_and_all_but_one

# A time counts as sampled once its arrivals are worth this many equal realisations'.
FEWEST_CONTRIBUTORS = 6


@dataclass(frozen=True)
class Curve:
    """The fields of `Summary` of the same names."""

    times: tuple[float, ...] = ()
    log_alpha_by_time: tuple[float, ...] = ()
    log_alpha_by_time_error: tuple[float, ...] = ()


def contributors(terms: Array) -> Array:
    return terms.sum(axis=0) ** 2 / (terms**2).sum(axis=0)


def curve_of(sample: Realisations, horizon: float, log_alpha: float, error: float) -> Curve:
    """It ends on the answer that it is given, with any correction and that one's error."""
    if sample.arrived_share is None or not sample.weights.any():
        return Curve()
    terms = sample.weights[:, None] * sample.arrived_share
    with np.errstate(divide="ignore", invalid="ignore"):
        sums = np.log([*map(all_and_all_but_one, terms.T)])
        without = sums[:, 1:] - np.log(all_and_all_but_one(sample.trials)[1:])
        variances = (len(terms) - 1) * without.var(axis=1)
        counts = contributors(terms)
    enough = counts >= min(FEWEST_CONTRIBUTORS, counts[-1])
    sampled = np.logical_and.accumulate(enough[::-1])[::-1]
    values = log_alpha + sums[:, 0] - sums[-1, 0]
    errors = np.sqrt(np.maximum(variances - variances[-1], 0) + error**2)
    found = TIME_SHARES * horizon, *np.where(sampled, [values, errors], np.nan)
    return Curve(*(tuple(array.tolist()) for array in found))

"""A Gumbel fit to durations that come in families.

The paths of one realisation share ancestors, so only whole realisations are independent. Errors
and the test of fit both rest on each realisation's influence on the result.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from rarefield.statistics.estimate import Array

_FEWEST_PATHS = 20
_FEWEST_FAMILIES_TO_TEST = 5
_CHECKED_QUANTILES = np.linspace(0.02, 0.98, 49)
_RESAMPLES = 1999


@dataclass(frozen=True)
class GumbelFit:
    location: float = math.nan
    scale: float = math.nan
    location_error: float = math.nan
    scale_error: float = math.nan
    distance: float = math.nan
    p_value: float = math.nan


def _maximum_likelihood(values: Array, weights: Array, std: float) -> tuple[float, float]:
    lowest, mean = values.min(), weights @ values

    def tilt(scale: float) -> Array:
        return weights * np.exp((lowest - values) / scale)

    def excess(scale: float) -> float:
        tilted = tilt(scale)
        return float(mean - tilted @ values / tilted.sum() - scale)

    scale = optimize.brentq(
        excess, 1e-6 * std, 2 * (mean - lowest), xtol=min(2e-12, 1e-10 * std), rtol=1e-10
    )
    return float(lowest - scale * math.log(tilt(scale).sum())), float(scale)


def fit_gumbel(values: Array, weights: Array, family: np.ndarray) -> GumbelFit:
    """Weights sum to 1; `family` numbers each value's realisation, from 0 with no gaps."""
    std = math.sqrt(weights @ (values - weights @ values) ** 2)
    if len(values) < _FEWEST_PATHS or std < 1e-6 * abs(weights @ values) or std == 0:
        return GumbelFit()
    location, scale = _maximum_likelihood(values, weights, std)
    families = int(family.max()) + 1
    z = (values - location) / scale
    decay = np.exp(-z)

    # How far each family pulls the parameters: its share of the score, through the Hessian.
    scores = np.array([1 - decay, z * (1 - decay) - 1])
    slopes = np.array([decay, 1 - decay + z * decay])
    hessian = np.column_stack([slopes @ weights, (slopes * z) @ weights]) / scale
    pulls = np.linalg.solve(hessian, [np.bincount(family, weights * score) for score in scores])
    # Leaving a family out, as the jackknife does, mends the small-sample bias of this sum.
    shares = np.bincount(family, weights)
    leverage = math.sqrt((families - 1) / families) / np.maximum(1 - shares, 1e-12)
    errors = np.sqrt(((pulls * leverage) ** 2).sum(axis=1)) if families > 1 else [math.nan] * 2

    edges = -np.log(-np.log(_CHECKED_QUANTILES))
    below = np.zeros((families, len(edges) + 1))
    np.add.at(below, (family, np.searchsorted(edges, z)), weights)
    below = below.cumsum(axis=1)[:, :-1]
    distance = float(np.abs(below.sum(axis=0) - _CHECKED_QUANTILES).max())
    density = _CHECKED_QUANTILES * np.exp(-edges) / scale
    influence = below - np.outer(shares, below.sum(axis=0))
    influence += np.outer(pulls[0], density) + np.outer(pulls[1], density * edges)
    p_value = math.nan
    if families >= _FEWEST_FAMILIES_TO_TEST:
        p_value = _p_value(distance, influence * leverage[:, None])
    return GumbelFit(location, scale, float(errors[0]), float(errors[1]), distance, p_value)


def _p_value(distance: float, influence: Array) -> float:
    """By the multiplier bootstrap, widened as Student's t is for a scatter seen in few families."""
    generator, families = np.random.default_rng(0), len(influence)
    gaps = np.abs(generator.standard_normal((_RESAMPLES, families)) @ influence).max(axis=1)
    gaps /= np.sqrt(generator.chisquare(families - 1, _RESAMPLES) / (families - 1))
    return float((1 + (gaps >= distance).sum()) / (1 + _RESAMPLES))

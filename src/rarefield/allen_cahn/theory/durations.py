"""Laws for the duration τ of reactive paths."""

import math

import numpy as np

from rarefield.allen_cahn.theory.fronts import front_diffusivity
from rarefield.allen_cahn.theory.landscape import landscape
from rarefield.allen_cahn.theory.rates import plateau_length
from rarefield.allen_cahn.theory.states import Array

DIFFUSIVE_SPREAD_RATIO = math.sqrt(2 / 5)
GUMBEL_STD_PER_SCALE = math.pi / math.sqrt(6)


def standard_gumbel_density(normalised: Array) -> Array:
    """The Gumbel density with mean 0 and standard deviation 1."""
    reduced = GUMBEL_STD_PER_SCALE * normalised + np.euler_gamma
    return GUMBEL_STD_PER_SCALE * np.exp(-reduced - np.exp(-reduced))


def gumbel_scale(length: float) -> float:
    """1/|λ_s|: the Gumbel scale of instanton durations, and the slope of their mean in ln β."""
    log_scale = -landscape(length).log_abs_lambda_s
    return math.exp(log_scale) if log_scale < 700 else math.inf


def gumbel_duration_std(length: float) -> float:
    return GUMBEL_STD_PER_SCALE * gumbel_scale(length)


def gumbel_duration_mean(beta: float, length: float, constant: float = 0.0) -> float:
    """(ln β|λ_s| + C)/|λ_s|. The constant C depends on the sets A and B."""
    return (math.log(beta) + landscape(length).log_abs_lambda_s + constant) * gumbel_scale(length)


def diffusive_duration_mean(beta: float, length: float) -> float:
    """ℓ²/(6D) = 0.157 βℓ²: the time for a free front to cross the plateau without turning back."""
    return plateau_length(beta, length) ** 2 / (6 * front_diffusivity(beta))


def diffusive_duration_density(relative: Array) -> Array:
    """Density of τ over its mean for a free front. Its standard deviation is √(2/5)."""
    number = np.arange(1, 80)[:, None]
    rate = (number * math.pi) ** 2 / 6
    relative = np.atleast_1d(relative)
    series = (2 * (-1.0) ** (number + 1) * rate * np.exp(-rate * np.abs(relative))).sum(axis=0)
    # Below 0.03 the density is under 1e-17, and the series only gives round-off.
    return np.where(relative > 0.03, series, 0.0)

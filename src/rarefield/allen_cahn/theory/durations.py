"""Laws for the duration τ of reactive paths."""

import math

from rarefield.allen_cahn.theory.fronts import front_diffusivity
from rarefield.allen_cahn.theory.landscape import landscape
from rarefield.allen_cahn.theory.rates import plateau_length
from rarefield.statistics.duration_laws import GUMBEL_STD_PER_SCALE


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

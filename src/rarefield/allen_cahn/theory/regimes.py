"""The theoretical phase diagram of reactive paths."""

import math

from rarefield.allen_cahn.theory.landscape import landscape
from rarefield.allen_cahn.theory.states import FRONT_ENERGY, saddle_fronts


def regime_name(instanton: bool, fronts: int) -> str:
    return f"{'I' if instanton else 'R'}{fronts}"


def beta_star(length: float) -> float:
    """β* = 1/(L²|λ_s|). Paths follow the instanton for β ≫ β*."""
    log_beta = -2 * math.log(length) - landscape(length).log_abs_lambda_s
    return math.exp(log_beta) if log_beta < 700 else math.inf


def instanton_beta(length: float) -> float:
    """The β above which the barrier is both sharp (β > β*) and high (βΔV > 1)."""
    barrier = landscape(length).barrier
    return max(beta_star(length), 1 / barrier) if barrier > 0 else math.inf


def theoretical_regime(beta: float, length: float) -> str:
    """I or R by `instanton_beta`, then the likeliest number of fronts in the front gas.

    The boundaries compare orders of magnitude: sampling finds a smaller instanton region.
    """
    if saddle_fronts(length) is None:
        return regime_name(beta > instanton_beta(length), 0)
    fronts = max(1, math.floor(length * math.exp(-beta * FRONT_ENERGY)))
    return regime_name(fronts == 1 and beta > instanton_beta(length), fronts)


def regime_class(regime: str) -> str:
    """Three fronts or more count as one regime."""
    return "R3+" if regime and int(regime[1:]) >= 3 else regime

"""The regimes that our rate and front formulas give, under the criteria of the sampled labels."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from rarefield.allen_cahn.theory.fronts import equilibrium_fronts
from rarefield.allen_cahn.theory.rates import (
    log_mfpt_eyring_kramers,
    log_mfpt_uniform,
    log_soft_mode_factor,
)
from rarefield.allen_cahn.theory.regimes import regime_name
from rarefield.allen_cahn.theory.states import barrier

_BETAS = np.geomspace(0.5, 1e5, 160)
# A turn of ln(T/T_EK) nearer to 0 than this makes no difference.
_NEGLIGIBLE = 0.02
_LONGEST_WITH_SOFT_MODE = 10
_COUNTS = np.arange(1, 60)


def instanton_band(tolerance: float) -> tuple[float, float]:
    """The ln(T/T_EK) of an instanton lies between these."""
    return math.log(1 - tolerance) if tolerance < 1 else -math.inf, math.log(1 + tolerance)


def _last_turn(gaps: np.ndarray) -> int:
    with np.errstate(invalid="ignore"):
        receding = ~(np.diff(np.abs(gaps)) < 0) & ~(np.abs(gaps[1:]) < _NEGLIGIBLE)
    return int(np.flatnonzero(np.r_[True, receding])[-1])


@lru_cache(4096)
def _final_approach(length: float) -> tuple[np.ndarray, np.ndarray]:
    """β and the uniform formula's ln(T/T_EK), from its last turn on, and its soft mode's."""
    gaps = np.array(
        [log_mfpt_uniform(b, length) - log_mfpt_eyring_kramers(b, length) for b in _BETAS]
    )
    first = _last_turn(gaps)
    if 2 * math.pi < length < _LONGEST_WITH_SOFT_MODE:
        first = max(first, _last_turn(np.array([log_soft_mode_factor(b, length) for b in _BETAS])))
    return _BETAS[first:], gaps[first:]


def settled_beta(length: float) -> float:
    """From this β on, T only closes in on Eyring–Kramers. Before, meeting that is an accident."""
    betas, _ = _final_approach(length)
    return float(betas[0]) if len(betas) > 1 else math.inf


def predicted_instanton_beta(length: float, tolerance: float) -> float:
    """From where the formula lies in the band, with room for its own next order, 1/(βΔV)."""
    (betas, gaps), (low, high) = _final_approach(length), instanton_band(tolerance)
    excess = np.maximum(gaps - high, low - gaps) + 1 / (betas * barrier(length))
    if len(betas) < 2 or not excess[-1] <= 0:
        return math.inf
    return math.exp(np.interp(0, -excess, np.log(betas))) if excess[0] > 0 else float(betas[0])


def chance_of_fronts(beta: float, length: float, fewest: int) -> float:
    """That a path has at least so many while it is half way, by a gas of fronts.

    A domain counts only if it is π wide, as a well needs. Paths are spread as in equilibrium, given
    that half the field is reversed.
    """
    free, density = length - (_COUNTS + 1) * math.pi, equilibrium_fronts(beta, 1.0)
    counts, free = _COUNTS[free > 0], free[free > 0]
    if not len(counts):
        return 0.0
    halves = -counts * math.log(2) - special.betaln(counts // 2 + 1, (counts + 1) // 2)
    logs = counts * np.log(free * density + 1e-300) - special.gammaln(counts + 1) + halves
    return float(special.softmax(logs)[counts >= fewest].sum())


def predicted_regime(beta: float, length: float, tolerance: float) -> str:
    fronts = int(length > 2 * math.pi)
    while fronts and chance_of_fronts(beta, length, fronts + 1) > 0.5:
        fronts += 1
    return regime_name(fronts < 2 and beta >= predicted_instanton_beta(length, tolerance), fronts)

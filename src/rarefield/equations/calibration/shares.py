"""Sharing out a realisation's replicas among runs whose rates together give T."""

import numpy as np

from rarefield.kernels.simd import LANES
from rarefield.models import effort
from rarefield.models.setup import USUAL_REPLICAS
from rarefield.statistics.well_chain import RateChain

# A run is major if a change of its rate changes T by this share of that.
MAJOR = 0.03
# Each pilot is off by 1 or so, and a run's weight rests on several.
FAR_OFF = 2.0
# Replicas are shared out for this error of ln T, were there so many realisations, and were the
# variance this many times an ideal score's.
_ERROR, _REALISATIONS, VARIANCE = 0.085, 20, 2.0
# A realisation of this much work is not worth thinning.
CHEAP = 0.25 * effort.SECOND


def weights_in(chain: RateChain) -> np.ndarray:
    """How far ln T moves with ln of each rate, over the range that pilots leave open."""
    return np.abs([chain.changes(shift) for shift in (FAR_OFF, -FAR_OFF)]).max(axis=0) / FAR_OFF


def shares_of(
    weights: np.ndarray, depths: np.ndarray, costs: np.ndarray, fewest: np.ndarray
) -> list[float]:
    """The cheapest way to a given variance has replicas in proportion to weight × √(depth/cost)."""
    best = weights * np.sqrt(depths / costs)
    best *= VARIANCE * (weights * np.sqrt(depths * costs)).sum() / (_REALISATIONS * _ERROR**2)
    claims = weights + MAJOR
    best = np.maximum(best, CHEAP * LANES / costs * claims / claims.sum())
    return np.minimum(np.maximum(best, fewest) / USUAL_REPLICAS, 1.0).round(3).tolist()

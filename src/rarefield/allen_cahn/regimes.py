"""The regime of the reactive paths at each point, and how sure that label is."""

import json
import math

import numpy as np
import xarray as xr
from scipy import special

from rarefield import theory
from rarefield.allen_cahn.theory.durations import DIFFUSIVE_SPREAD_RATIO
from rarefield.allen_cahn.theory.regimes import regime_name
from rarefield.analysis.points import Row, SampledPoint, map_points

# Instanton durations spread by 0.2 to 0.4 of their mean, and a diffusing front's by 0.63.
MOST_INSTANTON_SPREAD = 0.8 * DIFFUSIVE_SPREAD_RATIO
_LISTED_COUNTS = 7
_RESAMPLES = 500


def _commonest(fronts: np.ndarray, weights: np.ndarray) -> tuple[int, float, np.ndarray]:
    """The modal count, the chance that it is the true mode, and the share of each count."""
    kinds = np.arange(max(_LISTED_COUNTS, fronts.max() + 1))
    tallies = (fronts[:, :, None] == kinds).sum(axis=1)
    per_path = weights / np.maximum(tallies.sum(axis=1), 1)
    shares = per_path @ tallies / (per_path @ tallies).sum()
    # Resample whole realisations, whose paths are related, and then the paths.
    generator = np.random.default_rng(0)
    drawn = (generator.exponential(size=(_RESAMPLES, len(weights))) * per_path) @ tallies
    drawn = generator.gamma(drawn / drawn.sum(axis=1, keepdims=True) * tallies.sum() + 0.5)
    mode = int(shares.argmax())
    listed = np.r_[shares[: _LISTED_COUNTS - 1], shares[_LISTED_COUNTS - 1 :].sum()]
    return mode, float(np.mean(drawn.argmax(axis=1) == mode)), listed


def _chance_between(low: float, high: float, value: float, error: float) -> float:
    if math.isinf(value):
        return 0.0
    if not error > 0:
        return 0.5
    return float(special.ndtr((high - value) / error) - special.ndtr((low - value) / error))


def _analyse(point: SampledPoint, fronts: np.ndarray, tolerance: float) -> Row:
    rate, beta, length = point.rate, point.facts["beta"], point.facts["L"]
    gap = rate.log_mfpt - theory.log_mfpt_eyring_kramers(beta, length, point.theory_dx)
    spread = rate.duration_std / rate.duration_mean if rate.duration_std > 0 else math.nan
    row = {
        "regime": "",
        "confidence": math.nan,
        "typical_fronts": math.nan,
        "front_share": np.full(_LISTED_COUNTS, np.nan),
        "eyring_kramers_ratio": math.exp(gap) if not gap > 700 else math.inf,
        "duration_spread_ratio": spread,
        "regime_theory": theory.theoretical_regime(beta, length),
    }
    weights = np.zeros(max(len(point.present), len(fronts)))
    weights[np.flatnonzero(point.present)] = point.sample.weights
    weights = weights[: len(fronts)] * (fronts >= 0).any(axis=1)
    if not weights.any():
        return row
    count, count_chance, shares = _commonest(fronts, weights)
    low, high = math.log(1 - tolerance) if tolerance < 1 else -math.inf, math.log(1 + tolerance)
    instanton = count <= 1 and low <= gap <= high and spread < MOST_INSTANTON_SPREAD
    chance = 0.0
    if count <= 1 and not math.isnan(spread):
        spread_error = math.hypot(rate.duration_std_error, spread * rate.duration_mean_error)
        chance = _chance_between(low, high, gap, rate.log_mfpt_error) * _chance_between(
            -math.inf, MOST_INSTANTON_SPREAD, spread, spread_error / rate.duration_mean
        )
    return row | {
        "regime": regime_name(instanton, count),
        "confidence": count_chance * (chance if instanton else 1 - chance),
        "typical_fronts": float(count),
        "front_share": shares,
    }


def analyse(ams: xr.Dataset) -> xr.Dataset:
    tolerance, fronts = json.loads(ams.attrs["config"])["instanton_tolerance"], ams["fronts"].values
    counts = {"front_count": np.arange(_LISTED_COUNTS)}
    return map_points(ams, lambda point: _analyse(point, fronts[point.index], tolerance), counts)

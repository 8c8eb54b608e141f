"""The regime of the reactive paths at each point, and how sure that label is."""

import json
import math

import numpy as np
import xarray as xr
from scipy import special

from rarefield import theory
from rarefield.allen_cahn.knowledge import beta_and_length, theory_dx
from rarefield.allen_cahn.theory.predictions import instanton_band, predicted_regime, settled_beta
from rarefield.allen_cahn.theory.regimes import regime_name
from rarefield.analysis.labels import commonest
from rarefield.analysis.points import Row, SampledPoint, map_points
from rarefield.models.knowledge import Knowledge
from rarefield.statistics.duration_laws import DIFFUSIVE_SPREAD_RATIO

# Instanton durations spread by 0.2 to 0.4 of their mean, and a diffusing front's by 0.63.
MOST_INSTANTON_SPREAD = 0.8 * DIFFUSIVE_SPREAD_RATIO
_LISTED_COUNTS = 7


def _chance_between(low: float, high: float, value: float, error: float) -> float:
    if math.isinf(value):
        return 0.0
    if not error > 0:
        return 0.5
    return float(special.ndtr((high - value) / error) - special.ndtr((low - value) / error))


def _analyse(point: SampledPoint, fronts: np.ndarray, tolerance: float) -> Row:
    rate, (beta, length) = point.rate, beta_and_length(point.conditions)
    gap = rate.log_mfpt - theory.log_mfpt_eyring_kramers(beta, length, theory_dx(point.conditions))
    spread = rate.duration_std / rate.duration_mean if rate.duration_std > 0 else math.nan
    row = {
        "regime": "",
        "confidence": math.nan,
        "typical_fronts": math.nan,
        "front_share": np.full(_LISTED_COUNTS, np.nan),
        "eyring_kramers_ratio": math.exp(gap) if not gap > 700 else math.inf,
        "duration_spread_ratio": spread,
        "regime_theory": theory.theoretical_regime(beta, length),
        "regime_predicted": predicted_regime(beta, length, tolerance),
        "regime_literal": "",
    }
    counts = np.arange(max(_LISTED_COUNTS, fronts.max() + 1))
    if not (found := commonest(point, (fronts[:, :, None] == counts).sum(axis=1))):
        return row
    count, count_chance, shares = found
    (low, high), settled = instanton_band(tolerance), beta >= settled_beta(length)
    literally = count <= 1 and low <= gap <= high and spread < MOST_INSTANTON_SPREAD
    instanton = literally and settled
    chance = 0.0
    if settled and count <= 1 and not math.isnan(spread):
        spread_error = math.hypot(rate.duration_std_error, spread * rate.duration_mean_error)
        chance = _chance_between(low, high, gap, rate.log_mfpt_error) * _chance_between(
            -math.inf, MOST_INSTANTON_SPREAD, spread, spread_error / rate.duration_mean
        )
    return row | {
        "regime": regime_name(instanton, count),
        "regime_literal": regime_name(literally, count),
        "confidence": count_chance * (chance if instanton else 1 - chance),
        "typical_fronts": float(count),
        "front_share": np.r_[shares[: _LISTED_COUNTS - 1], shares[_LISTED_COUNTS - 1 :].sum()],
    }


def analyse(ams: xr.Dataset, knowledge: Knowledge) -> xr.Dataset:
    tolerance, fronts = json.loads(ams.attrs["config"])["instanton_tolerance"], ams["fronts"].values
    counts = {"front_count": np.arange(_LISTED_COUNTS)}
    return map_points(
        ams, knowledge, lambda point: _analyse(point, fronts[point.index], tolerance), counts
    )

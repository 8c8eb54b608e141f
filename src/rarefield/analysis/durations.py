"""The durations of reactive paths at each point: moments, histogram and Gumbel fit."""

import numpy as np
import xarray as xr

from rarefield.analysis.gumbel import GumbelFit, fit_gumbel
from rarefield.analysis.points import Row, SampledPoint, map_points
from rarefield.models.knowledge import Knowledge
from rarefield.models.variables import DURATION_MOMENTS

_EDGES = np.linspace(-3, 6, 46)
NORMALISED = (_EDGES[1:] + _EDGES[:-1]) / 2


def histogram_of(values: np.ndarray, weights: np.ndarray, mean: float, std: float) -> np.ndarray:
    """The density at each of `NORMALISED`."""
    return np.histogram((values - mean) / std, _EDGES, weights=weights)[0] / np.diff(_EDGES)


def _analyse(point: SampledPoint, durations: xr.Variable) -> Row:
    row = {name: getattr(point.rate, name) for name in DURATION_MOMENTS}
    fit, density = GumbelFit(), np.full(len(_EDGES) - 1, np.nan)
    if row["duration_std"] > 0:
        shares = point.sample.weights
        table = durations[point.index].values[point.present][shares > 0].astype(float)
        reached = np.isfinite(table)
        family = np.nonzero(reached)[0]
        values, weights = table[reached], (shares[shares > 0] / reached.sum(axis=1))[family]
        fit = fit_gumbel(values, weights, family)
        density = histogram_of(values, weights, row["duration_mean"], row["duration_std"])
    return (
        row | {f"gumbel_{name}": value for name, value in vars(fit).items()} | {"density": density}
    )


def analyse(ams: xr.Dataset, knowledge: Knowledge) -> xr.Dataset:
    paths = ams["reactive_paths"].values

    def analyse_point(point: SampledPoint) -> Row:
        sampled = _analyse(point, ams["duration"].variable)
        sampled["reactive_paths"] = int(np.nansum(paths[point.index]))
        if "horizon_share" in ams.dims:
            sampled["horizon_time"] = point.conditions.choices.horizon_time
        return sampled | knowledge.duration_columns(point.conditions)

    return map_points(ams, knowledge, analyse_point, {"normalised": NORMALISED})

"""The commonest label of the surveyed paths at each point, and how sure that is."""

import math

import numpy as np
import xarray as xr

from rarefield.analysis.points import Row, SampledPoint, map_points
from rarefield.models.knowledge import Knowledge

_RESAMPLES = 500


def commonest(point: SampledPoint, tallies: np.ndarray) -> tuple[int, float, np.ndarray] | None:
    """The modal kind of path, the chance that it is the true mode, and the share of each kind.

    `tallies` counts the surveyed paths by realisation and kind. None if there are none.
    """
    weights = np.zeros(max(len(point.present), len(tallies)))
    weights[np.flatnonzero(point.present)] = point.sample.weights
    weights = weights[: len(tallies)] * tallies.any(axis=1)
    if not weights.any():
        return None
    per_path = weights / np.maximum(tallies.sum(axis=1), 1)
    shares = per_path @ tallies / (per_path @ tallies).sum()
    # Resample whole realisations, whose paths are related, and then the paths.
    generator = np.random.default_rng(0)
    drawn = (generator.exponential(size=(_RESAMPLES, len(weights))) * per_path) @ tallies
    drawn = generator.gamma(drawn / drawn.sum(axis=1, keepdims=True) * tallies.sum() + 0.5)
    mode = int(shares.argmax())
    return mode, float(np.mean(drawn.argmax(axis=1) == mode)), shares


def analyse(ams: xr.Dataset, knowledge: Knowledge) -> xr.Dataset:
    assert knowledge.measure is not None
    labels = ams[knowledge.measure.variable].values
    names = np.unique(labels[labels != knowledge.measure.absent])

    def analyse_point(point: SampledPoint) -> Row:
        found = commonest(point, (labels[point.index][:, :, None] == names).sum(axis=1))
        mode, chance, shares = found or (None, math.nan, np.full(len(names), np.nan))
        regime = "" if mode is None else str(names[mode])
        return {"regime": regime, "confidence": chance, "regime_share": shares}

    return map_points(ams, knowledge, analyse_point, {"regime_name": names})

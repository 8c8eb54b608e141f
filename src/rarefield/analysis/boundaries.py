"""Where the labels of a phase diagram change, and how well that is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import interpolate, ndimage, spatial

from rarefield.analysis.plane import Plane, lengths_of, neighbours
from rarefield.analysis.points import as_table
from rarefield.models.knowledge import Knowledge
from rarefield.storage import datasets

# A label is in doubt under this confidence.
SURE = 0.8
_PIXELS, _BLUR = 240, 2.0
# A map goes this far beyond the outermost points, and this share of the widest gap from any.
MARGIN, _REACH = 0.04, 0.55


def plane_of(dataset: xr.Dataset, knowledge: Knowledge) -> Plane:
    axes = {name: dataset[name].values for name in dataset.attrs["parameters"]}
    return Plane(axes, knowledge.logarithmic_plane)


def with_boundaries(phases: xr.Dataset, knowledge: Knowledge) -> xr.Dataset:
    """A boundary point for each pair of neighbours whose labels differ.

    It lies anywhere between them if both labels are right, and else as far beyond the wrong one.
    """
    plane, table = plane_of(phases, knowledge), as_table(phases)
    table = table[table["regime"] != ""]
    places, labels = plane.places(table), table["regime"].to_numpy(str)
    pairs = neighbours(places)
    pairs = pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]]
    pairs = np.take_along_axis(pairs, np.argsort(labels[pairs], axis=1), axis=1)
    first, second = table["confidence"].to_numpy().clip(0.5, 1)[pairs].T
    odds = np.array([(1 - first) * second, first * second, first * (1 - second)])
    odds /= odds.sum(axis=0)
    shift = odds[2] - odds[0]
    spread = np.sqrt(1 / 12 + odds[0] + odds[2] - shift**2)
    steps = places[pairs[:, 1]] - places[pairs[:, 0]]
    middles = places[pairs[:, 0]] + (0.5 + shift)[:, None] * steps
    variables = {"boundary_regime": (("boundary_point", "boundary_side"), labels[pairs])}
    for name, sign in ("boundary_at", 0), ("boundary_low", -1), ("boundary_high", 1):
        moved = middles + sign * spread[:, None] * np.abs(steps)
        values = [
            scale.values(at) for scale, at in zip(plane.scales.values(), moved.T, strict=True)
        ]
        variables[name] = ("boundary_point", "boundary_axis"), np.reshape(values, moved.T.shape).T
    found = xr.Dataset(variables, {"boundary_axis": np.array(list(plane.scales), str)})
    return phases.merge(datasets.with_long_names(found), combine_attrs="override")


@dataclass(frozen=True)
class Regions:
    """By label, and then along the plane's second and first axes; NaN where nothing was sampled."""

    names: list[str]
    axes: list[np.ndarray]
    support: np.ndarray


def regions_of(plane: Plane, table: pd.DataFrame, labels: pd.Series) -> Regions | None:
    """Each label's confidence, spread evenly between the points. None if they span no area."""
    table, labels = table[labels != ""], labels[labels != ""]
    places = plane.places(table)
    if len(places) < 3 or np.linalg.matrix_rank(places - places[0], 1e-9) != 2:
        return None
    names, line = sorted(set(labels)), np.linspace(-MARGIN, 1 + MARGIN, _PIXELS)
    sure = table["confidence"].to_numpy().clip(0.5, 1)
    votes = (labels.to_numpy(str)[:, None] == names) * sure[:, None]
    pixels = np.stack(np.meshgrid(line, line), axis=-1)
    _, nearest = spatial.KDTree(places).query(pixels)
    # Twice, for the two ways to cut a rectangle into triangles.
    shears = np.array([[1, 1e-4], [0, 1]]), np.array([[1, -1e-4], [0, 1]])
    inside = pixels.clip(1e-6, 1 - 1e-6)
    support = np.mean([interpolate.griddata(places @ s, votes, inside @ s) for s in shears], axis=0)
    support = np.where(np.isnan(support), votes[nearest], support)
    support = ndimage.gaussian_filter(support, (_BLUR, _BLUR, 0), mode="nearest")
    reach = _REACH * lengths_of(places, neighbours(places)).max()
    support[spatial.KDTree(places).query(inside)[0] > reach] = np.nan
    axes = [scale.values(line) for scale in plane.scales.values()]
    return Regions(names, axes, support.transpose(2, 0, 1))

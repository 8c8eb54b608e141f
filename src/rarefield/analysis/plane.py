"""A sweep's points as places in a unit square, or cube, and which of them are neighbours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, spatial

_TIE = 1e-9


def is_logarithmic(values: Any) -> bool:
    return bool(np.min(values) > 0 and np.max(values) > 5 * np.min(values))


@dataclass(frozen=True)
class Scale:
    """Takes a parameter's range to that from 0 to 1."""

    low: float
    high: float
    logarithmic: bool

    def _even(self, values: Any) -> Any:
        return np.log(values) if self.logarithmic else np.asarray(values, float)

    def places(self, values: Any) -> Any:
        low, high = self._even([self.low, self.high])
        return (self._even(values) - low) / (high - low)

    def values(self, places: Any) -> Any:
        low, high = self._even([self.low, self.high])
        even = low + np.asarray(places) * (high - low)
        return np.exp(even) if self.logarithmic else even


class Plane:
    """Of the parameters that vary."""

    def __init__(self, axes: Mapping[str, Sequence[float]], logarithmic: bool = False) -> None:
        """An axis is logarithmic if it is wide, or if that is asked for all."""
        self.scales = {
            name: Scale(min(values), max(values), logarithmic or is_logarithmic(values))
            for name, values in axes.items()
            if min(values) < max(values)
        }

    def places(self, table: Any) -> np.ndarray:
        columns = [scale.places(table[name]) for name, scale in self.scales.items()]
        return np.transpose(columns).reshape(len(table), len(columns))


def _candidates(places: np.ndarray) -> np.ndarray:
    """Pairs within two edges of a triangulation: that has only one diagonal of a rectangle."""
    count, size = places.shape
    if size == 1:
        order = np.argsort(places[:, 0])
        return np.sort(np.c_[order[:-1], order[1:]], axis=1)
    if count <= size + 2:
        return np.transpose(np.triu_indices(count, 1))
    pointers, indices = spatial.Delaunay(places, qhull_options="QJ").vertex_neighbor_vertices
    linked = sparse.csr_array((np.ones(len(indices)), indices, pointers), (count, count))
    return np.transpose(sparse.triu(linked + linked @ linked, 1).nonzero())


def neighbours(places: np.ndarray) -> np.ndarray:
    """The pairs with no point nearer to their middle than they are, in order: Gabriel's graph."""
    if len(places) < 2 or not places.shape[1]:
        return np.zeros((0, 2), int)
    pairs = np.unique(_candidates(places), axis=0)
    nearest, _ = spatial.KDTree(places).query(places[pairs].mean(axis=1))
    return pairs[nearest > lengths_of(places, pairs) / 2 - _TIE]


def lengths_of(places: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)

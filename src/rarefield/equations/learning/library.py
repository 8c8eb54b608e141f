"""Points from which trees are grown. Every part of every channel that was ever seen keeps some."""

import numpy as np
from scipy.spatial.distance import cdist

_A_CELL, _ROUNDS, _BANDS = 12, 4, 16


def _cells(features: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Centres by k-means. Every other seed is the furthest point, so a rare channel has some."""
    seeds, squares = [int(generator.integers(len(features)))], np.full(len(features), np.inf)
    while len(seeds) < count:
        squares = np.minimum(squares, ((features - features[seeds[-1]]) ** 2).sum(axis=1))
        if not squares.any():
            break
        drawn = generator.choice(len(squares), p=squares / squares.sum())
        seeds.append(int(squares.argmax() if len(seeds) % 2 else drawn))
    centres = features[seeds]
    for _ in range(_ROUNDS):
        nearest = cdist(features, centres).argmin(axis=1)
        centres = np.array([features[nearest == n].mean(axis=0) for n in np.unique(nearest)])
    return centres


class Library:
    """The features' space is cut into cells, and each keeps its latest points."""

    def __init__(self, generator: np.random.Generator) -> None:
        self._generator = generator
        self._centres = self.points = self.features = np.zeros((0, 0))

    @property
    def count(self) -> int:
        return len(self._centres)

    def widen(self, points: np.ndarray, features: np.ndarray, cells: int) -> None:
        """With so many new cells for some points."""
        centres = _cells(features, cells, self._generator)
        self._centres = np.r_[self._centres.reshape(-1, centres.shape[1]), centres]
        self.add(points, features)

    def cells_of(self, features: np.ndarray) -> np.ndarray:
        return np.asarray(cdist(features, self._centres).argmin(axis=1))

    def add(self, points: np.ndarray, features: np.ndarray) -> None:
        order = self._generator.permutation(len(points))
        points = np.r_[points[order], self.points.reshape(-1, points.shape[1])]
        features = np.r_[features[order], self.features.reshape(-1, features.shape[1])]
        cells = self.cells_of(features)
        kept = np.concatenate([np.flatnonzero(cells == n)[:_A_CELL] for n in np.unique(cells)])
        self.points, self.features = points[kept], features[kept]

    def draw(self, count: int, levels: np.ndarray, lowest: float) -> np.ndarray:
        """Half evenly over the cells, and half over its points' levels, from the lowest up."""
        bands = np.floor(np.clip(levels / min(lowest, -1.0), 0, 0.99) * _BANDS).astype(int)
        chances = [1 / np.bincount(one)[one] for one in (self.cells_of(self.features), bands)]
        both = sum(one / one.sum() for one in chances) / 2
        return self.points[self._generator.choice(len(self.points), count, p=both)]

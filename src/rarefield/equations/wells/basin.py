"""A well as its samples show it, and the test of whether a path at rest lies in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# A path is judged by so many frames in a row. More dimensions need more, to average their noise.
_FRAMES, _FRAMES_IF_MANY, _FEW = 8, 16, 12
# The widest directions are measured one by one, and none counts as thinner than this.
_MOST_DIRECTIONS, _THINNEST = 32, 0.03
# A path may be this many times further from the usual than any of the well's own.
_LEEWAY = 2.5
# A state lies in a well for certain only within so many fluctuations of its centre.
NEAR = 3.0
# A number that is constant in the well may be off by this share of the range seen.
_OFF_IF_CONSTANT = 0.05


def frames_to_judge(size: int) -> int:
    return _FRAMES if size <= _FEW else _FRAMES_IF_MANY


def widest_directions(offsets: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows, and the mean square along each."""
    is_tall = len(offsets) >= offsets.shape[1]
    squares, vectors = np.linalg.eigh(offsets.T @ offsets if is_tall else offsets @ offsets.T)
    squares, vectors = np.maximum(squares[::-1][:count], 1e-300), vectors.T[::-1][:count]
    rows = vectors if is_tall else vectors @ offsets / np.sqrt(squares)[:, None]
    return rows, squares / len(offsets)


@dataclass(frozen=True, eq=False)
class Basin:
    """Arrays of frames are by frame, path and number."""

    states: np.ndarray
    # What tells wells apart, of the same states; and which of those numbers are stationary.
    seen: np.ndarray
    settled: np.ndarray
    # Between two frames, in which the well forgets its past; and a step that suits it.
    time: float
    dt: float

    @cached_property
    def _scales(self) -> tuple[np.ndarray, np.ndarray]:
        settled = self.seen[..., self.settled]
        return settled.mean(axis=(0, 1)), settled.std(axis=(0, 1))

    @cached_property
    def _shape(self) -> tuple[np.ndarray, np.ndarray, float]:
        """From every other path, so that the rest can tell how well it fits."""
        offsets = np.concatenate(self._offsets(self.seen[:, ::2]))
        rows, squares = widest_directions(offsets, _MOST_DIRECTIONS)
        rest = ((offsets**2).sum() / len(offsets) - squares.sum()) / max(
            offsets.shape[1] - len(rows), 1
        )
        return rows, np.maximum(squares, _THINNEST**2), max(rest, _THINNEST**2)

    def _offsets(self, seen: np.ndarray) -> np.ndarray:
        return (seen[..., self.settled] - self._scales[0]) / self._scales[1]

    def squared_distances(self, seen: np.ndarray) -> np.ndarray:
        """From the centre, in units of the fluctuations."""
        (rows, squares, rest), offsets = self._shape, self._offsets(seen)
        along = (offsets @ rows.T) ** 2
        return along @ (1 / squares) + ((offsets**2).sum(axis=-1) - along.sum(axis=-1)) / rest

    def _marks(self, seen: np.ndarray) -> np.ndarray:
        """A path's mean place, and its spread, by which a cycle differs from a point within it."""
        spread = self._offsets(seen).var(axis=0).mean(axis=-1)
        return np.array(
            [self.squared_distances(seen.mean(axis=0)), np.abs(np.log(spread + 1e-300))]
        )

    @cached_property
    def _limits(self) -> np.ndarray:
        count = frames_to_judge(self.seen.shape[-1])
        firsts = range(0, len(self.seen) - count + 1, count // 2)
        own = self._marks(np.concatenate([self.seen[n : n + count, 1::2] for n in firsts], axis=1))
        usual = np.median(own, axis=1)
        return (usual + _LEEWAY * (own.max(axis=1) - usual) + 0.5)[:, None]

    @cached_property
    def _is_constant(self) -> np.ndarray:
        return np.ptp(self.seen, axis=(0, 1)) <= 1e-9 * np.abs(self.seen[0, 0])

    @property
    def watched(self) -> np.ndarray:
        """All but the numbers that wander or turn for ever, as a free phase does."""
        return self.settled | self._is_constant

    def holds(self, seen: np.ndarray, reach: np.ndarray | float = np.inf) -> np.ndarray:
        """For each path, by its frames. `reach` is how far each number has been seen to move."""
        is_off = np.abs(seen[-1] - self.seen[0, 0]) > _OFF_IF_CONSTANT * reach + 1e-6 * np.abs(
            seen[-1]
        )
        return (self._marks(seen) <= self._limits).all(axis=0) & ~(is_off & self._is_constant).any(
            axis=-1
        )

    def surrounds(self, seen: np.ndarray) -> bool:
        """In many dimensions, samples lie further from the centre than the next well may."""
        furthest = self.squared_distances(self.seen[:, 1::2]).max()
        return bool(self.squared_distances(seen) <= min(furthest, NEAR**2))

    @property
    def centre(self) -> np.ndarray:
        return self.states.mean(axis=(0, 1))

    @cached_property
    def state(self) -> np.ndarray:
        """The sample nearest to the centre: the mean may be no state that the model can take."""
        distances = self.squared_distances(self.seen)
        return self.states[np.unravel_index(distances.argmin(), distances.shape)]

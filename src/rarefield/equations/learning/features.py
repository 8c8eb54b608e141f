"""What the network sees of a point: the widest directions of the way to B, and the time."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rarefield.equations.learning.network import E
from rarefield.equations.learning.symmetry import View
from rarefield.equations.processes.process import Process
from rarefield.equations.wells.basin import widest_directions
from rarefield.programs.descriptors import Descriptors

_MOST_DIRECTIONS = int(E("DIRS", 12))
# A number's unit is its spread in the well, but at least this share of its spread on the way.
_LEAST_UNIT = 0.1
# A direction's spread is brought only partly to the widest's, so that mere noise stays faint.
_EVENING = E("EVEN", 0.6)


def _directions(way: np.ndarray, idle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A centre and a basis."""
    both = np.r_[way, idle[:: len(idle) // len(way) + 1]]
    centre, spread = both.mean(axis=0), both.std(axis=0)
    varies = spread > 1e-12 * np.abs(centre)
    unit = np.where(varies, np.maximum(idle.std(axis=0), _LEAST_UNIT * spread), np.inf)
    rows, squares = widest_directions((both - centre) / unit, _MOST_DIRECTIONS)
    widths = np.sqrt(squares[kept := squares > 1e-8 * squares[0]])
    return centre, rows[kept] / unit / (widths**_EVENING * widths[0] ** (1 - _EVENING))[:, None]


@dataclass(frozen=True, eq=False)
class Features:
    """Linear ones, `basis @ (state − centre)`; then those of the descriptors; then of the time."""

    centre: np.ndarray
    basis: np.ndarray
    descriptors: Descriptors | None
    described_centre: np.ndarray
    described_basis: np.ndarray
    horizon: float | None
    period: float | None

    @classmethod
    def of(cls, process: Process, view: View, way: np.ndarray, idle: np.ndarray) -> Self:
        """From states on the way to B, and states that did not take it."""
        linear, described = (process.start, np.zeros((0, process.size))), (np.zeros(0),) * 2
        if not view.is_symmetric:
            linear = _directions(way, idle)
        if view.descriptors:
            described = _directions(view.descriptors(way), view.descriptors(idle))
        return cls(*linear, view.descriptors, *described, process.horizon, process.period)

    def of_time(self, time: Any) -> list[Any]:
        """Of numbers or of a formula."""
        if self.horizon:
            left = np.maximum(1 - time / self.horizon, 0.0)
            return [3 * left - 1.5, 3 * np.sqrt(np.sqrt(left)) - 2.4]
        turns = time * (2 * np.pi / self.period) if self.period else None
        return [] if turns is None else [np.cos(turns), np.sin(turns)]

    def mixed(self, described: Any) -> Any:
        return (described - self.described_centre) @ self.described_basis.T

    def __call__(self, points: np.ndarray) -> np.ndarray:
        states, parts = points[:, :-1], [np.zeros((len(points), 0))]
        if len(self.basis):
            parts.append((states - self.centre) @ self.basis.T)
        if self.descriptors:
            parts.append(self.mixed(self.descriptors(states)))
        return np.column_stack([*parts, *self.of_time(points[:, -1])])

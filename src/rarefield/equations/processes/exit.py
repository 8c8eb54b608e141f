"""One way out of a well, posed as a problem of its own: B is another well's core, or the user's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rarefield.models.setup import NO_WELL
from rarefield.programs import values
from rarefield.programs.descriptors import Descriptors
from rarefield.programs.values import less_equal, where

if TYPE_CHECKING:
    from rarefield.equations.processes.process import Process


@dataclass(frozen=True, eq=False)
class Cores:
    """An ellipsoid in the middle of each well, among the features `basis @ (state − centre)`."""

    centre: np.ndarray
    basis: np.ndarray
    middles: np.ndarray
    # Triangular matrices that turn each into the unit ball.
    whiteners: np.ndarray
    # A state of each well.
    states: np.ndarray
    # If there are any, they take the state's place.
    descriptors: Descriptors | None = None

    def features_of(self, states: np.ndarray) -> np.ndarray:
        seen = self.descriptors(states) if self.descriptors else states
        return np.asarray((seen - self.centre) @ self.basis.T)

    def squared_radii(self, states: np.ndarray) -> np.ndarray:
        """With a last axis over the wells."""
        offsets = self.features_of(states)[..., None, :] - self.middles
        return (np.einsum("wij,...wj->...wi", self.whiteners, offsets) ** 2).sum(axis=-1)

    def holds(self, well: int, features: Any) -> Any:
        """As a formula. The middles may be formulas too."""
        offsets = [f - middle for f, middle in zip(features, self.middles[well], strict=True)]
        rows = (
            values.total(w * offset for w, offset in zip(row, offsets, strict=True) if w)
            for row in self.whiteners[well].tolist()
        )
        return less_equal(values.total(row * row for row in rows), 1.0)


@dataclass(frozen=True, eq=False)
class Exit:
    source: int
    target: int
    # The process to which the states below belong. A field's exit is also posed on other grids.
    found_on: "Process"
    cores_on: Callable[["Process"], Cores]
    # States that were seen on the way, and one in the user's B.
    by_way_of: np.ndarray
    in_b: np.ndarray

    def others(self, cores: Cores) -> list[int]:
        return [n for n in range(len(cores.states)) if n not in (self.source, self.target)]

    def endings(self, cores: Cores, features: Any, in_b: Any, b_ahead: Any) -> tuple[Any, Any, Any]:
        """As formulas: whether a path arrives, whether it does so ahead, and if it is elsewhere."""
        elsewhere: Any = 0.0
        for well in self.others(cores):
            elsewhere = where(cores.holds(well, features), 1.0, elsewhere)
        if self.target == NO_WELL:
            return in_b, b_ahead, elsewhere
        # B stands in this exit's way, and must be met as often as by the exit that leads there.
        meets_b = where(in_b, 1.0, b_ahead)
        arrives = where(meets_b, 0.0, cores.holds(self.target, features))
        return arrives, 0.0, where(meets_b, 1.0, elsewhere)

"""Holding one variable of an SDE still, in a stand-in that set-up looks at."""

from typing import Any, NamedTuple

import numpy as np

from rarefield.programs import values


class Pin(NamedTuple):
    """It holds `row @ state` at a value, by a pull of some rate along a direction."""

    row: np.ndarray
    direction: np.ndarray
    value: float
    rate: float

    def gaps(self, states: np.ndarray) -> np.ndarray:
        """What would put some states on it."""
        return np.asarray(self.value - states @ self.row)[..., None] * self.direction

    def moved(self, states: np.ndarray, value: Any) -> np.ndarray:
        """Some states with the variable at another value, or at each of several."""
        return np.asarray(states + self._replace(value=value).gaps(states))

    def pulls(self, state: list[Any]) -> list[Any]:
        """As formulas, what it adds to the drift."""
        gap = self.value - values.total(map(values.multiply, self.row.tolist(), state))
        return [values.multiply(gap, one) for one in (self.rate * self.direction).tolist()]

    def blinded(self, rows: np.ndarray) -> np.ndarray:
        """Features that do not see the variable."""
        return rows - np.outer(rows @ self.direction, self.row)

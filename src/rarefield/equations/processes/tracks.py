"""How the wells move with a forcing or a slow variable, as tables for the program of the sets."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rarefield.models.deadline import TimedCommittor
from rarefield.programs import values
from rarefield.programs.tables import count_below, table_of
from rarefield.programs.values import lookup


def _between(x: Any, knots: np.ndarray) -> tuple[Any, Any]:
    """As formulas: the knot before a number, and the share of the way on to the next."""
    index = count_below(x, knots[1:-1])
    first, steepness = table_of(knots[:-1]), table_of(1 / np.diff(knots))
    return index, (x - lookup(first, index)) * lookup(steepness, index)


def _read(column: np.ndarray, index: Any, share: Any) -> Any:
    if not np.ptp(column):
        return float(column[0])
    return lookup(table_of(column), index) + share * lookup(table_of(np.diff(column)), index)


class Place:
    """One place along some tracks, as a formula."""

    def __init__(self, place: Any, places: np.ndarray) -> None:
        self.place, (self._index, self._share) = place, _between(place, places)

    def of(self, table: np.ndarray) -> Any:
        """The table has a row for each of the places."""
        if table.ndim > 1:
            return [*map(self.of, table.T)]
        return _read(table, self._index, self._share)


@dataclass(frozen=True, eq=False)
class Tracks:
    """Each array has a row for each of the `places`, which rise from about 0 to 1."""

    places: np.ndarray
    # The place is this row times the state, plus its last item; without one, the period's share.
    gauge: np.ndarray | None
    # How far the well has carried the score's features along.
    carried: np.ndarray
    # By well: how far its core has moved, in the cores' features.
    core_shifts: list[np.ndarray]
    # The fields of `SetsAC` that move, by name.
    sets: dict[str, np.ndarray] = field(default_factory=dict)
    # ln of the chance to reach B, with a row for each of some even phases, the first again last.
    committor: TimedCommittor | None = None

    def here(self, state: Any, time: Any, period: float | None) -> Place:
        """As a formula."""
        if self.gauge is None:
            return Place(time / period - np.floor(time / period), self.places)
        pairs = zip(self.gauge.tolist(), [*state, 1.0], strict=True)
        return Place(values.total(values.multiply(*pair) for pair in pairs), self.places)

    def level(self, level: Any, place: Any) -> Any:
        """As formulas: what AMS goes by, from the level of a score that knows no phase."""
        if self.committor is None:
            return level
        knots, table = self.committor.knots.astype(float), self.committor.values.astype(float)
        (knot, along), row = _between(level, knots), values.floor(place * (len(table) - 1))
        sooner, later = (
            _read(table.ravel(), knot + (row + n) * len(knots), along) for n in (0.0, 1.0)
        )
        return sooner + (place * (len(table) - 1) - row) * (later - sooner)

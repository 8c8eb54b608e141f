"""A stretch of a period or of a slow variable, in which an exit is sampled by itself.

Either has a place that runs from 0 to 1.
"""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

_OF_SEEDS = "seed_places", "seed_states"
_OF_CELLS = "slow_gauge", "slow_direction", "slow_start", "slow_log_rates"


@dataclass(frozen=True)
class Stratum:
    """Its paths leave C between two places."""

    low: float
    high: float
    # Times: that in which a walker forgets its seed, and about that between two crossings of C.
    burn_in: float
    cycle: float
    # Of a slow variable: places that cut its density here into equal parts, and how long it stays.
    quantiles: tuple[float, ...] = ()
    longest_watch: float = math.inf


@dataclass(frozen=True, eq=False)
class Seeds:
    """A state of the well at each of some rising places."""

    places: np.ndarray
    states: np.ndarray

    def before(self, places: np.ndarray) -> np.ndarray:
        return self.states[np.maximum(np.searchsorted(self.places, places, "right") - 1, 0)]

    def at(self, places: np.ndarray) -> np.ndarray:
        """On the line through the nearest two."""
        first = np.searchsorted(self.places[1:-1], places)
        shares = (places - self.places[first]) / (self.places[first + 1] - self.places[first])
        return self.states[first] + shares[:, None] * (self.states[first + 1] - self.states[first])

    def as_tables(self) -> dict[str, np.ndarray]:
        return dict(zip(_OF_SEEDS, (self.places, self.states), strict=True))

    @classmethod
    def among(cls, tables: Mapping[str, np.ndarray]) -> Self | None:
        return cls(*(tables[name] for name in _OF_SEEDS)) if _OF_SEEDS[0] in tables else None


@dataclass(frozen=True, eq=False)
class SlowCells:
    """A slow variable, whose range is cut into equal cells."""

    # Its place is this row times the state, plus its last item; the second moves that by 1.
    gauge: np.ndarray
    direction: np.ndarray
    # The cell in which passages begin; and by well, ln of the rates up from each cell, and down.
    start: int
    log_rates: np.ndarray

    def placed(self, states: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Sums are taken in order, to give the same bits on every CPU."""
        now = np.add.accumulate(states * self.gauge[:-1], axis=1)[:, -1] + self.gauge[-1]
        return states + (places - now)[:, None] * self.direction

    def as_tables(self) -> dict[str, np.ndarray]:
        return dict(zip(_OF_CELLS, map(np.asarray, astuple(self)), strict=True))

    @classmethod
    def among(cls, tables: Mapping[str, np.ndarray]) -> Self | None:
        if _OF_CELLS[0] not in tables:
            return None
        gauge, direction, start, log_rates = (tables[name] for name in _OF_CELLS)
        return cls(gauge, direction, int(start), log_rates)

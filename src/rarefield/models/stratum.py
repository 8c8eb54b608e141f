"""A stretch of a period in which an exit is sampled by itself, and where its walkers begin."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

_TABLES = "seed_places", "seed_states"


@dataclass(frozen=True)
class Stratum:
    """Its paths leave C between two places, which are shares of the period."""

    low: float
    high: float
    # Times: that in which a walker forgets its seed, and about that between two crossings of C.
    burn_in: float
    cycle: float


@dataclass(frozen=True, eq=False)
class Seeds:
    """A state of the well at each of some rising places."""

    places: np.ndarray
    states: np.ndarray

    def before(self, places: np.ndarray) -> np.ndarray:
        return self.states[np.maximum(np.searchsorted(self.places, places, "right") - 1, 0)]

    def as_tables(self) -> dict[str, np.ndarray]:
        return dict(zip(_TABLES, (self.places, self.states), strict=True))

    @classmethod
    def among(cls, tables: Mapping[str, np.ndarray]) -> Self | None:
        return cls(*(tables[name] for name in _TABLES)) if _TABLES[0] in tables else None

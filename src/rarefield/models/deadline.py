"""A finite horizon, as a set-up stores it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from rarefield.kernels.lanes import Floats

# The probability is also given by each of these shares of the horizon.
MOMENTS = np.arange(1, 101) / 100
_TABLES = "moment_steps", "outlook_knots", "outlook_values"


@dataclass(frozen=True, eq=False)
class Outlook:
    """About ln of the chance to reach B in time, by the time left and the knots of a score."""

    knots: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Deadline:
    # The steps taken by each moment. A fraction counts that share of the next step's arrivals.
    moment_steps: np.ndarray
    outlook: Outlook | None = None

    @property
    def steps(self) -> int:
        return int(self.moment_steps[-1])

    def shares_by_moment(self, arrival_steps: np.ndarray) -> list[float]:
        arrived = np.clip(self.moment_steps[:, None] + 1 - arrival_steps, 0, 1)
        return arrived.mean(axis=1).tolist() if len(arrival_steps) else [0.0] * len(MOMENTS)

    def as_tables(self) -> dict[str, np.ndarray]:
        outlook = vars(self.outlook).values() if self.outlook else ()
        return dict(zip(_TABLES, [self.moment_steps, *outlook], strict=False))

    @classmethod
    def among(cls, tables: Mapping[str, np.ndarray]) -> Self | None:
        found = [tables[name] for name in _TABLES if name in tables]
        return cls(found[0], Outlook(*found[1:]) if found[1:] else None) if found else None

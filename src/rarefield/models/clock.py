"""The clock of a model with a period, as a set-up stores it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rarefield.kernels.clock import BASE
from rarefield.kernels.lanes import Floats

# The rate is given in equal parts of the period, whose middles lie at these shares of it.
PHASES = (np.arange(24) + 0.5) / 24
_TABLE = "clock"


def count_of(high: Any, low: Any) -> Any:
    """The steps that a clock's two digits stand for: as doubles, or as formulas."""
    return high * BASE + low


@dataclass(frozen=True)
class Clock:
    period: float
    # In a period. It need not be whole.
    steps: float
    # Whether pilots look at a path only after whole periods, and so always at the phase 0.
    is_strobed: bool = False

    @classmethod
    def of(cls, period: float, dt: float, is_strobed: bool = False) -> Self:
        """A period that is whole but for rounding is made so, or the phase would creep."""
        steps = period / dt
        is_whole = math.isclose(steps, round(steps), rel_tol=1e-12)
        return cls(period, float(round(steps)) if is_whole else steps, is_strobed)

    def within_period(self, count: Any) -> Any:
        """Of a count of steps, as doubles or as a formula."""
        return count - np.floor(count / self.steps) * self.steps

    def counts(self, rows: np.ndarray) -> np.ndarray:
        """Within the period, of states along the last axis."""
        return self.within_period(count_of(*np.moveaxis(rows[..., -2:].astype(float), -1, 0)))

    @staticmethod
    def digits(counts: Any) -> Floats:
        """Along a new last axis."""
        return np.stack(np.divmod(np.floor(counts), BASE), axis=-1).astype(np.float32)

    def shares_by_phase(self, counts: np.ndarray) -> list[float]:
        """Of some arrivals, round each of `PHASES`. Their last step may span several."""
        places = (
            self.within_period(counts - (np.arange(len(counts)) + 0.5) / len(counts)) / self.steps
        )
        parts = np.bincount((places * len(PHASES)).astype(int) % len(PHASES), minlength=len(PHASES))
        return (parts / max(len(counts), 1)).tolist()

    def stride(self, steps: int) -> int:
        """At least so many steps, between two looks of a pilot."""
        if not self.is_strobed:
            return steps
        return max(round(math.ceil(steps / self.steps - 1e-6) * self.steps), 1)

    def as_tables(self) -> dict[str, np.ndarray]:
        return {_TABLE: np.array([self.period, self.steps, self.is_strobed])}

    @classmethod
    def among(cls, tables: Mapping[str, np.ndarray]) -> Self | None:
        found = tables.get(_TABLE)
        return None if found is None else cls(float(found[0]), float(found[1]), bool(found[2]))

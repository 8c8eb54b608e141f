"""A B that is open only at some times before a horizon, and steps that meet those times."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

# An opening counts as an instant below this share of the horizon. A longer one takes so many steps.
INSTANT, _FEWEST_STEPS = 1e-6, 8
_FINEST_FRACTION, _SLACK = 30_000, 1e-6


@dataclass(frozen=True, eq=False)
class Gate:
    """By opening, its first time and its last, which are the same for an instant."""

    openings: np.ndarray

    @property
    def instants(self) -> np.ndarray:
        return self.openings[self.openings[:, 0] == self.openings[:, 1], 0]

    @property
    def last(self) -> float:
        return float(self.openings[-1, 1])

    @property
    def longest_step(self) -> float:
        lengths = np.diff(self.openings, axis=1)
        return float(lengths[lengths > 0].min(initial=math.inf)) / _FEWEST_STEPS

    def fitted(self, dt: float) -> float:
        """Shortened so that a step ends on every instant."""
        first, *others = self.instants.tolist()
        ratios = (Fraction(time / first).limit_denominator(_FINEST_FRACTION) for time in others)
        unit = first / math.lcm(*(ratio.denominator for ratio in ratios))
        return unit / math.ceil(unit / dt - _SLACK)

    def missed_by(self, dt: float) -> list[float]:
        """The beginnings of the openings in which no step ends."""
        firsts, lasts = self.openings.T / dt
        return self.openings[np.ceil(firsts - _SLACK) > lasts + _SLACK, 0].tolist()

"""What the chains share whose exits are listed once for each stratum, of a phase or a variable."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rarefield.statistics.estimate import Array
from rarefield.statistics.well_chain import RateChain


@dataclass(frozen=True, eq=False)
class StratifiedChain(RateChain):
    """A stratum lies between two places from 0 to 1, and has its exit's mean rate there."""

    lows: Array
    highs: Array
    # The rates by which each stratum's slope is judged.
    usual_log_rates: Array
    is_ring = False

    @classmethod
    def of(cls, chain: RateChain, lows: Array, highs: Array, **own: Any) -> Self:
        ways = chain.count, chain.sources, chain.targets
        return cls(*ways, chain.log_rates, lows, highs, chain.log_rates, **own)

    @property
    def log_masses(self) -> Array:
        """Of the share of the time in its well that each stratum takes, in the long run."""
        raise NotImplementedError

    def in_transit(self, lags: Array, mean_rates: Array) -> Array:
        """By stratum, the share of its walkers that have left within a lag, beyond the usual.

        Only that of ways into B counts, since the others may be taken too often for it to matter.
        """
        return lags * (np.exp(self.log_rates) - mean_rates) * (self.targets < 0)

    def _slopes_of(self, rows: np.ndarray) -> Array:
        middles, log_rates = (self.lows + self.highs)[rows] / 2, self.usual_log_rates[rows]
        with np.errstate(invalid="ignore"):
            rises = np.nan_to_num(np.roll(log_rates, -1) - log_rates, posinf=0, neginf=0)
        rises[-1] *= self.is_ring
        gaps = (np.roll(middles, -1) - middles) % 1
        onward, back = rises / gaps, np.roll(rises / gaps, 1)
        central = (onward * np.roll(gaps, 1) + back * gaps) / (gaps + np.roll(gaps, 1))
        steepest = 2 * np.minimum(abs(onward), abs(back)) * (onward * back > 0)
        return np.clip(central, -steepest, steepest)

    def log_shapes(self, places: Array) -> Array:
        """By stratum, ln of the rate at some places, but for a constant: a line, or −∞ outside.

        Its slope is by its neighbours, and beside a jump is held to the gentler.
        """
        slopes = np.zeros(len(self.lows))
        for source, target in {*zip(self.sources, self.targets, strict=True)}:
            rows = np.flatnonzero((self.sources == source) & (self.targets == target))
            if len(rows := rows[np.argsort(self.lows[rows])]) > 1:
                slopes[rows] = self._slopes_of(rows)
        lows, highs = self.lows[:, None], self.highs[:, None]
        lines = slopes[:, None] * (places - (lows + highs) / 2)
        return np.where((places > lows) & (places < highs), lines, -np.inf)

"""A chain of wells whose rates repeat with a period. Passages begin at node 0, at the time 0.

The period is cut into cells of constant rates, each of which moves the chances by a matrix. Their
product is a chain that is looked at once a period. Only positive numbers are added, so a tiny
chance keeps its digits.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rarefield.models.clock import PHASES
from rarefield.statistics.estimate import Array
from rarefield.statistics.well_chain import RateChain, WellChain

_CELLS_A_STRATUM = 6
# A cell is halved so often at least, and until any chance to move is below the second.
_FEWEST_HALVINGS, _MOST_CHANCE = 8, 2.0**-12
# A well that is left more rarely than this, in ln of the chance a period, is solved as if it were
# left so often, and its time is scaled back.
_RAREST = -60.0


def _slopes(middles: Array, log_rates: Array, period: float) -> Array:
    """Of ln rate in each stratum, by its neighbours. Beside a jump it is held to the gentler."""
    with np.errstate(invalid="ignore"):
        onward = np.nan_to_num(np.roll(log_rates, -1) - log_rates, posinf=0, neginf=0)
    gaps = (np.roll(middles, -1) - middles) % period
    onward, back = onward / gaps, np.roll(onward / gaps, 1)
    central = (onward * np.roll(gaps, 1) + back * gaps) / (gaps + np.roll(gaps, 1))
    steepest = 2 * np.minimum(abs(onward), abs(back)) * (onward * back > 0)
    return np.clip(central, -steepest, steepest)


def _with_stays(moves: Array) -> Array:
    """The last two columns are B's and the time's. A stay has the chance that the others leave."""
    nodes = np.arange(moves.shape[-1] - 2)
    moves[..., nodes, nodes] = 0
    moves[..., nodes, nodes] = np.maximum(1 - moves[..., :-2, :-1].sum(axis=-1), 0)
    return moves


@dataclass(frozen=True, eq=False)
class PeriodChain(RateChain):
    """An exit is listed once for each stratum, with its mean rate there. A target of −1 is B."""

    period: float
    lows: Array
    highs: Array
    # The rates by which each stratum's slope is judged.
    usual_log_rates: Array
    # Of an exit that has one stratum: the share of its flux round each of `PHASES`, if known.
    profiles: Array | None = None

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """Their lengths; and by stratum and cell, the rate over the stratum's mean."""
        ends = np.unique(np.r_[self.lows, self.highs, 0, self.period])
        parts = len(PHASES) if len(ends) == 2 else _CELLS_A_STRATUM
        edges = np.r_[np.linspace(ends[:-1], ends[1:], parts, False).T.ravel(), self.period]
        lengths, times = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        middles, shapes = (self.lows + self.highs) / 2, np.ones((len(self.lows), len(times)))
        for way in {*zip(self.sources, self.targets, strict=True)}:
            rows = np.flatnonzero((self.sources == way[0]) & (self.targets == way[1]))
            rows = rows[np.argsort(middles[rows])]
            if len(rows) > 1:
                slopes = _slopes(middles[rows], self.usual_log_rates[rows], self.period)
                shapes[rows] = np.exp(
                    (slopes[:, None] * (times - middles[rows, None])).clip(max=99)
                )
            elif parts == len(PHASES) and self.profiles is not None:
                shapes[rows] = self.profiles[rows] + 1e-12
        shapes *= (times > self.lows[:, None]) & (times < self.highs[:, None])
        return lengths, shapes * ((self.highs - self.lows) / (shapes @ lengths))[:, None]

    def _over_cells(self, rates: Array) -> Array:
        """By cell, the matrix that moves the chances and adds up the time."""
        (lengths, shapes), size = self._cells, self.count + 2
        places = np.zeros((len(self.sources), size, size))
        places[np.arange(len(places)), self.sources, self.targets % (size - 1)] = 1
        moves = np.tensordot(rates[..., None, :] * shapes.T, places, 1) * lengths[:, None, None]
        halvings = max(math.ceil(math.log2(moves.max() / _MOST_CHANCE + 1)), _FEWEST_HALVINGS)
        moves[..., :-2, -1] = lengths[:, None]
        moves *= 0.5**halvings
        moves[..., [-2, -1], [-2, -1]] = 1
        moves = _with_stays(moves)
        for _ in range(halvings):
            moves = _with_stays(moves @ moves)
        return moves

    @property
    def log_mfpt(self) -> Array:
        chances = self.usual_log_rates + np.log(self.highs - self.lows)
        leaving = [chances[self.sources == n].max(initial=-np.inf) for n in range(self.count)]
        hastened = np.nan_to_num(np.maximum(_RAREST - np.array(leaving), 0), posinf=0)
        cells = self._over_cells(np.exp(self.log_rates + hastened[self.sources]))
        whole = cells[..., 0, :, :]
        for cell in range(1, cells.shape[-3]):
            whole = _with_stays(whole @ cells[..., cell, :, :])
        sources, targets = np.nonzero(1 - np.eye(self.count, self.count + 1))
        with np.errstate(divide="ignore"):
            log_rates = np.log(whole[..., sources, targets]) - np.log(whole[..., sources, -1])
        targets = np.where(targets == self.count, -1, targets)
        return WellChain(self.count, sources, targets, log_rates - hastened[sources]).log_mfpt

    @classmethod
    def of(cls, chain: WellChain, period: float, lows: Array, highs: Array) -> "PeriodChain":
        ways = chain.count, chain.sources, chain.targets
        return cls(*ways, chain.log_rates, period, lows, highs, chain.log_rates)

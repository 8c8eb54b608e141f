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
from rarefield.statistics.stratified import StratifiedChain
from rarefield.statistics.well_chain import WellChain

_CELLS_A_STRATUM = 6
# A cell is halved so often at least, and until any chance to move is below the second.
_FEWEST_HALVINGS, _MOST_CHANCE = 8, 2.0**-12
# A well that is left more rarely than this, in ln of the chance a period, is solved as if it were
# left so often, and its time is scaled back.
_RAREST = -60.0


def _with_stays(moves: Array) -> Array:
    """The last two columns are B's and the time's. A stay has the chance that the others leave."""
    nodes = np.arange(moves.shape[-1] - 2)
    moves[..., nodes, nodes] = 0
    moves[..., nodes, nodes] = np.maximum(1 - moves[..., :-2, :-1].sum(axis=-1), 0)
    return moves


@dataclass(frozen=True, eq=False)
class PeriodChain(StratifiedChain):
    period: float
    # Of an exit that has one stratum: the share of its flux round each of `PHASES`, if known.
    profiles: Array | None = None
    is_ring = True

    @property
    def log_masses(self) -> Array:
        return np.log(self.highs - self.lows)

    def in_transit(self, lags: Array, mean_rates: Array) -> Array:
        """It is at most half of those that leave in a period, and fades as each leaves often."""
        lengths, shapes = self._cells
        peaks = np.exp(self.log_rates) * (shapes**2 @ lengths) / (shapes @ lengths)
        moves = mean_rates * self.period
        return np.minimum(lags * (peaks - mean_rates), moves / 2) / np.maximum(moves, 1)

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """Their lengths; and by stratum and cell, the rate over the stratum's mean."""
        ends = np.unique(np.r_[self.lows, self.highs, 0, 1])
        if (is_whole := self.highs - self.lows == 1).any():
            ends = np.unique(np.r_[ends, np.linspace(0, 1, len(PHASES) + 1)].round(15))
        parts = 1 if is_whole.all() else _CELLS_A_STRATUM
        edges = np.r_[np.linspace(ends[:-1], ends[1:], parts, False).T.ravel(), 1]
        shares, places = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        shapes = np.exp(self.log_shapes(places).clip(max=99))
        if self.profiles is not None:
            shapes[is_whole] = (
                self.profiles[is_whole][:, (places * len(PHASES)).astype(int)] + 1e-12
            )
        return shares * self.period, shapes * ((self.highs - self.lows) / (shapes @ shares))[
            :, None
        ]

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
        chances = self.usual_log_rates + self.log_masses + math.log(self.period)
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

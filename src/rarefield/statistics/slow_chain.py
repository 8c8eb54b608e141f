"""A chain of wells whose rates depend on a slow variable, which moves between cells in a row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from rarefield.statistics.estimate import Array
from rarefield.statistics.stratified import StratifiedChain
from rarefield.statistics.well_chain import gathered, without_last

# The fewest and the most steps in which the variable's moves blur the rates.
_STEPS = 8, 200


def moves_by_node(by_well: Array, has_start: bool) -> Array:
    """A start that lies in no well comes first, and is left before the variable has moved."""
    return np.concatenate([np.full((int(has_start), *by_well.shape[1:]), -np.inf), by_well])


@dataclass(frozen=True, eq=False)
class SlowChain(StratifiedChain):
    # The cell in which passages begin; and by node, ln of the rates up from each cell, and down.
    start: int
    moves: Array

    @cached_property
    def _log_density(self) -> Array:
        """By node and cell."""
        with np.errstate(invalid="ignore"):
            steps = np.nan_to_num(self.moves[:, 0] - self.moves[:, 1])
        logs = np.pad(np.cumsum(steps, axis=1), [(0, 0), (1, 0)])
        return special.log_softmax(logs, axis=1)

    @cached_property
    def _lines(self) -> Array:
        cells = self._log_density.shape[1]
        return self.log_shapes((np.arange(cells) + 0.5) / cells)

    @cached_property
    def log_masses(self) -> Array:
        inside = np.where(self._lines > -np.inf, self._log_density[self.sources], -np.inf)
        return special.logsumexp(inside, axis=1)

    def _within_cells(self) -> Array:
        """By cell, ln of the rates from each node to the others and to B."""
        means = special.logsumexp(self._lines + self._log_density[self.sources], axis=1)
        shapes = self._lines + (self.log_masses - means)[:, None]
        sizes = *self.log_rates.shape[:-1], shapes.shape[1], self.count, self.count + 1
        found = np.full(sizes, -np.inf)
        for row, (source, target) in enumerate(zip(self.sources, self.targets, strict=True)):
            cells = np.flatnonzero(shapes[row] > -np.inf)
            found[..., cells, source, target] = self.log_rates[..., row, None] + shapes[row, cells]
        return found

    def blurring(self, time: float) -> float:
        """The change of ln T if each cell had the rates of where the variable is a time later."""
        rates, moves = self._within_cells(), self.moves[: self.count].transpose(1, 2, 0)[..., None]
        ends = [(0, 0), (0, 0)]
        up = np.pad(np.exp(moves[0]), [(0, 1), *ends]) * time
        down = np.pad(np.exp(moves[1]), [(1, 0), *ends]) * time
        steps = int(np.clip(2 * (up + down).max(), *_STEPS))
        up, down = np.array([up, down]) / np.maximum(steps, 2 * (up + down))
        for _ in range(steps):
            near = [np.roll(rates, -1, axis=0), np.roll(rates, 1, axis=0), rates]
            rates = special.logsumexp(near, axis=0, b=[up, down, 1 - up - down])
        return float(self._solved(rates) - self.log_mfpt)

    @property
    def log_mfpt(self) -> Array:
        return self._solved(self._within_cells())

    def _solved(self, rates: Array) -> Array:
        """Cells are taken out from both ends towards the start's."""
        count, nodes = self.count, np.arange(self.count)
        gains, cells = np.zeros((*rates.shape[:-1], 1)), rates.shape[-3]
        pairs = [(n + 1, n) for n in range(self.start)]
        pairs += [(n - 1, n) for n in range(cells - 1, self.start, -1)]
        for inner, outer in pairs:
            both = np.full((*rates.shape[:-3], 2 * count, 2 * count + 1), -np.inf)
            for first, cell in (0, inner), (count, outer):
                both[..., first : first + count, [*nodes + first, -1]] = rates[..., cell, :, :]
            link, is_down = min(inner, outer), int(outer < inner)
            both[..., nodes, nodes + count] = self.moves[:count, is_down, link]
            both[..., nodes + count, nodes] = self.moves[:count, 1 - is_down, link]
            gained = np.concatenate([gains[..., inner, :, :], gains[..., outer, :, :]], axis=-2)
            for _ in nodes:
                both, gained, _ = without_last(both, gained)
            rates[..., inner, :, :], gains[..., inner, :, :] = both, gained
        return gathered(rates[..., self.start, :, :], gains[..., self.start, :, :])[..., 0]

"""A Markov chain of wells that ends in B, solved in logarithms and with no subtraction.

Rates may differ by e^1000. Nodes are taken out one by one, as in Grassmann, Taksar & Heyman,
Oper. Res. 33, 1107 (1985), which loses no digit to that.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rarefield.statistics.estimate import Array

# A node with no way out is given this ln of a rate to B, so ln T is then past the second.
_NEVER, ENDLESS = -1e6, 1e5
_NUDGE = 1e-3
# The first time of the doubling is this share of the shortest stay. The last so many are kept.
_FIRST_TIME, _BITS = 1e-3, 9

_total = np.logaddexp.reduce


def without_last(rates: Array, gains: Array) -> tuple[Array, Array, Array]:
    """The same with the last node taken out, and what a stay there gathers."""
    onward = np.concatenate([rates[..., -1, :-2], rates[..., -1, -1:]], axis=-1)
    leaving = np.maximum(_total(onward, axis=-1), _NEVER)[..., None]
    gain, entering = gains[..., -1, :] - leaving, rates[..., :-1, -2, None]
    kept = np.concatenate([rates[..., :-1, :-2], rates[..., :-1, -1:]], axis=-1)
    rates = np.logaddexp(kept, entering + (onward - leaving)[..., None, :])
    return rates, np.logaddexp(gains[..., :-1, :], entering + gain[..., None, :]), gain


def gathered(rates: Array, gains: Array) -> Array:
    """ln of the mean that a passage gathers. Both have a row a node, and `rates` a column for B."""
    for _ in range(rates.shape[-2]):
        rates, gains, gain = without_last(rates, gains)
    return gain


def _with_stays(moves: Array) -> Array:
    """The chances to stay are what the others leave, so that tiny chances to go are not lost."""
    own = np.eye(moves.shape[-1], dtype=bool)
    going = np.exp(_total(np.where(own, -np.inf, moves), axis=-1))
    return np.where(own, np.log1p(-np.minimum(going, 1 - 1e-16))[..., None], moves)


def _then(first: Array, second: Array) -> Array:
    return _total(first[..., :, :, None] + second[..., None, :, :], axis=-2)


@dataclass(frozen=True, eq=False)
class RateChain:
    """Passages begin at node 0. A target of −1 is B. `log_rates` may have leading axes."""

    count: int
    sources: np.ndarray
    targets: np.ndarray
    log_rates: Array

    @property
    def log_mfpt(self) -> Array:
        raise NotImplementedError

    def changes(self, shift: float | Array) -> Array:
        """Of ln T, when this is added to ln of each rate in turn."""
        moved = np.where(np.eye(len(self.sources)), self.log_rates + shift, self.log_rates)
        found = replace(self, log_rates=np.r_[moved, [self.log_rates]]).log_mfpt
        return found[:-1] - found[-1]

    @property
    def weights(self) -> Array:
        """How far ln T falls as ln of each rate rises."""
        return (self.changes(-_NUDGE) - self.changes(_NUDGE)) / (2 * _NUDGE)


@dataclass(frozen=True, eq=False)
class WellChain(RateChain):
    @cached_property
    def _matrix(self) -> Array:
        found = np.full((*self.log_rates.shape[:-1], self.count, self.count + 1), -np.inf)
        for number, (source, target) in enumerate(zip(self.sources, self.targets, strict=True)):
            rate = found[..., source, target]
            np.logaddexp(rate, self.log_rates[..., number], out=rate)
        return found

    @property
    def log_mfpt(self) -> Array:
        return gathered(self._matrix, np.zeros((self.count, 1)))[..., 0]

    @cached_property
    def log_times(self) -> Array:
        """Of the mean time that a passage spends at each node."""
        return gathered(self._matrix, np.where(np.eye(self.count), 0.0, -np.inf))

    @property
    def log_uses(self) -> Array:
        """Of how often a passage takes each exit, on average."""
        return self.log_times[..., self.sources] + self.log_rates

    @property
    def log_stays(self) -> Array:
        """Of the mean length of one stay at each node."""
        return -_total(self._matrix, axis=-1)

    def _share_that_takes(self, chosen: np.ndarray) -> Array:
        """Of the passages, for each row of a mask of the exits. Taking one ends the passage."""
        taken, others = (
            replace(self, log_rates=np.where(mask, self.log_rates, -np.inf))._matrix
            for mask in (chosen, ~chosen)
        )
        gains = _total(taken, axis=-1)
        others[..., -1] = np.logaddexp(others[..., -1], gains)
        return np.exp(np.minimum(gathered(others, gains[..., None])[..., 0], 0))

    @property
    def node_shares(self) -> Array:
        """The share of the passages that visits each node."""
        return np.r_[1.0, self._share_that_takes(self.targets == np.c_[1 : self.count])]

    @property
    def exit_shares(self) -> Array:
        """The share of the passages that takes each exit."""
        return self._share_that_takes(np.eye(len(self.sources), dtype=bool))

    def log_quantile(self, share: float) -> Array:
        """Of the time by which a share of the passages is over: by doubling, and then halving."""
        log_time = float(self.log_stays.min()) + math.log(_FIRST_TIME)
        in_b = np.full((*self._matrix.shape[:-2], 1, self.count + 1), -np.inf)
        moves = _with_stays(np.concatenate([self._matrix + log_time, in_b], axis=-2))
        kept = np.stack([moves] * _BITS)
        log_times = np.full(moves.shape[:-2], log_time)
        while (is_early := kept[0, ..., 0, -1] < math.log(share)).any():
            doubled = np.concatenate([_with_stays(_then(kept[:1], kept[:1])), kept[:-1]])
            kept = np.where(is_early[..., None, None], doubled, kept)
            log_times += math.log(2) * is_early
        now, elapsed = kept[1, ..., :1, :], np.full(log_times.shape, 0.5)
        for halvings in range(2, _BITS):
            later = _then(now, kept[halvings])
            is_early = later[..., 0, -1] < math.log(share)
            now = np.where(is_early[..., None, None], later, now)
            elapsed += is_early / 2**halvings
        return log_times + np.log(elapsed + 0.5**_BITS)

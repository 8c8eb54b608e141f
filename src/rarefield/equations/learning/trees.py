"""Samples of the committor, from walkers that branch as a guess at it rises and die as it falls.

A walker's descendants tell what its chance really is, whatever the guess: they are weighed by their
numbers, and valued by the guess where they have come to. That is the λ-return of Sutton, Mach.
Learn. 3, 9 (1988), on the weight windows of neutron transport. A walker that falls back is soon
dropped, so a sample costs a few steps, however deep the well. And one branches just where AMS
would, so any false peak of the guess is found.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rarefield.equations.learning.network import E
from rarefield.equations.learning.stepping import ARRIVED, GOING

# An edge of a tree ends when the level has risen or fallen so far, or after this share of the run.
_RISE, _FALL, _LONGEST = E("RISE", 1.0), E("FALL", 1.5), E("LONG", 1 / 6)
# Each generation counts for this share of the last, and the guess for the rest.
_TRUST = E("TRUST", 0.9)
# No walker has more than e to this power offspring, or is worth more than so many times its guess.
_MOST_GROWTH, _MOST_RATIO = 2.5, E("RATIO", 30)
_BANDS, _KEPT = 6, 768
# A walker that is back in the well is worth this much less than one at its edge.
_PENALTY = E("PEN", 1.0)


@dataclass(frozen=True)
class Guess:
    """The steps of a stage, and what is believed of its committor."""

    # Points and their levels → the points a tick later, and their fates.
    advance: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    features: Callable[[np.ndarray], np.ndarray]
    levels: Callable[[np.ndarray], np.ndarray]
    # The level of the well or the start; and that at or below which a walker is back in the well.
    lowest: float
    floor: float

    def bands(self, levels: np.ndarray) -> np.ndarray:
        """0 is all but committed, and the last lies in the well."""
        shares = (np.nan_to_num(levels) + 0.5) / min(self.lowest + 1.5, -1.5)
        return np.ceil(np.clip(shares * (_BANDS - 1), 0, _BANDS)).astype(int)


@dataclass(frozen=True, eq=False)
class Forest:
    """By edge: the features and the level at which it began, and its sample over e to that level."""

    features: np.ndarray
    levels: np.ndarray
    ratios: np.ndarray
    # How far the level rose along it, and for how many ticks it lasted.
    growths: np.ndarray
    ticks: np.ndarray
    # Of its tree, among those offered.
    roots: np.ndarray
    # Some of the points at which walkers branched.
    points: np.ndarray
    stretch: float


def grow(
    guess: Guess, roots: np.ndarray, walkers: int, ticks: int, edges: int, generator: np.random.Generator
) -> Forest:
    root_features = guess.features(roots)
    root_levels = guess.levels(root_features)
    root_bands = guess.bands(root_levels)
    offered = np.bincount(root_bands, minlength=_BANDS + 1)
    quota = walkers / (offered > 0).sum()
    by_band = [np.flatnonzero(root_bands == n) for n in range(_BANDS + 1)]
    room = edges + 16 * walkers
    features = np.zeros((room, root_features.shape[1]))
    levels, growths, expected = np.zeros((3, room))
    parents, born, lasted, origins = np.zeros((4, room), int)
    points, own, now, count, closed, met = roots[:0], np.zeros(0, int), np.zeros(0), 0, [], []

    def begin(new: np.ndarray, seen: np.ndarray, level: np.ndarray, parent, origin, tick: int) -> None:
        nonlocal points, own, now, count
        numbers = np.arange(count, count := count + len(new))
        features[numbers], levels[numbers], parents[numbers], born[numbers] = seen, level, parent, tick
        origins[numbers] = origin
        points, own, now = np.r_[points, new], np.r_[own, numbers], np.r_[now, level]

    for tick in range(ticks):
        present = np.bincount(guess.bands(levels[own]), minlength=_BANDS + 1)
        wanted = np.maximum(int(quota * (E("FILL", 0.5) if tick else 1)) - present, 0) * (offered > 0)
        if wanted.any():
            picked = np.concatenate([by_band[n][generator.integers(offered[n], size=wanted[n])] for n in np.flatnonzero(wanted)])
            begin(roots[picked], root_features[picked], root_levels[picked], -1, picked, tick)
        ends, fates = guess.advance(points, now)
        seen = guess.features(np.where(fates[:, None] == GOING, ends, points))
        later = guess.levels(seen)
        going, moves = (fates == GOING) & np.isfinite(later), later - levels[own]
        is_last = tick == ticks - 1 or count > edges
        stays = going & (moves < _RISE) & (moves > -_FALL) & (tick - born[own] < _LONGEST * ticks) & (not is_last)
        at = np.flatnonzero(~stays)
        over, level, on = own[at], later[at], going[at]
        worth = np.where(level > guess.floor, np.minimum(level, 0), guess.floor - _PENALTY)
        growths[over] = np.where(on, worth, np.where(fates[at] == ARRIVED, 0.0, -np.inf)) - levels[over]
        crowding = np.clip(quota / np.maximum(present, 1), 0.1, 1.0)[guess.bands(level)] ** E("CROWD", 1)
        goes_on = on & (level > guess.floor) & (not is_last)
        expected[over] = np.exp(np.minimum(growths[over], _MOST_GROWTH)) * crowding * goes_on
        lasted[over] = tick + 1 - born[over]
        closed.append(over)
        chosen = np.repeat(at, np.floor(expected[over] + generator.random(len(at))).astype(int))[: 8 * walkers]
        from_edges = own[chosen]
        points, own, now = ends[stays], own[stays], later[stays]
        if is_last:
            break
        begin(ends[chosen], seen[chosen], later[chosen], from_edges, origins[from_edges], tick + 1)
        met.append(ends[chosen[generator.random(len(chosen)) < 4 * _KEPT / edges]])
    ratios, sums, children = np.zeros((3, count + 1))
    for over in reversed(closed):
        if E("CV", 0):
            of_line = 1 + (sums[over] - children[over]) / np.maximum(expected[over], 1e-300)
        else:
            of_line = np.where(expected[over] > 0, sums[over] / np.maximum(expected[over], 1e-300), 1)
        ratios[over] = np.exp(np.minimum(growths[over], 30)) * (1 + _TRUST * (of_line - 1))
        np.add.at(sums, parents[over], ratios[over])
        np.add.at(children, parents[over], 1)
    middle = (levels[:count] < -2) & (levels[:count] > guess.floor + 2) & (parents[:count] >= 0)
    g = growths[:count][middle].clip(-30, 3)
    stretch = 1.0
    if len(g) > 100:
        w = np.exp(g)
        stretch = float(np.clip(1 - np.log(w.mean()) / max((w * g).sum() / w.sum(), 0.2), 0.6, E("UP", 1.1)))
    return Forest(features[:count], levels[:count], ratios[:count].clip(-E("NEG", 5), _MOST_RATIO), growths[:count], lasted[:count], origins[:count], np.concatenate([roots[:0], *met]), stretch)

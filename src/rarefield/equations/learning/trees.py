"""Samples of the committor, from walkers that branch as a guess at it rises and die as it falls.

A walker's descendants tell what its chance really is, whatever the guess: they are weighed by their
numbers, and valued by the guess where they have come to. That is the λ-return of Sutton, Mach.
Learn. 3, 9 (1988), on the weight windows of neutron transport. A walker that falls back is soon
dropped, so a sample costs a few steps, however deep the well.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rarefield.equations.learning.stepping import ARRIVED, GOING

LAGS = 48
# Descendants count until the guess has moved by the root of this along their line.
_LOOK_AHEAD = 16
# No walker has more than e to this power offspring, or is worth more than so many times its guess.
_MOST_GROWTH, _MOST_RATIO = 2.5, 20
# In the well, ln of a walker's worth falls by this much a lag.
_FADING = 0.5
_KEPT_A_LAG = 24
# A cell's offspring are cut by this power of their number.
_CROWDING = 0.35


@dataclass(frozen=True)
class Guess:
    """The steps of a stage, and what is believed of its committor. A level is ln of that."""

    # Points, their levels and their cells → the points a lag later, and their fates.
    advance: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    features: Callable[[np.ndarray], np.ndarray]
    levels: Callable[[np.ndarray], np.ndarray]
    cells: Callable[[np.ndarray], np.ndarray]
    # At or below this level a walker is back in the well.
    floor: float


@dataclass(frozen=True, eq=False)
class Forest:
    """An item a walker and lag: its features, its level, and its sample over e to that power."""

    features: np.ndarray
    levels: np.ndarray
    ratios: np.ndarray
    # How far the level rose in the next lag; −inf where the walker was lost.
    growths: np.ndarray
    # Some of the points that were met late.
    points: np.ndarray


def _offspring(expected: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """The parent of each, by systematic resampling."""
    total = np.cumsum(expected)
    marks = np.arange(generator.random(), total[-1], 1.0)
    return np.searchsorted(total, marks, side="right")


def grow(guess: Guess, roots: np.ndarray, generator: np.random.Generator) -> Forest:
    points, features = roots, guess.features(roots)
    levels, cells, lags, met = guess.levels(features), guess.cells(features), [], []
    for lag in range(LAGS):
        ends, fates = guess.advance(points, levels, cells)
        seen = guess.features(np.where(fates[:, None] == GOING, ends, points))
        later = guess.levels(seen)
        going = (fates == GOING) & np.isfinite(later)
        worth = np.minimum(later, 0) - _FADING * (later <= guess.floor)
        growth = np.where(going, worth, np.where(fates == ARRIVED, 0.0, -np.inf)) - levels
        expected = np.exp(np.minimum(growth, _MOST_GROWTH)) * going
        # No channel may crowd out another.
        cells = guess.cells(np.nan_to_num(seen))
        expected /= (1 + np.bincount(cells, expected)[cells]) ** _CROWDING
        expected *= min(len(roots) / max(expected.sum(), 1e-300), 16.0)
        parents = _offspring(expected, generator)
        lags.append((features, levels, growth, going, expected, parents))
        points, features, levels = ends[parents], seen[parents], later[parents]
        cells = cells[parents]
        if not len(points):
            break
        if lag >= LAGS // 4:
            met.append(points[generator.integers(len(points), size=_KEPT_A_LAG)])
    ratios = [np.ones(len(points))]
    for _, _, growth, going, expected, parents in reversed(lags):
        trust = np.exp(-np.minimum(growth**2, 4) / _LOOK_AHEAD) * going
        of_line = np.bincount(parents, ratios[-1], len(growth)) / np.maximum(expected, 1e-300)
        ratios.append(np.exp(np.minimum(growth, 30)) * (1 + trust * (of_line - 1)))
    features, levels, growths = (np.concatenate([lag[n] for lag in lags]) for n in range(3))
    found = np.minimum(np.concatenate(ratios[:0:-1]), _MOST_RATIO)
    return Forest(features, levels, found, growths, np.concatenate(met or [roots]))


def stretch_of(forest: Forest, floor: float) -> float:
    """The factor of the levels at which e to their power would neither grow nor fall on average.

    Fitting mends such an error only slowly, from B backwards. This is one step of Newton's method.
    """
    growths = forest.growths[(forest.levels < -2) & (forest.levels > floor + 2)].clip(-30, 3)
    if len(growths) < 100:
        return 1.0
    weights = np.exp(growths)
    slope = max(weights @ growths / weights.sum(), 0.2)
    return float(np.clip(1 - np.log(weights.mean()) / slope, 0.6, 1.1))

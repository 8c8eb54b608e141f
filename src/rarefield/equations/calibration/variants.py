"""Further set-ups of a way, for the strata in which its first score does poorly."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rarefield.equations.calibration.strata import RunningWay, weights_by_way
from rarefield.equations.modulation.base import Modulation, Piloted
from rarefield.equations.wells.tally import Way

_MOST_VARIANTS = 2
# A score is poor where pilots scatter by more than this times an ideal one's variance. Another is
# built once the excess, averaged over a way's strata by their effects on T, comes to the second.
_POOR, _WORTH_ANOTHER = 5.0, 2.0
# No scatter counts for more than this, and a way for less than this weight.
_MOST_SCATTER, _LEAST_WEIGHT = 60.0, 0.3
# Strata are compared from this weight.
_COMPARED = 1e-3


def _scatters(rows: list[Piloted]) -> np.ndarray:
    """A few pilots say little alone, so each stratum's is taken with its neighbours'."""
    found = []
    for row in rows:
        seen = [one.scatter for one in (row, *row.neighbours(rows)) if not math.isnan(one.scatter)]
        found.append(np.median(np.minimum(seen, _MOST_SCATTER)) if seen else 0.0)
    return np.array(found)


def _worst_place(modulation: Modulation, rows: list[Piloted], way: Way) -> float | None:
    weights = weights_by_way(modulation, rows) * [row.way == way for row in rows]
    excess = weights * np.maximum(_scatters(rows) - _POOR, 0)
    if excess.sum() < _WORTH_ANOTHER * max(weights.sum(), _LEAST_WEIGHT):
        return None
    return rows[int(excess.argmax())].middle


def _scatter(rows: list[Piloted], weights: np.ndarray) -> float:
    """A pilot that failed counts as the worst."""
    return float(weights @ np.fmin([row.scatter for row in rows], _MOST_SCATTER))


def with_variants(
    modulation: Modulation,
    rows: list[Piloted],
    way: Way,
    home: float,
    set_up: Callable[[float], RunningWay],
    likest: Callable[[list[float], list[float]], list[int]],
) -> list[Piloted]:
    """A stratum goes to the set-up whose place is `likest` its own, if pilots find that better.

    The first was made at `home`. Variants are numbered by the calls of `set_up`, from 1.
    """
    rows, homes = [*rows], [home]
    for variant in range(1, _MOST_VARIANTS + 1):
        if (place := _worst_place(modulation, rows, way)) is None or place in homes:
            break
        homes.append(place)
        nearest, weights = likest(homes, [r.middle for r in rows]), weights_by_way(modulation, rows)
        own = [n for n, row in enumerate(rows) if row.way == way and nearest[n] == variant]
        if not (compared := [n for n in own if not math.isnan(rows[n].scatter)]):
            break
        one, new = set_up(place), {}
        for n in own:
            new[n] = one.piloted(modulation, way, rows[n].stratum.low, rows[n].stratum.high)
            if n in compared or weights[n] > _COMPARED:
                new[n] = one.repeated(modulation, new[n])
        before, after = [rows[n] for n in compared], [new[n] for n in compared]
        if not _scatter(after, weights[compared]) < _scatter(before, weights[compared]):
            break
        for n, row in new.items():
            rows[n] = replace(row, variant=variant)
    return rows

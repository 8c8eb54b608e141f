"""Further set-ups of a way, for the strata in which its first score does poorly."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rarefield.equations.calibration.strata import RunningWay, scatter_round, weights_by_way
from rarefield.equations.modulation.base import Modulation, Piloted
from rarefield.equations.wells.tally import Way
from rarefield.errors import SimulationError

_MOST_VARIANTS = 2
# A score is poor where pilots scatter by more than this times an ideal one's variance. Another is
# built once the excess, averaged over a way's strata by their effects on T, comes to the second.
_POOR, _WORTH_ANOTHER = 5.0, 2.0
# No scatter counts for more than this, and no way for less than this weight.
_MOST_SCATTER, _LEAST_WEIGHT = 60.0, 0.3
# A new score's pilots are repeated in so many strata. None counts for more than this gain in ln α.
_REPEATED, _MOST_GAIN = 8, 6.0


def _excess(rows: list[Piloted], weights: np.ndarray) -> np.ndarray:
    """Each stratum's part of the mean excess of scatter."""
    scatters = np.clip([scatter_round(row, rows) for row in rows], _POOR, _MOST_SCATTER)
    return np.asarray(weights * (scatters - _POOR) / max(weights.sum(), _LEAST_WEIGHT))


def _is_better(new: list[Piloted], old: list[Piloted], weights: np.ndarray) -> bool:
    """Any score gives the rate on average, so a poorer one gives a lower logarithm on average."""

    def logs(rows: list[Piloted]) -> np.ndarray:
        return np.array([-math.inf if r.is_guess else r.log_rate - r.shortfall for r in rows])

    with np.errstate(invalid="ignore"):  # both may have failed
        gains = np.nan_to_num(logs(new) - logs(old)).clip(-_MOST_GAIN, _MOST_GAIN)
    return bool(np.sqrt(weights) @ gains > 0)


def with_variants(
    modulation: Modulation,
    rows: list[Piloted],
    way: Way,
    home: float,
    set_up: Callable[[float], RunningWay],
    unlikeness: Callable[[list[float]], np.ndarray],
) -> list[Piloted]:
    """A new set-up takes the strata that are more like its place, if pilots find that better.

    The first was made at `home`. Variants are numbered by the calls of `set_up`, from 1.
    `unlikeness` gives how far the equation differs between each two of some places.
    """
    rows, own = [*rows], np.flatnonzero([row.way == way for row in rows])
    if len(own) == 1:
        return rows
    gaps = unlikeness([*(rows[n].middle for n in own), home])[:, :-1]
    # From the place of each stratum's present set-up, and from the nearest that has been tried.
    from_own, from_tried = gaps[-1].copy(), gaps[-1].copy()
    for variant in range(1, _MOST_VARIANTS + 1):
        weights = weights_by_way(modulation, rows)[own]
        excess = _excess([rows[n] for n in own], weights)
        worst = int((excess * from_tried).argmax())
        if excess.sum() < _WORTH_ANOTHER or not excess[worst] * from_tried[worst]:
            break
        try:
            one = set_up(rows[own[worst]].middle)
        except SimulationError:  # the first still serves
            break
        from_tried, taken = np.minimum(from_tried, gaps[worst]), gaps[worst] < from_own
        old = [rows[n] for n in own[taken]]
        new = [one.piloted(modulation, way, row.stratum.low, row.stratum.high) for row in old]
        for n in np.argsort(-weights[taken], kind="stable")[:_REPEATED]:
            new[n] = one.repeated(modulation, new[n])
        if _is_better(new, old, weights[taken]):
            from_own = np.minimum(from_own, gaps[worst])
            for n, row in zip(own[taken], new, strict=True):
                rows[n] = replace(row, variant=variant)
    return rows

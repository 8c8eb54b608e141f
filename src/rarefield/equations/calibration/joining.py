"""The set-ups of a point's exits, joined into one.

The main exit is the one into B that most passages take. Its set-up is the point's own, so its paths
are the reactive paths, and replay as any others do.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial import distance

from rarefield.equations.calibration.findings import RequestedNumerics
from rarefield.equations.calibration.selection import rough_chain
from rarefield.equations.calibration.trial import Trial
from rarefield.equations.wells.basin import Basin
from rarefield.equations.wells.looking import B
from rarefield.equations.wells.tally import Way
from rarefield.kernels.simd import LANES
from rarefield.models import effort
from rarefield.models.setup import NO_WELL, WELLS, ExitSetup, Setup
from rarefield.statistics.exits import chain_of, exit_in_words

# An exit is major if a change of its rate changes T by this share of that.
_MAJOR = 0.03
# Each pilot is off by 1 or so, and an exit's weight rests on several.
_FAR_OFF = 2.0
# Replicas are shared out for this error of ln T, were there so many of them and of realisations,
# and were the variance this many times an ideal score's.
_ERROR, _REPLICAS, _REALISATIONS, _VARIANCE = 0.085, 1000, 20, 2.0
# The fewest replicas of a minor exit and of a major one: in all, and for each unit of depth.
_FEWEST, _FEWEST_BY_DEPTH = (64, 160), (2.5, 5.0)
# A realisation of this much work is not worth thinning.
_CHEAP = 0.25 * effort.SECOND
# In fluctuations of the well.
_SAME_SADDLE = 3.0


def _weights(trials: dict[Way, Trial]) -> dict[Way, float]:
    """How far ln T moves with ln of each rate, over the range that pilots leave open."""
    chain = rough_chain(trials)
    changes = np.abs([chain.changes(shift) for shift in (_FAR_OFF, -_FAR_OFF)]).max(axis=0)
    return dict(zip(trials, (changes / _FAR_OFF).tolist(), strict=True))


def _shares(weights: np.ndarray, trials: list[Trial]) -> list[float]:
    """The cheapest way to a given variance has replicas in proportion to weight × √(depth/cost)."""
    depths, costs = np.array([trial.depth_and_cost for trial in trials]).T
    best = weights * np.sqrt(depths / costs)
    best *= _VARIANCE * (weights * np.sqrt(depths * costs)).sum() / (_REALISATIONS * _ERROR**2)
    claims = weights + _MAJOR
    best = np.maximum(best, _CHEAP * LANES / costs * claims / claims.sum())
    is_major = (weights > _MAJOR).astype(int)
    fewest = np.maximum(np.take(_FEWEST, is_major), np.take(_FEWEST_BY_DEPTH, is_major) * depths)
    return np.minimum(np.maximum(best, fewest) / _REPLICAS, 1.0).round(3).tolist()


def _by_theory(exits: list[ExitSetup], name: str) -> float:
    """ln T of the chain, from what theory gives for each exit alone."""
    sources, targets = np.array([(one.source, one.target) for one in exits]).T
    rates = -np.array([getattr(one.setup.choices, name) for one in exits if one.setup])
    return math.nan if np.isnan(rates).any() else float(chain_of(sources, targets, rates).log_mfpt)


def _share_a_saddle(trials: dict[Way, Trial]) -> bool:
    """Eyring–Kramers would then give each of two exits the whole of its rate."""
    tops = [
        (source, np.array([path.climb[-1] for path in found.paths]))
        for (source, _), trial in trials.items()
        if (found := trial.builder.instantons)
    ]
    return any(
        one == other and distance.cdist(first, second).min() < _SAME_SADDLE
        for (one, first), (other, second) in combinations(tops, 2)
    )


def _on_grid_of(setup: Setup, trial: Trial, states: np.ndarray) -> np.ndarray:
    if setup.x is None or (x := trial.process.x) is None:
        return states
    rows = [np.interp(setup.x, x, row) for row in states.reshape(-1, len(x))]
    return np.reshape(rows, (len(states), -1))


def joined(trials: dict[Way, Trial], basins: list[Basin], requested: RequestedNumerics) -> Setup:
    chain, weights = rough_chain(trials), _weights(trials)
    main = [*trials][np.where(chain.targets == B, chain.log_uses, -np.inf).argmax()]
    wells = sorted({source for source, _ in trials} - {NO_WELL})
    numbers = {well: n for n, well in enumerate(wells)} | {NO_WELL: NO_WELL}
    exits, doubts, trials = [], [], {main: trials[main]} | trials
    for way in trials:
        (source, target), weight = (numbers[end] for end in way), weights[way]
        careful = replace(requested, care=weight / sum(weights.values()))
        with effort.about(name := exit_in_words(source, target)):
            setup = trials[way].set_up(careful, weight > _MAJOR or way == main)
        if len(trials) == 1:
            return setup
        exits.append(ExitSetup(source, target, setup))
        if setup.choices.setup_doubt and weight > _MAJOR:
            doubts.append(f"{name}, {setup.choices.setup_doubt}")
    own = exits[0].setup
    assert own is not None
    theory = {name: _by_theory(exits, name) for name in ("least_action", "log_mfpt_eyring_kramers")}
    if _share_a_saddle(trials):
        theory["log_mfpt_eyring_kramers"] = math.nan
    states = _on_grid_of(own, trials[main], np.array([basins[well].centre for well in wells]))
    # The whole set-ups have had other pilots, which may show an exit to weigh more.
    later = _weights(trials)
    shares = _shares(
        np.array([max(weights[way], later[way]) for way in trials]), [*trials.values()]
    )
    exits = [replace(one, share=share) for one, share in zip(exits, shares, strict=True)]
    return replace(
        own,
        choices=replace(own.choices, setup_doubt=". ".join(doubts), **theory),  # type: ignore[arg-type]
        exits=(replace(exits[0], setup=None), *exits[1:]),
        tables={**own.tables, WELLS: states},
    )

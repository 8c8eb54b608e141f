"""The set-ups of a point's exits, joined into one.

The main exit is the one into B that most passages take. Its set-up is the point's own, so its paths
are the reactive paths, and replay as any others do.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial import distance

from rarefield.equations.calibration.findings import RequestedNumerics
from rarefield.equations.calibration.selection import rough_chain
from rarefield.equations.calibration.shares import MAJOR, shares_of, weights_in
from rarefield.equations.calibration.trial import Trial
from rarefield.equations.wells.looking import B
from rarefield.equations.wells.search import WellSearch
from rarefield.equations.wells.tally import Way
from rarefield.models import effort
from rarefield.models.setup import NO_WELL, WELLS, ExitSetup, Setup
from rarefield.statistics.exits import chain_of, exit_in_words

# The fewest replicas of a minor exit and of a major one: in all, and for each unit of depth.
_FEWEST, _FEWEST_BY_DEPTH = (64, 160), (2.5, 5.0)
# In fluctuations of the well.
_SAME_SADDLE = 3.0


def _weights(trials: dict[Way, Trial]) -> dict[Way, float]:
    return dict(zip(trials, weights_in(rough_chain(trials)).tolist(), strict=True))


def _shares(weights: np.ndarray, trials: list[Trial]) -> list[float]:
    depths, costs = np.array([trial.depth_and_cost for trial in trials]).T
    is_major = (weights > MAJOR).astype(int)
    fewest = np.maximum(np.take(_FEWEST, is_major), np.take(_FEWEST_BY_DEPTH, is_major) * depths)
    return shares_of(weights, depths, costs, fewest)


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


def well_numbers(ways: Iterable[Way]) -> dict[int, int]:
    """From the search's to the result's, which leaves out the wells that are not sampled."""
    wells = sorted({source for source, _ in ways} - {NO_WELL})
    return {well: n for n, well in enumerate(wells)} | {NO_WELL: NO_WELL}


def with_wells(setup: Setup, search: WellSearch, ways: Iterable[Way]) -> Setup:
    """With their centres, on its own grid."""
    basins = [search.basins[well] for well in well_numbers(ways) if well >= 0]
    states = np.array([one.state if search.process.arrangement else one.centre for one in basins])
    if setup.x is not None and (x := search.process.x) is not None:
        rows = [np.interp(setup.x, x, row) for row in states.reshape(-1, len(x))]
        states = np.reshape(rows, (len(states), -1))
    return replace(setup, tables={**setup.tables, WELLS: states})


def joined(trials: dict[Way, Trial], search: WellSearch, requested: RequestedNumerics) -> Setup:
    chain, weights = rough_chain(trials), _weights(trials)
    main = [*trials][np.where(chain.targets == B, chain.log_uses, -np.inf).argmax()]
    numbers = well_numbers(trials)
    exits, doubts, trials = [], [], {main: trials[main]} | trials
    for way in trials:
        (source, target), weight = (numbers[end] for end in way), weights[way]
        careful = replace(requested, care=weight / sum(weights.values()))
        with effort.about(name := exit_in_words(source, target)):
            setup = trials[way].set_up(careful, weight > MAJOR or way == main)
        if len(trials) == 1:
            return setup
        exits.append(ExitSetup(source, target, setup))
        if setup.choices.setup_doubt and weight > MAJOR:
            doubts.append(f"{name}, {setup.choices.setup_doubt}")
    own = exits[0].setup
    assert own is not None
    theory = {name: _by_theory(exits, name) for name in ("least_action", "log_mfpt_eyring_kramers")}
    if _share_a_saddle(trials):
        theory["log_mfpt_eyring_kramers"] = math.nan
    # The whole set-ups have had other pilots, which may show an exit to weigh more.
    later = _weights(trials)
    shares = _shares(
        np.array([max(weights[way], later[way]) for way in trials]), [*trials.values()]
    )
    exits = [replace(one, share=share) for one, share in zip(exits, shares, strict=True)]
    return replace(
        with_wells(own, search, trials),
        choices=replace(own.choices, setup_doubt=". ".join(doubts), **theory),  # type: ignore[arg-type]
        exits=(replace(exits[0], setup=None), *exits[1:]),
    )

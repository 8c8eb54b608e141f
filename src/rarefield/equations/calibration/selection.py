"""Which ways between wells matter: those that passages take, and those that change T."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rarefield.equations.calibration.trial import OFF, OFF_BY_PILOT, Guess, Trial
from rarefield.equations.wells.looking import B
from rarefield.equations.wells.tally import Way
from rarefield.statistics.exits import chain_of
from rarefield.statistics.well_chain import ENDLESS, WellChain

# A way counts from this share of the passages, or this change of ln T.
LEAST_SHARE, _LEAST_CHANGE = 1e-3, 3e-3
# The ways that are left out may change ln T by this much in all.
_MOST_LOST = 0.01
# A way is slight if it has less than this share of the traffic at both its ends.
_SLIGHT = 0.01
LARGEST_DOUBT = 500.0
# A chief way out of a well has this share of its rate.
_CHIEF = 0.05

Ways = Mapping[Way, Trial | Guess]


def rough_chain(trials: Ways) -> WellChain:
    """A passage that ends in no well is taken to be over, as in B."""
    sources, targets = np.array([*trials]).T
    rates = np.array([trial.log_rate for trial in trials.values()])
    return chain_of(sources, np.where(targets < B, -1, targets), rates)


def _is_close_call(trials: Ways, way: Way) -> bool:
    """Whether a way that is left out would count, had its one pilot been misled or unlucky."""
    hope = trials[way].hope
    if hope is None or way[1] < B:
        return False
    return way in ways_that_matter({**trials, way: Guess(hope, 0.0)})


def could_matter(trials: Ways, slack: float = 0.0) -> np.ndarray:
    """For each way: were its rate as far off as may be, and this much further."""
    doubts = np.array([trial.doubt for trial in trials.values()]).clip(max=LARGEST_DOUBT) + slack
    chain = rough_chain(trials)
    changes = np.abs([chain.changes(doubts), chain.changes(-doubts)]).max(axis=0)
    # All the ways out of a well may be slower than they seem.
    is_chief = chain.log_rates + chain.log_stays[chain.sources] > np.log(_CHIEF)
    could_trap = chain.log_times[chain.sources] + doubts - chain.log_mfpt > np.log(_LEAST_CHANGE)
    visits = (chain.log_times - chain.log_stays)[chain.sources]
    could_be_used = np.minimum(chain.log_uses + doubts, visits + OFF + slack) > np.log(LEAST_SHARE)
    return np.asarray(could_be_used | (changes > _LEAST_CHANGE) | (is_chief & could_trap))


def next_to_refine(trials: Ways, slack: float = 0.0) -> Way | None:
    """The likeliest to matter, of the ways that could."""
    chain, is_open = rough_chain(trials), np.array([not t.is_piloted for t in trials.values()])
    chosen = is_open & could_matter(trials, slack)
    if not chosen.any() and chain.log_mfpt < ENDLESS:
        kept = ways_that_matter(trials)
        chosen = is_open & [way in kept for way in trials]
        if not chosen.any():
            chosen = np.array([way not in kept and _is_close_call(trials, way) for way in trials])
    ranks = np.where(chosen, np.maximum(chain.log_uses, -1e300), -np.inf)
    return [*trials][ranks.argmax()] if chosen.any() else None


def ways_that_matter(trials: Ways) -> list[Way]:
    """The least used are left out one by one. Paths that take such a way start again instead."""
    chain = whole = rough_chain(trials)
    lost, least = 0.0, np.log(LEAST_SHARE) - OFF_BY_PILOT
    for _ in range(2):  # the ways out of a well can go only once those into it have
        for index in np.argsort(whole.log_uses, kind="stable"):
            without = replace(chain, log_rates=chain.log_rates.copy())
            without.log_rates[index], uses = -np.inf, chain.log_uses
            ends = chain.sources == chain.sources[index], chain.targets == chain.targets[index]
            is_slight = all(uses[index] < uses[end].max() + np.log(_SLIGHT) for end in ends)
            change = abs(float(without.log_mfpt - chain.log_mfpt))
            if (uses[index] < least or is_slight) and lost + change < _MOST_LOST:
                chain, lost = without, lost + change
    return [way for way, uses in zip(trials, chain.log_uses, strict=True) if uses > -np.inf]

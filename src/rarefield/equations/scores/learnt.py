"""The learnt committor as a score: learn, measure by pilots, audit, and learn again if need be."""

import logging
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from rarefield.equations.learning import audit, heating
from rarefield.equations.learning.features import Features
from rarefield.equations.learning.learner import Learner
from rarefield.equations.learning.network import Network
from rarefield.equations.learning.stepping import Stepper
from rarefield.equations.pilots import sets
from rarefield.equations.pilots.scatter import Pilots, Scatter
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.score import Score
from rarefield.errors import SimulationError
from rarefield.models import effort
from rarefield.programs.arrays import as_traced

log = logging.getLogger(__name__)

_MOST_NUMBERS, _FEWEST_ARRIVALS = 20_000, 8
# At the true noise, rounds go on in so many sets of so many, until pilots give this σ₀.
_MOST_SETS, _ROUNDS, _GOOD = 4, 6, 2.2
# Chaos has ridges too fine to learn, which strong noise takes more often than the true one. So
# after a second attempt, this many paths or this share of them may be underrated, if most of those
# that were so before no longer are.
_MOST_ATTEMPTS, _FEW_PATHS, _SMALL_SHARE = 3, 2, 0.015
_UNKNOWN_WAY = (
    "the learnt score does not know the way to B through {state}, which stronger noise takes, so "
    "a channel may be missed; give a score that rises along every way, or use method: direct"
)


class NotLearntError(SimulationError):
    pass


@dataclass(frozen=True, eq=False)
class LearntScore(Score):
    features: Features
    network: Network
    first_row: int = 0
    is_learnt = True

    @property
    def centre(self) -> np.ndarray:  # type: ignore[override]
        return self.features.centre

    @property
    def basis(self) -> np.ndarray:  # type: ignore[override]
        return self.features.basis

    def evaluate(self, process: Process, states: np.ndarray) -> np.ndarray:
        points = np.insert(states, process.size, process.time, axis=-1)
        seen = self.features(process, points.reshape(-1, process.size + 1))
        return self.network(seen).reshape(states.shape[:-1])

    def carried(self, shifts: np.ndarray) -> "LearntScore":
        return replace(self, features=replace(self.features, shifts=shifts))

    def reading(self, first_row: int) -> "LearntScore":
        return replace(self, first_row=first_row)

    def traced(self, features: Any, time: Any, given: Any) -> Any:
        seen = [*features]
        if descriptors := self.features.descriptors:
            seen += [*self.features.mixed(as_traced(descriptors.traced(self.first_row)))]
        return self.network.traced([*seen, *self.features.last_ones(given, time)])


@dataclass(frozen=True, eq=False)
class Learnt:
    process: Process
    score: LearntScore
    # None if it is rough: neither measured nor audited.
    scatter: Scatter | None = None
    doubt: str = ""

    @property
    def is_audited(self) -> bool:
        return self.scatter is not None and not self.doubt

    def score_on(self, process: Process) -> LearntScore:
        return replace(
            self.score, features=self.process.carried_features(self.score.features, process)
        )


def _measured(learner: Learner, pilots: Pilots) -> Scatter:
    stepper, score = learner.stepper, LearntScore(learner.features, learner.network)
    process, well = stepper.process, stepper.well
    chosen = replace(sets.with_score(process, well, score), dt=stepper.step(1.0))
    if stepper.has_well:
        chosen = replace(chosen, sets=sets.place_sets(process, score, well))
    dynamics = process.dynamics(chosen)
    scatter = pilots.careful(dynamics, pilots.quick(dynamics))
    log.debug("pilots give σ₀ = %.1f, at ln α = −%.1f", scatter.ratio, scatter.depth)
    return scatter


def _polished(learner: Learner, pilots: Pilots) -> Learnt:
    """The best of a few states of the network. The learner is left with it."""
    tried = list[tuple[Network, Scatter]]()
    while not tried or (len(tried) < _MOST_SETS and tried[-1][1].ratio > _GOOD):
        for _ in range(_ROUNDS):
            learner.improve(care=2)
        tried.append((learner.network, _measured(learner, pilots)))
    learner.network, scatter = reduce(lambda a, b: b if b[1].beats(a[1]) else a, tried)
    if len(tried) > 1:  # the best of several has had lucky pilots
        scatter = _measured(learner, pilots)
    return Learnt(learner.stepper.process, LearntScore(learner.features, learner.network), scatter)


def _heated(stepper: Stepper, is_rough: bool) -> tuple[float, heating.HotPaths]:
    if stepper.process.size > _MOST_NUMBERS:
        raise NotLearntError(
            f"no score can be learnt for {stepper.process.size:,} numbers, as the limit is "
            f"{_MOST_NUMBERS:,}; write a score, which rises towards B"
        )
    if first := heating.first_arrivals(stepper):
        gain, hot = first[0], first[1].joined(heating.paths_at(stepper, first[0], is_rough))
        if hot.arrivals >= _FEWEST_ARRIVALS:
            return gain, hot
    raise NotLearntError(
        "no score can be learnt: next to no path reached B, however much the noise was raised; "
        "check that in_b is true in a region round the state to be reached, or write a score"
    )


def _are_harmless(underrated: np.ndarray, before: np.ndarray, arrivals: int) -> bool:
    if len(underrated) <= _FEW_PATHS * bool(len(before)):
        return True
    were_mended = 2 * np.isin(before, underrated).sum() < len(before)
    return bool(were_mended and len(underrated) < _SMALL_SHARE * arrivals)


def learn_roughly(process: Process, well: WellSamples) -> Learnt:
    """For a way that may not matter."""
    effort.doing("learning a rough score")
    gain, hot = _heated(stepper := Stepper(process, well), True)
    learner = Learner(stepper, gain, hot, hot.points[:0], is_rough=True)
    learner.cool()
    return Learnt(process, LearntScore(learner.features, learner.network))


def learn(process: Process, well: WellSamples) -> Learnt:
    effort.doing("learning a score")
    gain, hot = _heated(stepper := Stepper(process, well), False)
    missed, pilots = np.zeros(0, int), Pilots(process.quantity)
    for _ in range(_MOST_ATTEMPTS):
        learner = Learner(stepper, gain, hot, hot.ways_of(missed))
        learner.cool()
        found = _polished(learner, pilots)
        hot = hot.joined(heating.paths_at(stepper, gain))
        paths = audit.underrated(learner, hot)
        log.debug("%d of %d hot paths are underrated", len(paths), hot.arrivals)
        if _are_harmless(paths, missed, hot.arrivals):
            return found
        missed = np.union1d(missed, paths)
    way = hot.ways_of(paths[:1])
    return replace(
        found, doubt=_UNKNOWN_WAY.format(state=process.in_words(way[-len(way) // 4, :-1]))
    )

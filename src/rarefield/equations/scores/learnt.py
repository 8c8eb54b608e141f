"""The learnt committor as a score: learn, measure by pilots, audit, and learn again if need be."""

import logging
from dataclasses import dataclass, replace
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
_MOST_ATTEMPTS = 3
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
    scatter: Scatter
    doubt: str = ""

    def score_on(self, process: Process) -> LearntScore:
        return replace(self.score, features=self.score.features.regridded(self.process, process))


def _measured(learner: Learner, pilots: Pilots) -> Learnt:
    stepper, score = learner.stepper, LearntScore(learner.features, learner.network)
    process, well = stepper.process, stepper.well
    chosen = replace(sets.with_score(process, well, score), dt=stepper.step(1.0))
    if stepper.has_well:
        chosen = replace(chosen, sets=sets.place_sets(process, score, well))
    dynamics = process.dynamics(chosen)
    scatter = pilots.careful(dynamics, pilots.quick(dynamics))
    log.debug("pilots give σ₀ = %.1f, at ln α = −%.1f", scatter.ratio, scatter.depth)
    return Learnt(process, score, scatter)


def _polished(learner: Learner, pilots: Pilots) -> Learnt:
    """The best of a few states of the network. The learner is left with it."""
    best = None
    for _ in range(_MOST_SETS):
        for _ in range(_ROUNDS):
            learner.improve(care=2)
        found = _measured(learner, pilots)
        best = found if best is None or found.scatter.beats(best.scatter) else best
        if best.scatter.ratio < _GOOD:
            break
    assert best is not None
    learner.network = best.score.network
    return best


def _heated(stepper: Stepper) -> tuple[float, heating.HotPaths]:
    if stepper.process.size > _MOST_NUMBERS:
        raise NotLearntError(
            f"no score can be learnt for {stepper.process.size:,} numbers, as the limit is "
            f"{_MOST_NUMBERS:,}; write a score, which rises towards B"
        )
    if first := heating.first_arrivals(stepper):
        gain, hot = first[0], first[1].joined(heating.paths_at(stepper, first[0]))
        if hot.arrivals >= _FEWEST_ARRIVALS:
            return gain, hot
    raise NotLearntError(
        "no score can be learnt: next to no path reached B, however much the noise was raised; "
        "check that in_b is true in a region round the state to be reached, or write a score"
    )


def learn(process: Process, well: WellSamples) -> Learnt:
    effort.doing("learning a score")
    gain, hot = _heated(stepper := Stepper(process, well))
    missed, pilots = hot.points[:0], Pilots(process.quantity)
    for _ in range(_MOST_ATTEMPTS):
        learner = Learner(stepper, gain, hot, missed)
        learner.cool()
        found = _polished(learner, pilots)
        hot = hot.joined(heating.paths_at(stepper, gain))
        paths = audit.underrated(learner, hot)
        log.debug("%d of %d hot paths are underrated", len(paths), hot.arrivals)
        if not len(paths):
            return found
        missed = np.r_[missed, new := hot.points[np.isin(hot.paths, paths) & hot.is_reactive]]
    return replace(found, doubt=_UNKNOWN_WAY.format(state=process.in_words(new[-1, :-1])))

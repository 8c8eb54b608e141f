"""The ways to come by a score. A process gets the first of `BUILDERS` that suits it."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import integrate

from rarefield.equations.large_deviations.guesses import b_on_other_side
from rarefield.equations.large_deviations.surfaces import keeps_to_surface
from rarefield.equations.pilots.well import WellSamples, explore
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.score import FeatureScore, GivenScore, Score, straight_to
from rarefield.equations.scores.instantons import Instantons, TooLargeError, find_instantons
from rarefield.equations.scores.learnt import Learnt, learn
from rarefield.programs import tracing
from rarefield.programs.tracing import Formula

# A moving B is looked for at this many times, and a path without noise followed at this many.
_LOOKS, _FOLLOWED = 6, 1025


class ScoreBuilder(ABC):
    """It does its costly work once, when it is made. A field may then ask on several grids."""

    # If they were sought, they also give the point's theory and channels.
    instantons: Instantons | None = None
    learnt: Learnt | None = None
    # Those of the score that a learnt one has replaced. They give only the theory and channels.
    former_instantons: Instantons | None = None

    def __init__(self, process: Any, well: WellSamples) -> None:  # noqa: B027
        pass

    @staticmethod
    @abstractmethod
    def suits(process: Any) -> bool: ...

    @abstractmethod
    def score_on(self, process: Any) -> Score: ...


def may_have_paths(process: Any) -> bool:
    """A path between two copies of an arrangement says nothing of all the others."""
    return isinstance(process, Diffusion) and process.target is not None and not process.arrangement


class FromModel(ScoreBuilder):
    def __init__(self, process: Any, well: WellSamples) -> None:
        has_paths = may_have_paths(process) and not process.horizon
        if has_paths and not keeps_to_surface(process, well.states):
            with suppress(TooLargeError):
                self.instantons = find_instantons(process, well, process.target)

    @staticmethod
    def suits(process: Any) -> bool:
        return process.model.score is not None

    def score_on(self, process: Any) -> Score:
        return GivenScore()


class AlongLine(ScoreBuilder):
    """One variable and a horizon: the distance from a path without noise, as the well may move."""

    @staticmethod
    def suits(process: Any) -> bool:
        if not (process.horizon and process.size == 1 and may_have_paths(process)):
            return False
        frozen = map(
            process.at, [*np.linspace(0, process.horizon, _LOOKS), process.timeless().time]
        )
        return all(b_on_other_side(now, process.start, process.target) is None for now in frozen)

    def score_on(self, process: Any) -> Score:
        (distance, time), horizon, start = tracing.inputs(2), process.horizon, process.start
        sign = float(np.sign(way := process.target - start)[0])
        if process.is_forced:

            def drift(time: float, state: np.ndarray) -> np.ndarray:
                now = process.at(time)
                return np.nan_to_num(now.drift(state)) * ~now.lies_in_b(state)

            times, precision = np.linspace(0, horizon, _FOLLOWED), 1e-4 * abs(way)
            options = {"max_step": 4 * times[1], "rtol": 1e-10, "atol": precision}
            path = integrate.solve_ivp(drift, (0, horizon), start, "RK23", times, **options)
            # If that path reaches B by itself, the distance from it says nothing of B.
            if path.success and not process.at(times).lies_in_b(path.y.T).any():
                distance -= np.interp(time, times, sign * (path.y[0] - start))
        return FeatureScore(start, np.array([[sign]]), Formula(distance))


class AlongInstantons(ScoreBuilder):
    """Under a horizon, the instantons are those of the same equation with no deadline.

    On a curved surface none are sought, and the score is the progress towards the target.
    """

    def __init__(self, process: Any, well: WellSamples) -> None:
        if process.horizon:
            well = explore(process := process.timeless())
        if not keeps_to_surface(process, well.states):
            self.instantons = find_instantons(process, well, process.target)

    @staticmethod
    def suits(process: Any) -> bool:
        return may_have_paths(process) and not (process.horizon and process.is_forced)

    def score_on(self, process: Any) -> Score:
        if self.instantons:
            return self.instantons.score_on(process)
        return straight_to(process, process.target)


class ByLearning(ScoreBuilder):
    learnt: Learnt

    def __init__(self, process: Any, well: WellSamples) -> None:
        self.learnt = learn(process, well)

    @staticmethod
    def suits(process: Any) -> bool:
        return True

    def score_on(self, process: Any) -> Score:
        return self.learnt.score_on(process)


BUILDERS: list[type[ScoreBuilder]] = [FromModel, AlongLine, AlongInstantons, ByLearning]


def kind_for(process: Any) -> type[ScoreBuilder]:
    return next(kind for kind in BUILDERS if kind.suits(process))


def builder_for(process: Any, well: WellSamples) -> ScoreBuilder:
    return kind_for(process)(process, well)

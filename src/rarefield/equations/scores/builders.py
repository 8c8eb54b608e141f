"""The ways to come by a score. A process gets the first of `BUILDERS` that suits it."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import integrate

from rarefield.equations.large_deviations.guesses import b_on_other_side
from rarefield.equations.large_deviations.surfaces import keeps_to_surface
from rarefield.equations.pilots.well import WellSamples, explore
from rarefield.equations.processes.score import FeatureScore, GivenScore, Score, straight_to
from rarefield.equations.scores.instantons import Instantons, find_instantons
from rarefield.errors import InputError
from rarefield.programs import tracing
from rarefield.programs.tracing import Formula

# A moving B is looked for at this many times, and a path without noise followed at this many.
_LOOKS, _FOLLOWED = 6, 1025


class ScoreBuilder(ABC):
    """It does its costly work once, when it is made. A field may then ask on several grids."""

    # If they were sought, they also give the point's theory and channels.
    instantons: Instantons | None = None

    def __init__(self, process: Any, well: WellSamples) -> None:  # noqa: B027
        pass

    @staticmethod
    @abstractmethod
    def suits(process: Any) -> bool: ...

    @abstractmethod
    def score_on(self, process: Any) -> Score: ...


class FromModel(ScoreBuilder):
    def __init__(self, process: Any, well: WellSamples) -> None:
        has_paths = process.target is not None and not process.horizon
        if has_paths and not keeps_to_surface(process, well.states):
            self.instantons = find_instantons(process, well, process.target)

    @staticmethod
    def suits(process: Any) -> bool:
        return process.model.score is not None or process.target is None

    def score_on(self, process: Any) -> Score:
        return GivenScore()


class AlongLine(ScoreBuilder):
    """One variable and a horizon: the distance from a path without noise, as the well may move."""

    @staticmethod
    def suits(process: Any) -> bool:
        if not process.horizon or process.size > 1:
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
        return not (process.horizon and process.is_forced)

    def score_on(self, process: Any) -> Score:
        if self.instantons:
            return self.instantons.score_on(process)
        return straight_to(process, process.target)


BUILDERS: list[type[ScoreBuilder]] = [FromModel, AlongLine, AlongInstantons]


def builder_for(process: Any, well: WellSamples) -> ScoreBuilder:
    for kind in BUILDERS:
        if kind.suits(process):
            return kind(process, well)
    raise InputError(
        "the model needs a score: its equation changes with p.t, and then one is built only "
        "for a single variable with B on one side; write score, which rises towards B"
    )

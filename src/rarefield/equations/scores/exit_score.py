"""The score of one exit among several: the user's, along instantons, learnt, or straight on."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from rarefield.equations.large_deviations.surfaces import keeps_to_surface
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.score import FeatureScore, GivenScore, Score
from rarefield.equations.scores.builders import ScoreBuilder, may_have_paths
from rarefield.equations.scores.instantons import InstantonSearch, TooLargeError
from rarefield.equations.scores.learnt import NotLearntError, learn_roughly
from rarefield.models.setup import NO_WELL
from rarefield.programs import tracing
from rarefield.programs.tracing import Formula

# The user's score leads to a target if it rises by this many times its range in the well.
_RISE = 1.0
# A line is looked at in so many places, and is barred within so many radii of a core.
_ON_A_LINE, _NEAR = 100, 1.5


def straight_to_target(process: Process) -> FeatureScore:
    """The progress along a line, as the cores see it."""
    cores = process.cores
    way = (cores.basis @ (process.target - process.start)) @ cores.basis
    return FeatureScore(process.start, way[None], Formula(tracing.inputs(1)[0]))


def _own_score_leads(process: Process, well: WellSamples) -> bool:
    if process.model.score is None or process.target is None:
        return False
    low, high = np.nanquantile(process.given_scores(well.states), [0.1, 0.9])
    return bool(process.given_scores(process.target[None])[0] > high + _RISE * (high - low))


def _lines(process: Any) -> np.ndarray:
    """Straight to the target, and by way of each state at which the exit was seen taken."""
    way, ends = process.exit, (process.start, process.target)
    middles = [np.mean(ends, axis=0)]
    if len(way.by_way_of):
        middles += [*way.found_on.carried(way.by_way_of, process)]
    return np.concatenate([np.linspace(end, middles, _ON_A_LINE, axis=1) for end in ends], axis=1)


class OfExit(ScoreBuilder):
    """It begins with a few relaxed paths, which do for a rough rate. `perfect` seeks the rest."""

    def __init__(self, process: Any, well: WellSamples) -> None:
        self._search, target = None, process.target
        is_to_b, leads = process.exit.target == NO_WELL, _own_score_leads(process, well)
        # Whether every path that was tried runs through another well.
        radii = process.cores.squared_radii(lines := _lines(process))
        is_near = radii[..., process.exit.others(process.cores)] < _NEAR**2
        self.is_barred = bool(is_near.any(axis=(1, 2)).all()) and not process.arrangement
        # A user who gives a score and no target asks for no paths to B.
        needs_paths = self.is_barred or not (is_to_b and leads and process.model.target is None)
        is_on_surface = may_have_paths(process) and keeps_to_surface(process, well.states)
        has_paths = may_have_paths(process) and not is_on_surface
        # Where any state is allowed, those by which it was judged so.
        self.judged_by = lines[is_near.any(axis=2) & has_paths]
        if needs_paths and has_paths:
            with suppress(TooLargeError):
                self._search = InstantonSearch(process, well, target)
                self.instantons = self._search.rough()
                self.is_barred = self.instantons is None
        self._is_own = leads and (is_to_b or not self.instantons)
        has_other = self._search or self._is_own or is_on_surface
        is_unscored = process.model.score is None or process.arrangement
        # It is learnt only when asked for, as most ways never have a pilot.
        self._to_learn = (process, well) if is_unscored and not has_other else None

    @staticmethod
    def suits(process: Any) -> bool:
        return process.exit is not None

    @property
    def action(self) -> float:
        return self.instantons.paths[0].action if self.instantons else math.nan

    def perfect(self) -> None:
        if self._search and self.instantons:
            self.instantons = self._search.thorough(for_score=not self._is_own)
            self._search = None

    def score_on(self, process: Any) -> Score:
        if self._is_own:
            return GivenScore()
        if self._to_learn:
            try:
                self.learnt = learn_roughly(*self._to_learn)
            except NotLearntError:
                if process.arrangement:  # no line leads to every copy
                    raise
            self._to_learn = None
        built = self.learnt or self.instantons
        return built.score_on(process) if built else straight_to_target(process)

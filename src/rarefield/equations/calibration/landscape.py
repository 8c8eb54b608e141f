"""The wells that a search has found, and each way between them as a process of its own."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from rarefield.equations.calibration.selection import LARGEST_DOUBT
from rarefield.equations.calibration.trial import OFF, Guess, Trial, log_rate_of
from rarefield.equations.pilots.well import WellSamples, explore
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.exit import Cores, Exit
from rarefield.equations.processes.process import Process
from rarefield.equations.wells.cores import fit_cores, with_ball
from rarefield.equations.wells.looking import FRAMES, B
from rarefield.equations.wells.resting import by_likeness
from rarefield.equations.wells.runs import Runs
from rarefield.equations.wells.search import WellSearch
from rarefield.equations.wells.tally import Way
from rarefield.models.setup import NO_WELL

_BURN_IN, _FEW = 6, 24


class Landscape:
    """It is of the wells known when it was made."""

    def __init__(self, search: WellSearch, first: WellSamples, least_step: float) -> None:
        self.search, self.process, self.basins = search, search.process, [*search.basins]
        assert search.runs.in_b is not None
        self._first, self._least_step, self._in_b = first, least_step, search.runs.in_b
        passed = [state for states in search.ways.values() for state in states]
        self._passed = np.array([*passed, self.process.start, self._in_b])
        roamed = [*search.roamed, (self.process.start, 1.0)]
        self._roamed, self._gains = map(np.array, zip(*roamed, strict=True))
        samples = [np.concatenate(basin.states) for basin in self.basins]
        self._cores = {self.process.size: self._fitted(self.process, samples)}
        self._wells: dict[int, WellSamples] = {}

    def _fitted(self, process: Process, samples: list[np.ndarray]) -> Cores:
        home, carried = self.basins[0], self.process.carried
        is_seen = process is self.process and process.invariants is None
        watched = home.watched if is_seen else np.ones(process.size, bool)
        states = carried(np.array([basin.state for basin in self.basins]), process)
        hot = carried(self._roamed, process), self._gains
        return fit_cores(process, samples, states, carried(self._passed, process), hot, watched)

    def cores_on(self, process: Process) -> Cores:
        """A field's wells lie a little elsewhere on another grid, so they are sampled again."""
        if process.size not in self._cores:
            runs, samples = Runs(process, well := explore(process)), []
            for basin in self.basins:
                states = self.process.carried(basin.states[-1], process)
                dynamics = runs.dynamics(min(well.chosen.dt, basin.dt))
                frames = runs.run(dynamics, states, _BURN_IN + FRAMES, basin.time).frames[_BURN_IN:]
                usual = by_likeness(frames, None)[: len(states) - 2]
                samples.append(np.concatenate(frames[:, usual]))
            self._cores[process.size] = self._fitted(process, samples)
        return self._cores[process.size]

    def _well_of(self, posed: Process, source: int) -> WellSamples:
        if source not in self._wells:
            chosen = self._first.chosen
            if source != NO_WELL:
                chosen = replace(chosen, dt=self.basins[source].dt)
            self._wells[source] = explore(posed, chosen, self._least_step)
        return self._wells[source]

    def _with_ball(self, state: np.ndarray, process: Process) -> Cores:
        return with_ball(self.cores_on(process), self.process.carried(state, process))

    def _time_of(self, source: int) -> float:
        search = self.search
        return self.basins[source].time if source >= 0 else search.atlas.time * search.first_wait

    def guess(self, way: Way, tried: Mapping[Way, Trial]) -> Guess:
        """Out of chaos, rates fall far more slowly with the noise than an action would have it.

        So where a pilot has shown the hot runs to mislead, the other guesses rise with it.
        """
        lifts = [0.0]
        for other, trial in tried.items():
            if other[0] == way[0] and trial.is_piloted:
                first = self._by_hot_runs(other)
                lift = trial.log_rate - first.log_rate
                lifts.append(lift if lift > min(first.doubt, LARGEST_DOUBT) - OFF else 0.0)
        return replace(own := self._by_hot_runs(way), log_rate=own.log_rate + max(lifts))

    def _by_hot_runs(self, way: Way) -> Guess:
        """Those miss a narrow pass. So where trials are cheap, any way may be the easiest."""
        tally = self.search.tally
        if way in self.search.piloted:
            return Guess(log_rate_of(0.0, self._time_of(way[0])), LARGEST_DOUBT)
        action = tally.of_well(way[0]) if self._trials_are_cheap else tally.of_way(way)
        return Guess(log_rate_of(action.value, self._time_of(way[0])), action.doubt + OFF)

    @cached_property
    def _trials_are_cheap(self) -> bool:
        """A path is slow to relax in many dimensions, or where some have no noise."""
        process = self.process
        if not isinstance(process, Diffusion) or process.size > _FEW:
            return False
        return bool(process.noise(process.start).all())

    def trial(self, way: Way) -> Trial:
        """A target that is no well is given a core of its own, round the first state seen there."""
        (source, target), process = way, self.process
        seen = np.reshape(self.search.ways.get(way, []), (-1, process.size))
        posed = Exit(source, target, process, self.cores_on, seen, self._in_b)
        if target < B:
            cores_on = partial(self._with_ball, seen[0])
            posed = replace(posed, target=len(self.basins), cores_on=cores_on)
        process = process.leaving(posed)
        is_taken = source == NO_WELL and target in self.search.first_fates
        is_taken |= way in self.search.piloted
        return Trial(process, self._well_of(process, source), self._time_of(source), is_taken)

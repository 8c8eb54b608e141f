"""The wells that a search has found, and each way between them as a process of its own."""

from dataclasses import replace

import numpy as np

from rarefield.equations.calibration.trial import Trial
from rarefield.equations.pilots.well import WellSamples, explore
from rarefield.equations.processes.exit import Cores, Exit
from rarefield.equations.processes.process import Process
from rarefield.equations.wells.cores import fit_cores, with_ball
from rarefield.equations.wells.looking import FRAMES, B
from rarefield.equations.wells.resting import by_likeness
from rarefield.equations.wells.runs import Runs
from rarefield.equations.wells.search import Way, WellSearch
from rarefield.models.setup import NO_WELL

_BURN_IN = 6


class Landscape:
    """It is of the wells known when it was made."""

    def __init__(self, search: WellSearch, first: WellSamples, least_step: float) -> None:
        self.search, self.process, self.basins = search, search.process, [*search.basins]
        self._first, self._least_step = first, least_step
        passed = [state for states in search.ways.values() for state in states]
        passed += [search.process.start, *[search.in_b] * (search.in_b is not None)]
        self._passed = np.array(passed)
        samples = [np.concatenate(basin.states) for basin in self.basins]
        self._cores = {self.process.size: self._fitted(self.process, samples)}
        self._wells: dict[int, WellSamples] = {}

    def _fitted(self, process: Process, samples: list[np.ndarray]) -> Cores:
        home, carried = self.basins[0], self.process.carried
        is_seen = process is self.process and process.invariants is None
        watched = home.watched if is_seen else np.ones(process.size, bool)
        states = carried(np.array([basin.state for basin in self.basins]), process)
        return fit_cores(process, samples, states, carried(self._passed, process), watched)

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

    def trial(self, way: Way) -> Trial:
        """A target that is no well is given a core of its own, round the first state seen there."""
        (source, target), seen, cores_on = way, self.search.ways.get(way, []), self.cores_on
        end = self.search.in_b if target == B else seen[0] if target < 0 else self.process.start
        if target < B:
            target, cores = len(self.basins), with_ball(cores_on(self.process), end)
            cores_on = lambda process: (
                cores
                if process.size == len(cores.centre)
                else with_ball(self.cores_on(process), self.process.carried(end, process))
            )
        by_way_of = np.reshape(seen, (-1, self.process.size))
        posed = self.process.leaving(Exit(source, target, self.process, cores_on, by_way_of, end))
        time = self.basins[source].time if source != NO_WELL else self.search.atlas.time
        return Trial(posed, self._well_of(posed, source), time)

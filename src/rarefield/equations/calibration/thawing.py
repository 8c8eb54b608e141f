"""From what was chosen with a forcing frozen or blurred, to a set-up in which it runs."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rarefield.equations.calibration.findings import Calibration
from rarefield.equations.pilots import sets
from rarefield.equations.pilots.following import FORGETTING, Followed, follow
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.tracks import Tracks
from rarefield.equations.runtime import binding
from rarefield.models import effort
from rarefield.models.deadline import TimedCommittor
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import NO_WELL, Setup
from rarefield.models.stratum import Seeds, Stratum
from rarefield.sampling.phased_committor import fit_phased_committor, is_no_worse

# Past this many durations of a transition, a period's phase hardly changes during one.
_SLOWEST_TO_LEARN = 100
# A burst lasts no more than this share of a transition.
_LONGEST_BURST = 1 / 8
# A core counts as moving from this many of its well's fluctuations.
_MOVING = 0.4
# A pilot with the forcing running may take this many times the steps of a replica without.
_OVERRUN = 100


def _source(process: Process) -> int:
    return process.exit.source if process.exit else 0


class Thaw:
    """The wells are followed round the period once, or once on each grid of a field."""

    def __init__(self, process: Process, well: WellSamples, time: float) -> None:
        """`well` is the start's, and `time` the longest in which any well relaxes."""
        self._process, self._well, self.time = process, well, time
        self._followed: dict[int, Followed] = {}

    def followed(self, process: Process, chosen: Discretisation) -> Followed:
        if process.size not in self._followed:
            effort.doing("following the wells round the period")
            wells, rows = self._process.carried(self._well.states[-1:], process), np.zeros((0, 0))
            if process.exit:
                cores = process.exit.cores_on(process)
                wells, rows = cores.states, cores.basis
            running = process.thawed().staying()
            self._followed[process.size] = follow(running, chosen, wells, rows, self.time)
        return self._followed[process.size]

    def _core_shifts(self, process: Process, followed: Followed) -> list[np.ndarray]:
        if process.exit is None:
            return []
        middles = np.median(followed.states @ process.exit.cores_on(process).basis.T, axis=2)
        shifts = (middles - middles[0]).swapaxes(0, 1)
        return [*(shifts * (np.ptp(shifts, axis=1, keepdims=True) > 2 * _MOVING))]

    def frozen_at(self, found: Calibration[Any], place: float) -> tuple[Any, WellSamples]:
        """The same problem with its forcing held at another phase, and its well then."""
        process, followed = found.process, self.followed(found.process, found.chosen)
        node, source = followed.node_at(place), _source(process)
        frozen = process.frozen(followed.places[node] * process.model.period_at(process.p))
        frozen.start = followed.typical[node, source]
        if process.exit:
            shifts = np.array(self._core_shifts(process, followed))[:, node]
            cores = process.exit.cores_on(process)
            frozen.cores = replace(
                cores, middles=cores.middles + shifts, states=followed.typical[node]
            )
            if process.exit.target != NO_WELL:
                frozen.target = followed.typical[node, process.exit.target]
        return frozen, replace(found.well, states=followed.states[node, source])

    def _running(self, process: Process, chosen: Discretisation) -> tuple[Process, Discretisation]:
        followed, running = self.followed(process, chosen), process.thawed()
        running = running.leaving(running.exit) if running.exit else running
        tracks = Tracks(followed.places, {}, self._core_shifts(process, followed))
        if chosen.sets:
            assert running.period is not None
            nodes = zip(
                followed.places * running.period, followed.states[:, _source(process)], strict=True
            )
            placed, moving = sets.moving_sets(
                [(running.at(t), its) for t, its in nodes], chosen.score, self._well.settled
            )
            chosen, tracks = replace(chosen, sets=placed), replace(tracks, sets=moving)
        return running, replace(chosen, tracks=tracks)

    def setup(
        self, process: Process, chosen: Discretisation, committor: TimedCommittor | None = None
    ) -> Setup:
        running, chosen = self._running(process, chosen)
        assert chosen.tracks is not None
        setup = running.setup(replace(chosen, tracks=replace(chosen.tracks, committor=committor)))
        followed = self.followed(process, chosen)
        seeds = Seeds(followed.places, followed.typical[:, _source(process)])
        return replace(setup, tables={**setup.tables, **seeds.as_tables()})

    def compiler(self, found: Calibration[Any]) -> Any:
        """`setup`, with a score that knows the phase where that is worth having."""
        pilot, period = found.pilot, found.process.model.period_at(found.process.p)
        is_slow = period > _SLOWEST_TO_LEARN * pilot.steps_to_b * found.chosen.dt
        if is_slow or not (pilot.arrived and found.chosen.sets):
            return self.setup
        effort.doing("learning how the phase changes the chance to reach B")
        burn_in, longest = FORGETTING * self.time, _LONGEST_BURST * pilot.steps_to_b
        whole = Stratum(0.0, 1.0, burn_in, pilot.cycle_time)

        def dynamics(committor: TimedCommittor | None) -> Dynamics:
            setup = self.setup(found.process, found.chosen, committor)
            return replace(binding.bind(setup, lambda: found.process.model), stratum=whole)

        most_steps = _OVERRUN * pilot.steps_a_replica
        committor = fit_phased_committor(dynamics(None), pilot.states, longest, most_steps)
        if committor is None or not is_no_worse(dynamics(committor), dynamics(None), most_steps):
            return self.setup
        return partial(self.setup, committor=committor)

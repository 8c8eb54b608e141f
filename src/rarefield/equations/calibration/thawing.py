"""From what was chosen on a stand-in, to a set-up in which its forcing or slow variable runs."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.spatial import distance

from rarefield.equations.calibration.findings import Calibration
from rarefield.equations.modulation.base import Modulation
from rarefield.equations.modulation.following import Followed, Wells
from rarefield.equations.pilots import sets
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.exit import Cores
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.tracks import Tracks
from rarefield.equations.runtime import binding
from rarefield.errors import SimulationError
from rarefield.models import effort
from rarefield.models.deadline import TimedCommittor
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import NO_WELL, Setup
from rarefield.models.stratum import Seeds, Stratum
from rarefield.sampling.phased_committor import fit_phased_committor, is_better

# Past this many durations of a transition, a period's phase hardly changes during one.
_SLOWEST_TO_LEARN = 100
# A burst lasts no more than this share of a transition.
_LONGEST_BURST = 1 / 8
# A well counts as moving if it ranges over this many of its fluctuations.
_MOVING = 0.8
# A pilot of the model's own process may take this many times the steps of a stand-in's replica.
_OVERRUN = 100
# Two places are alike if, at so many states, no term differs by this share of its whole change.
_PROBES, _ALIKE = 32, 0.15
_MOST_PLACES = 4


def source_of(process: Process) -> int:
    return process.exit.source if process.exit else 0


def _where_moving(shifts: np.ndarray, widths: Any, least: float) -> np.ndarray:
    return np.asarray(shifts * (np.ptp(shifts, axis=0) > least * widths))


class Thaw:
    """The wells are followed once, or once on each grid of a field."""

    def __init__(
        self, modulation: Modulation, stand_in: Process, well: WellSamples, time: float
    ) -> None:
        """`well` is the start's, and `time` the longest in which any well relaxes."""
        self.modulation, self._stand_in, self._well, self._time = modulation, stand_in, well, time
        self.burn_in = modulation.burn_in * time
        self._followed: dict[int, Followed] = {}
        self._target: int | None = None

    def aimed(self, target: int) -> Self:
        """Its set-ups end in this well or in B, whichever exit they were measured for."""
        found = copy.copy(self)
        found._target = target
        return found

    def followed(self, process: Process, chosen: Discretisation) -> Followed:
        if process.size not in self._followed:
            effort.doing(f"following the wells as {self.modulation.name} changes")
            states = self._stand_in.carried(self._well.states[-1:], process)
            wells = Wells(states, np.zeros((0, process.size)), self._time)
            if process.exit:
                cores = process.exit.cores_on(process)
                wells = Wells(cores.states, cores.basis, self._time)
            home = self.modulation.held(process, self.modulation.place_of(self._stand_in))
            self._followed[process.size] = self.modulation.follow(home, chosen, wells)
        return self._followed[process.size]

    def _shifts(self, followed: Followed, well: int, stand_in: Process) -> np.ndarray:
        """By node: how far a well lies from where a stand-in has it."""
        place = np.array(self.modulation.place_of(stand_in))
        return followed.centres[:, well] - followed.centre_at(well, place)

    def _core_shifts(self, process: Process, followed: Followed) -> list[np.ndarray]:
        if process.exit is None:
            return []
        basis, wells = process.exit.cores_on(process).basis, range(followed.states.shape[1])
        shifts = (self._shifts(followed, well, self._stand_in) @ basis.T for well in wells)
        return [_where_moving(one, 1.0, _MOVING) for one in shifts]

    def cores_at(self, found: Calibration[Any], node: int) -> Cores:
        followed = self.followed(found.process, found.chosen)
        cores, shifts = (
            found.process.exit.cores_on(found.process),
            self._core_shifts(found.process, followed),
        )
        return replace(
            cores, middles=cores.middles + np.array(shifts)[:, node], states=followed.typical[node]
        )

    def held_at(self, found: Calibration[Any], place: float) -> tuple[Any, WellSamples]:
        """The same problem at another place, and its well there."""
        process, followed = found.process, self.followed(found.process, found.chosen)
        node, source = followed.node_at(place), source_of(process)
        held = self.modulation.held(process, followed.places[node])
        held.start = followed.typical[node, source]
        if process.exit:
            held.cores = self.cores_at(found, node)
        if process.exit and process.exit.target != NO_WELL:
            held.target = held.cores.states[process.exit.target]
        elif held.target is not None and not held.lies_in_b(held.target):  # B moves too
            held.target = held.target + self._shifts(followed, source, process)[node]
        return held, replace(found.well, states=followed.states[node, source])

    def _changes(self, process: Process, states: np.ndarray, places: list[float]) -> np.ndarray:
        """By place, how far each term is from what it is at the first, in units of its range."""
        states, rows = states[:: len(states) // _PROBES + 1], []
        for place in places:
            held = self.modulation.held(process, place)
            at = states + sum(pin.gaps(states) for pin in held.pins)
            rows.append(np.concatenate([np.ravel(one) for one in held.terms_at(at).values()]))
        spans = np.ptp(terms := np.nan_to_num(rows), axis=0)
        points = terms[:, spans > 1e-9 * np.abs(terms).max()]
        return np.asarray((points - points[0]) / np.ptp(points, axis=0))

    def most_unlike(self, states: np.ndarray, places: list[float]) -> list[float]:
        """A few, such that at any other the equation is much as at one, or as in the stand-in."""
        home = self.modulation.place_of(self._stand_in)
        points, kept = self._changes(self._stand_in, states, [home, *places]), [0]
        for _ in range(_MOST_PLACES):
            gaps = np.abs(points[:, None] - points[kept]).max(axis=2, initial=0).min(axis=1)
            kept += [int(gaps.argmax())] * int(gaps.max() > 2 * _ALIKE)
        return [places[number - 1] for number in kept[1:]]

    def unlike(self, found: Calibration[Any], home: float, places: list[float]) -> list[float]:
        """Without any at which the equation is as on the way from `home` to another."""
        points = self._changes(found.process, found.states, [home, *places])
        shares = np.linspace(0, 1, 41)[:, None, None]
        kept = [0]
        for number in np.argsort(-np.linalg.norm(points, axis=1), kind="stable").tolist():
            if np.abs(shares * points[kept] - points[number]).max(axis=2, initial=0).min() > _ALIKE:
                kept.append(number)
        return [places[number - 1] for number in kept[1:]]

    def unlikeness(self, found: Calibration[Any], places: list[float]) -> np.ndarray:
        """How far the equation differs between each two places."""
        points = self._changes(found.process, found.states, places)
        return np.asarray(distance.cdist(points, points))

    def _carrying(self, followed: Followed, process: Process, rows: np.ndarray) -> np.ndarray:
        """By node, how far some features are carried along with the well."""
        well = source_of(process)
        widths = np.median((followed.states[:, well] @ rows.T).std(axis=1), axis=0)
        return _where_moving(
            self._shifts(followed, well, process) @ rows.T, widths, self.modulation.carries_from
        )

    def track(self, found: Calibration[Any]) -> Seeds:
        """How far the state is carried along with its well, from where a stand-in has it."""
        followed, well = self.followed(found.process, found.chosen), source_of(found.process)
        widths = np.median(followed.states[:, well].std(axis=1), axis=0)
        shifts = self._shifts(followed, well, found.process)
        return Seeds(followed.places, _where_moving(shifts, widths, self.modulation.carries_from))

    def _running(self, process: Process, chosen: Discretisation) -> tuple[Process, Discretisation]:
        followed, modulation = self.followed(process, chosen), self.modulation
        running, score = modulation.released(process), chosen.score
        if way := running.exit:
            running = running.leaving(
                way if self._target is None else replace(way, target=self._target)
            )
        rows = score.basis.reshape(-1, process.size)
        carried = self._carrying(followed, process, rows)
        tracks = Tracks(
            followed.places, modulation.gauge, carried, self._core_shifts(process, followed)
        )
        if chosen.sets:
            wells = followed.states[:, source_of(process)]
            seen_at = [modulation.seen_at(running, place) for place in followed.places]
            seen = [now.observe(states) for now, states in zip(seen_at, wells, strict=True)]
            nodes = zip(seen_at, wells, carried, strict=True)
            scores = [score.carried(by).evaluate(now, states) for now, states, by in nodes]
            placed, moving = sets.moving_sets(np.array(seen), np.array(scores), self._well.settled)
            chosen, tracks = replace(chosen, sets=placed), replace(tracks, sets=moving)
        return running, replace(chosen, tracks=tracks)

    def setup(
        self, process: Process, chosen: Discretisation, committor: TimedCommittor | None = None
    ) -> Setup:
        running, chosen = self._running(process, chosen)
        assert chosen.tracks is not None
        setup = running.setup(replace(chosen, tracks=replace(chosen.tracks, committor=committor)))
        followed = self.followed(process, chosen)
        seeds = Seeds(followed.places, followed.typical[:, source_of(process)])
        return replace(
            setup, tables={**setup.tables, **seeds.as_tables(), **self.modulation.tables([0])}
        )

    def dynamics(
        self, found: Calibration[Any], committor: TimedCommittor | None = None
    ) -> Dynamics:
        setup = self.setup(found.process, found.chosen, committor)
        return binding.bind(setup, lambda: found.process.model)

    def _learnt(self, found: Calibration[Any]) -> TimedCommittor | None:
        effort.doing("learning how the phase changes the chance to reach B")
        pilot = found.pilot
        whole = Stratum(0.0, 1.0, self.burn_in, pilot.cycle_time)
        plain, most_steps = (
            replace(self.dynamics(found), stratum=whole),
            _OVERRUN * pilot.steps_a_replica,
        )
        track = self.track(found)
        committor = fit_phased_committor(
            plain, track, pilot.states, _LONGEST_BURST * pilot.steps_to_b, most_steps
        )
        if committor is None:
            return None
        learnt = replace(self.dynamics(found, committor), stratum=whole)
        return committor if is_better(learnt, plain, most_steps) else None

    def compiler(self, found: Calibration[Any]) -> Callable[[Any, Discretisation], Setup]:
        """`setup`, with a score that knows the phase where that is worth having."""
        is_slow = (
            self.modulation.time > _SLOWEST_TO_LEARN * found.pilot.steps_to_b * found.chosen.dt
        )
        if (
            not is_slow
            and self.modulation.gauge is None
            and found.pilot.arrived
            and found.chosen.sets
        ):
            with suppress(SimulationError):  # a burst may begin where no path goes
                return partial(self.setup, committor=self._learnt(found))
        return self.setup

"""Heating each well by steps, and noting between which wells its paths then move.

Stronger noise knows no score, and favours wide ways over low ones. So it shows what relaxing a path
does not. Each frame is let come to rest at the true noise, which tells whose basin it lay in.
"""

from collections import Counter
from contextlib import suppress

import numpy as np

from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.process import Process
from rarefield.equations.wells.atlas import Atlas
from rarefield.equations.wells.basin import Basin
from rarefield.equations.wells.looking import LOST, B, Look
from rarefield.equations.wells.runs import Runs
from rarefield.equations.wells.tally import Tally, Way
from rarefield.equations.wells.unrelaxed import Unrelaxed, unrelaxed
from rarefield.errors import SimulationError
from rarefield.kernels.simd import LANES
from rarefield.models import effort
from rarefield.models.effort import SECOND
from rarefield.models.setup import NO_WELL
from rarefield.sampling.free_paths import IN_B, FreePaths

# The noise is raised by √2 a rung, and by two rungs while nothing happens.
_MOST_RUNGS = 18
# Heating goes on for so many rungs after this share of the paths has reached B.
_RUNGS_BEYOND, _ARRIVING = 2, 0.3
# A rung lasts so many relaxation times. It has a frame in each, and several groups of paths, as far
# as this work allows; bringing a frame to rest takes about so many relaxation times.
_LENGTH, _FEWEST_FRAMES, _MOST_GROUPS, _WORK, _TO_REST = 24, 4, 4, 0.03 * SECOND, 20
# Until a well is found.
_STEPS_TO_RELAX = 36
# So many states are kept of each way, and of each rung.
_KEPT, _ROAMED = 4, 48
_FROM_THE_START = 256
# What only reactive paths meet is too seldom met to count, unless it holds them for so many
# relaxation times. A slow spiral into B would otherwise pass for a well.
_LEAST_STAY = 300


class WellSearch:
    """A way is a source and a target. The start is a source of its own if it lies in no well."""

    def __init__(self, process: Process, well: WellSamples) -> None:
        effort.doing("looking for other wells")
        self.process, self.runs = process, Runs(process, well)
        # The well's own step may be far shorter than it need be. Other wells may be stiffer.
        dt = max(well.chosen.dt, self.runs.step_for(well.states, well.chosen.dt) / 2)
        self.atlas = Atlas(self.runs, dt, min(well.relaxation_time, _STEPS_TO_RELAX * dt))
        self.tally = Tally()
        self.ways: dict[Way, list[np.ndarray]] = {}
        # Those to wells that only a pilot's paths showed, whatever hot runs or actions may say.
        self.piloted: set[Way] = set()
        # Some of the frames, each with the gain of its noise.
        self.roamed: list[tuple[np.ndarray, float]] = []
        # How many wells have been heated, and the lowest rung at which paths flow freely to B.
        self._heated, self._rung_of_b = 0, _MOST_RUNGS
        # An arrangement has no free phase, so all of it must settle.
        enough = None if process.arrangement else 3 * well.relaxation_time
        home = Look(self.runs, enough=enough)(process.start, dt)
        if isinstance(home, Basin):
            self.atlas.add(home)
        self.unrelaxed = Unrelaxed()
        if isinstance(home, Basin) and not process.arrangement:
            self.unrelaxed = unrelaxed(self.runs, home)
        # Of the paths from a start that lies in no well: their fates, and their mean wait.
        self.first_fates, self.first_wait = np.zeros(0, int), 1.0
        self.starts_in_well = self._wells_round_start() == [0]
        if self.unrelaxed.doubt:  # no state would be seen to come to rest
            self.starts_in_well, self._heated = True, len(self.basins)
            return
        if not self.starts_in_well:
            self._leave_the_start()
        self.heat_new_wells()
        # A shallow well may have shown only now.
        if not self.starts_in_well and (wells := self._wells_round_start()):
            self.start_in(wells[0])
        # Heat loosens every bond, so an arrangement at rest lies outside all its own samples.
        fates = set(self.first_fates.tolist())
        if process.arrangement and fates == {0} and self.first_wait == 1:
            self.start_in(0)

    def _wells_round_start(self) -> list[int]:
        seen = self.runs.seen(self.process.start)
        return [number for number, basin in enumerate(self.basins) if basin.surrounds(seen)]

    def start_in(self, well: int) -> None:
        """Take a well for the start's. It swaps numbers with the first."""
        new = {0: well, well: 0}
        self.tally.renumber(new)
        self.basins[0], self.basins[well] = self.basins[well], self.basins[0]
        self.ways = {
            (new.get(source, source), new.get(target, target)): states
            for (source, target), states in self.ways.items()
            if source != NO_WELL
        }
        self.starts_in_well, self.first_fates, self.first_wait = True, np.zeros(0, int), 1.0

    def _leave_the_start(self) -> None:
        count = _FROM_THE_START if self.runs.dynamics(self.atlas.dt).is_compiled else 64
        paths = self.atlas.followed(np.tile(start := self.process.start, (count, 1)))
        self.first_fates, self.first_wait = paths.fates, 1 + float(paths.waits.mean())
        if not self.basins:
            self._heat(NO_WELL, start)
        for fate, state in zip(paths.fates.tolist(), paths.last, strict=True):
            if fate != LOST:
                self.note((NO_WELL, fate), state)

    @property
    def basins(self) -> list[Basin]:
        return self.atlas.basins

    def heat_new_wells(self) -> None:
        while (source := self._heated) < len(self.basins):
            self._heated += 1
            self._heat(source, self.basins[source].state)

    def note(self, way: Way, state: np.ndarray) -> None:
        if len(kept := self.ways.setdefault(way, [])) < _KEPT:
            kept.append(state)

    def _fates_along(self, source: int, paths: FreePaths, gain: float) -> np.ndarray:
        """Notes each change of basin. Except on a line, a path may cross B's basin and miss B."""
        events, counts = paths.events, Counter[Way]()

        def before(fates: np.ndarray) -> np.ndarray:
            earlier = np.r_[[[max(source, 0)] * events.shape[1]], fates.reshape(events.shape)[:-1]]
            return np.where(events, max(source, 0), earlier).ravel()

        def last_well(fates: np.ndarray) -> np.ndarray:
            wells = before(fates).reshape(events.shape)
            for row in range(1, len(wells) * (self.process.size > 1)):
                wells[row] = np.where(wells[row] == B, wells[row - 1], wells[row])
            return wells.ravel()

        self.atlas.seek_narrow_wells(frames := np.concatenate(paths.frames))
        cooled = self.atlas.cooled(frames)
        fates = self.atlas.fates(cooled, lambda fates: last_well(fates) >= 0)
        earlier, wells, width = before(fates), last_well(fates), events.shape[1]
        in_basins = cooled[fates >= B]
        self.roamed += [(state, gain) for state in in_basins[:: len(in_basins) // _ROAMED + 1]]
        changes = (wells >= 0) & (fates != earlier) & (fates != wells) & (fates > LOST)
        for at in np.flatnonzero(changes):
            first = source if at < width or events.flat[at] else int(wells[at])
            self.note(way := (first, int(fates[at])), cooled[at])
            counts[way] += 1
        for at in np.flatnonzero(events.ravel() == IN_B):
            if at < width or fates[at - width] >= 0:
                first = source if at < width else int(fates[at - width])
                self.ways.setdefault((first, B), [])
                counts[first, B] += 1
        if source != NO_WELL:
            self.tally.add(source, gain, counts, (earlier == source).sum() * _LENGTH / len(events))
        return fates.reshape(events.shape)

    def _heat(self, source: int, state: np.ndarray) -> None:
        effort.doing("looking for other wells")
        # A simulator may fail on states that only stronger noise reaches.
        with suppress(SimulationError):
            self._climb_the_rungs(source, state)

    def _climb_the_rungs(self, source: int, state: np.ndarray) -> None:
        atlas, rung, beyond, finer = self.atlas, 1, 0, 1
        time = self.basins[source].time if source >= 0 else atlas.time
        while rung <= _MOST_RUNGS and beyond <= _RUNGS_BEYOND:
            gain = 2 ** (rung / 2)
            hot = self.runs.dynamics(atlas.dt / 2 ** (rung // 2) / finer, gain)
            # With no well to rest in, a frame is followed for as long as the start's paths were.
            to_rest = (_TO_REST + self.first_wait * (not self.basins)) * atlas.time
            affordable = _WORK / (hot.cost * (time / hot.dt + to_rest / atlas.dt))
            count = int(np.clip(affordable, _FEWEST_FRAMES, _LENGTH))
            groups = int(np.clip(affordable / count, 1, _MOST_GROUPS))
            states = np.tile(state, (groups * LANES, 1))
            paths = self.runs.run(hot, states, count, time * _LENGTH / count)
            arrived, lost = (paths.events == IN_B).any(axis=0), (paths.events > 0).any(axis=0)
            if lost.mean() > 0.5 and finer < 16 and not self.runs.is_stepless:
                finer *= 4
                continue
            is_quiet = not paths.events.any() and source >= 0
            if is_quiet and (atlas.fates(atlas.cooled(paths.frames[-1])) == source).all():
                atlas.mild_gain = gain if source == 0 else atlas.mild_gain
                rung += 2 if rung % 2 else 1
                continue
            fates = self._fates_along(source, paths, gain)
            arrived |= (fates == B).any(axis=0)
            if arrived.mean() > _ARRIVING:
                self._rung_of_b = min(self._rung_of_b, rung)
            is_emptied = rung >= self._rung_of_b and (fates != source).any(axis=0).mean() > 0.5
            beyond += bool(beyond or is_emptied or arrived.mean() > _ARRIVING or lost.mean() > 0.5)
            rung += 1

    def examine(self, states: np.ndarray, source: int, arrived: bool) -> None:
        """States that a pilot met on its way from a well. Any new well is heated in turn."""
        known = len(self.basins)
        self.atlas.seek_narrow_wells(states)
        fates = self.atlas.followed(states, least_stay=_LEAST_STAY * arrived).fates
        if arrived:
            self.piloted |= {(source, well) for well in fates[fates >= known].tolist()}
        for fate in np.unique(fates[(fates != source) & (fates > LOST)]).tolist():
            self.note((source, fate), states[(fates == fate).argmax()])
        self.heat_new_wells()

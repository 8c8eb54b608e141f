"""The set-up of a mean time under a periodic forcing.

Wells, scores and the step are found on a stand-in that has no time: the equation seen once a period
if that is short, and otherwise frozen. Each exit is then sampled with the forcing running.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rarefield.equations.calibration import grids, strata
from rarefield.equations.calibration.completion import completed
from rarefield.equations.calibration.findings import Calibration
from rarefield.equations.calibration.joining import well_numbers, with_wells
from rarefield.equations.calibration.measurement import measure
from rarefield.equations.calibration.network import Network
from rarefield.equations.calibration.shares import MAJOR, weights_in
from rarefield.equations.calibration.strata import Piloted, RunningWay
from rarefield.equations.calibration.thawing import Thaw
from rarefield.equations.calibration.trial import Trial
from rarefield.equations.pilots.following import FORGETTING
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.process import Process
from rarefield.equations.runtime import binding
from rarefield.equations.scores.builders import builder_for
from rarefield.equations.scores.exit_score import OfExit
from rarefield.equations.scores.instantons import InstantonSearch
from rarefield.equations.scores.merging import merged
from rarefield.equations.wells.looking import B
from rarefield.equations.wells.tally import Way
from rarefield.errors import InputError, SimulationError
from rarefield.models import effort
from rarefield.models.setup import NO_WELL, ExitSetup, Setup
from rarefield.statistics.exits import exit_in_words

# A period is short up to this many relaxation times, and steps: paths that leave the well make it
# seem to relax slowly.
_SHORT, _MOST_STEPS = 8, 2000
_QUARTERS = np.arange(1, 4) / 4
# The most by which a rate is allowed to change with the phase, when ways are chosen: in logarithms.
_MOST_SLACK = 15.0


def stand_in(process: Process, well: WellSamples) -> Process:
    assert process.period is not None
    is_short = process.period < min(_SHORT * well.relaxation_time, _MOST_STEPS * well.chosen.dt)
    return process.strobed() if is_short else process.frozen(0.0)


class Periodic:
    """It is of the wells that were known when it was made."""

    def __init__(self, network: Network) -> None:
        self._network, process = network, network.process
        self._period: float = process.model.period_at(process.p)  # type: ignore[assignment]
        times = [basin.time for basin in network.search.basins] or [network.well.relaxation_time]
        self._thaw = Thaw(process, network.well, max(times))
        self._trials: dict[Way, Trial] = {}
        self._found: dict[Way, Calibration[Any]] = {}

    def _running(self, found: Calibration[Any], setup: Setup) -> RunningWay:
        dynamics = binding.bind(replace(setup, checks=()), lambda: found.process.model)
        return RunningWay(dynamics, found.pilot, found.chosen.dt, FORGETTING * self._thaw.time)

    def _rough_strata(self, ways: list[Way]) -> list[Piloted]:
        setups = {
            way: self._thaw.setup(f.process, f.chosen) for way in ways if (f := self._found[way])
        }
        running = {way: self._running(self._found[way], setup) for way, setup in setups.items()}
        return strata.piloted_strata(running, self._period)

    def _add(self, trials: dict[Way, Trial]) -> None:
        for way, trial in trials.items():
            if way not in self._found and (trial.found or way in self._trials):
                self._trials[way] = trial
                self._found[way] = trial.found or trial.perfected(self._network.requested, False)

    def _rough(self) -> list[Piloted]:
        """A way that does not matter at the time 0 may at another, so more are then tried."""
        network = self._network
        if not (first := network.exits()):
            self._found[0, B] = measure(network.process, network.requested, well=network.well)
            return self._rough_strata([(0, B)])
        self._trials = {**first}
        self._add(first)
        rows = self._rough_strata([*first])
        if network.process.is_strobed:
            return rows
        swings = [abs(row.log_rate - first[row.way].log_rate) for row in rows]
        self._add(network.more_exits(min(max(swings), _MOST_SLACK)))
        return self._rough_strata([*self._found]) if len(self._found) > len(first) else rows

    def _instantons_at(self, found: Calibration[Any], place: float) -> list[Any]:
        with suppress(SimulationError, InputError):  # the well may be gone then
            frozen, well = self._thaw.frozen_at(found, place)
            return [InstantonSearch(frozen, well, frozen.target).thorough(for_score=False)]
        return []

    def _at_best_phase(self, way: Way, place: float, is_major: bool) -> Calibration[Any]:
        """Measured where the way matters most, with a score for its channels at every phase."""
        found, requested = self._found[way], self._network.requested
        if way in self._trials:
            found = self._trials[way].perfected(requested, False)
        process, first = found.process, found
        if not (is_major and isinstance(process, Diffusion) and way[0] != NO_WELL):
            return self._trials[way].perfected(requested, is_major) if process.exit else found
        requested = replace(requested, examine=lambda process, pilot: None)
        if process.is_strobed or not place:
            found = self._trials[way].perfected(requested, True) if process.exit else found
        else:
            frozen, well = self._thaw.frozen_at(found, place)
            with suppress(SimulationError):
                builder = OfExit(frozen, well) if process.exit else builder_for(frozen, well)
                if isinstance(builder, OfExit):
                    builder.perfect()
                found = measure(frozen, requested, builder, well)
        builder = found.builder
        if process.is_strobed or not (builder.instantons and found.chosen.score.is_built):
            return found
        places = (place + _QUARTERS) % 1
        others = [one for at in places for one in self._instantons_at(first, at)]
        score, builder.instantons = builder.instantons.score, merged(builder.instantons, others)
        is_same = builder.instantons.score is score
        return found if is_same else measure(found.process, requested, builder, found.well)

    def _exits(self, rows: list[Piloted], setups: dict[Way, Setup]) -> list[ExitSetup]:
        numbers, firsts, exits = well_numbers([row.way for row in rows]), dict[Way, int](), []
        for number, row in enumerate(rows):
            first = firsts.setdefault(row.way, number)
            own = setups[row.way] if first == number and number else None
            stratum = None if row.way[0] == NO_WELL else row.stratum
            source, target = (numbers[end] for end in row.way)
            exits.append(ExitSetup(source, target, own, row.share, stratum, 0 if own else first))
        return exits

    def setup(self) -> Setup:
        rough, period = self._rough(), self._period
        weights, kept = weights_in(strata.chain_among(rough, period)), strata.needed(rough, period)
        setups, running, doubts = {}, {}, []
        for way in dict.fromkeys(
            row.way for row, is_kept in zip(rough, kept, strict=True) if is_kept
        ):
            own = weights * [row.way == way for row in rough]
            best, is_major = rough[own.argmax()].stratum, own.sum() > MAJOR or len(self._found) == 1
            name = exit_in_words(*way) if self._trials else ""
            with effort.about(name):
                place = (best.low + best.high) / 2 * (best.high - best.low < 1)
                found = self._at_best_phase(way, place, is_major)
                requested = replace(self._network.requested, care=own.sum() / weights.sum())
                found = grids.on_own_grid(found, requested)
                setups[way] = completed(
                    found, replace(requested, compile=self._thaw.compiler(found))
                )
            running[way] = self._running(found, setups[way])
            if is_major and (doubt := setups[way].choices.setup_doubt):
                doubts.append(f"{name}, {doubt}" if name else doubt)
        rows = strata.piloted_strata(running, period)
        chain = strata.chain_among(rows, period)
        uses = {
            way: weights_in(chain)[[row.way == way for row in rows]].sum()
            for way in setups
            if way[1] == B
        }
        rows = strata.with_shares(rows, period, main := max(uses, key=uses.__getitem__))
        choices = replace(setups[main].choices, setup_doubt=". ".join(doubts))
        setup = replace(setups[main], choices=choices, exits=tuple(self._exits(rows, setups)))
        ways = [*dict.fromkeys(row.way for row in rows)]
        return with_wells(setup, self._network.search, ways) if len(ways) > 1 else setup

"""The set-up of a mean time under a periodic forcing, or with a slow variable.

Wells, scores and the step are found on a stand-in, in which that is held still. Each exit is then
sampled on the model's own process, in strata.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rarefield.equations.calibration import grids, strata
from rarefield.equations.calibration.completion import completed
from rarefield.equations.calibration.findings import Calibration
from rarefield.equations.calibration.joining import well_numbers, with_wells
from rarefield.equations.calibration.leaks import other_ends
from rarefield.equations.calibration.network import Network
from rarefield.equations.calibration.passing_wells import deepest_passing_well
from rarefield.equations.calibration.rescoring import at_best_place, can_be_held
from rarefield.equations.calibration.scoring import well_scored
from rarefield.equations.calibration.shares import MAJOR, weights_in
from rarefield.equations.calibration.strata import RunningWay
from rarefield.equations.calibration.thawing import Thaw
from rarefield.equations.calibration.trial import Trial
from rarefield.equations.calibration.variants import with_variants
from rarefield.equations.modulation.base import Modulation, Piloted
from rarefield.equations.runtime import binding
from rarefield.equations.wells.looking import B
from rarefield.equations.wells.tally import Way
from rarefield.errors import GaveUpError
from rarefield.models import effort
from rarefield.models.setup import NO_WELL, ExitSetup, Setup
from rarefield.statistics.exits import exit_in_words

# The most by which a rate is allowed to change from place to place, when ways are chosen: its ln.
_MOST_SLACK = 15.0
# A well is sought where a pilot lingers, if its stratum has this weight.
_LINGERING = 1e-3
# Rates take no account of how a passage begins, so T must last this many transitions.
_FEWEST_DURATIONS = 20

# From the stand-in's wells, and about −ln of its rate in their own time.
Modulating = Callable[[list[np.ndarray], float], Modulation]


class MoreWellsError(Exception):
    """Paths linger in a well that the stand-in lacks. The network of another has it."""

    def __init__(self, network: Network) -> None:
        self.network = network


class Modulated:
    """It is of the wells that were known when it was made."""

    def __init__(self, network: Network, modulating: Modulating) -> None:
        self._network, basins = network, network.search.basins
        self._trials = network.exits()
        # For each way, its calibration; or that of another from the same well, whose score it uses.
        self._found = {way: self._measured(trial) for way, trial in self._trials.items()}
        if not self._trials:
            self._found[0, B] = well_scored(network.process, network.requested, network.well)
        wells = (
            [np.concatenate(basin.states) for basin in basins]
            if self._trials
            else [network.well.states]
        )
        modulation = modulating(wells, sum(found.pilot.depth for found in self._found.values()))
        time = max([basin.time for basin in basins] or [network.well.relaxation_time])
        self._thaw = Thaw(modulation, network.process, network.well, time)
        # By way and variant.
        self._setups: dict[Way, list[Setup]] = {}

    def _measured(self, trial: Trial) -> Calibration[Any]:
        return trial.found or trial.perfected(self._network.requested, False)

    def _running(self, found: Calibration[Any], setup: Setup) -> RunningWay:
        dynamics = binding.bind(replace(setup, checks=()), lambda: found.process.model)
        return RunningWay(dynamics, found.pilot, found.chosen.dt, self._thaw.burn_in)

    def _rough_strata(self, ways: list[Way], known: list[Piloted]) -> list[Piloted]:
        running = {}
        for way, found in self._found.items():
            running[way] = self._running(
                found, self._thaw.aimed(way[1]).setup(found.process, found.chosen)
            )
        first = [
            row
            for way in ways
            for row in strata.first_strata(self._thaw.modulation, way, running[way])
        ]
        return strata.refined(self._thaw.modulation, known + first, running)

    def _add(self, trials: dict[Way, Trial]) -> None:
        for way, trial in trials.items():
            if way not in self._found and trial.found:
                self._trials[way], self._found[way] = trial, trial.found

    def _close(self) -> None:
        """Add the ends that paths meet at other places, and a way on from every well."""
        examined: set[Way] = set()
        while waiting := [way for way in self._found if way not in examined]:
            examined.add(way := waiting[0])
            if way[1] != B and all(source != way[1] for source, _ in self._found):
                self._add(self._network.exits_of(way[1]))
            for end in (
                sorted(other_ends(self._thaw, self._found[way])) if way in self._trials else ()
            ):
                self._found.setdefault((way[0], end), self._found[way])

    def _rough(self) -> list[Piloted]:
        """A way that does not matter to the stand-in may at another place, so more are tried."""
        first = [*self._found]
        rows = self._rough_strata(first, [])
        if not self._trials:
            return rows
        if not self._network.process.is_strobed:
            swings = [abs(row.log_rate - self._trials[row.way].log_rate) for row in rows]
            self._add(self._network.more_exits(min(max(swings), _MOST_SLACK)))
        self._close()
        more = [way for way in self._found if way not in first]
        return self._rough_strata(more, rows) if more else rows

    def _doubt_of_wells(self, rows: list[Piloted], weights: np.ndarray, may_move: bool) -> str:
        network, modulation = self._network, self._thaw.modulation
        found = next((one for way, one in self._found.items() if way[0] == 0), None)
        # A stand-in that is seen once a period has the true wells.
        if found is None or found.process.is_strobed or network.search.unrelaxed.doubt:
            return ""
        effort.doing(f"looking for wells that come and go as {modulation.name} changes")
        middles = [row.middle for row in rows]
        states = np.array([*network.well.states[-1:], *(s for s, _ in network.search.roamed)])
        candidates = modulation.places_of_note(middles[weights.argmax()])
        places = self._thaw.most_unlike(states, candidates)
        lingering = weights * [row.is_guess for row in rows]
        if lingers := lingering.max() > _LINGERING:
            places.append(middles[lingering.argmax()])
        if (passing := deepest_passing_well(self._thaw, network, found, places, lingers)) is None:
            return ""
        # Another stand-in begins in the start's well. It must have that, and skips any way there.
        starts_alike = network.search.starts_in_well and passing.network.search.starts_in_well
        if may_move and starts_alike and not passing.has_split:
            raise MoreWellsError(passing.network)
        return passing.doubt(modulation.name)

    def _set_up(self, way: Way, weight: float, place: float) -> RunningWay:
        """It becomes the way's next variant."""
        with effort.about(self._name(way)):
            found, setup = self._completed(way, place, weight)
        self._setups.setdefault(way, []).append(setup)
        return self._running(found, setup)

    def _name(self, way: Way) -> str:
        return exit_in_words(*way) if self._trials else ""

    def _completed(self, way: Way, place: float, weight: float) -> tuple[Calibration[Any], Setup]:
        found, requested, thaw = self._found[way], self._network.requested, self._thaw.aimed(way[1])
        is_major = weight > MAJOR and way[0] != NO_WELL
        if trial := self._trials.get(way):
            found = trial.perfected(requested, False)
        if is_major and (trial or not found.process.exit):
            found = at_best_place(thaw, found, place, requested, trial)
        requested = replace(requested, care=weight)
        found = grids.on_own_grid(found, requested)
        return found, completed(
            found, replace(requested, compile=thaw.compiler(found), steers=False)
        )

    def _with_variants(
        self, rows: list[Piloted], way: Way, weight: float, home: float
    ) -> list[Piloted]:
        found, thaw = self._found[way], self._thaw
        if not (can_be_held(found.process) and found.chosen.score.is_built) or way[0] == NO_WELL:
            return rows
        set_up, unlikeness = partial(self._set_up, way, weight), partial(thaw.unlikeness, found)
        return with_variants(thaw.modulation, rows, way, home, set_up, unlikeness)

    def _doubts_of_way(self, rows: list[Piloted], way: Way) -> list[str]:
        used = (self._setups[way][row.variant] for row in rows if row.way == way)
        doubts, name = dict.fromkeys(setup.choices.setup_doubt for setup in used), self._name(way)
        return [f"{name}, {doubt}" if name else doubt for doubt in doubts if doubt]

    def _joined(self, rows: list[Piloted], doubt: str) -> Setup:
        ways = [*dict.fromkeys(row.way for row in rows)]
        numbers, firsts, exits = well_numbers(ways), dict[tuple[Way, int], int](), []
        for number, row in enumerate(rows):
            first = firsts.setdefault((row.way, row.variant), number)
            own = self._setups[row.way][row.variant] if first == number and number else None
            stratum = None if row.way[0] == NO_WELL else row.stratum
            source, target = (numbers[end] for end in row.way)
            exits.append(ExitSetup(source, target, own, row.share, stratum, 0 if own else first))
        main = self._setups[ways[0]][rows[0].variant]
        setup = replace(
            main,
            choices=replace(main.choices, setup_doubt=doubt),
            exits=tuple(exits),
            tables={**main.tables, **self._thaw.modulation.tables([n for n in numbers if n >= 0])},
        )
        return with_wells(setup, self._network.search, ways) if len(ways) > 1 else setup

    def setup(self, may_move: bool) -> Setup:
        """Unless it `may_move`, it keeps to its stand-in."""
        rough, modulation = self._rough(), self._thaw.modulation
        weights, kept = weights_in(modulation.chain(rough)), strata.needed(modulation, rough)
        doubts, running, majors = [self._doubt_of_wells(rough, weights, may_move)], {}, {}
        for way in dict.fromkeys(rough[number].way for number in np.flatnonzero(kept)):
            own = weights * [row.way == way for row in rough]
            best, weight = rough[own.argmax()], float(own.sum() / weights.sum())
            place = best.middle if best.width < 1 else modulation.place_of(self._network.process)
            running[way] = self._set_up(way, weight, place)
            if weight > MAJOR:
                majors[way] = weight, place
        rows = [
            row for way, one in running.items() for row in strata.first_strata(modulation, way, one)
        ]
        rows = strata.sharpened(modulation, rows, running)
        for way, (weight, place) in majors.items():
            rows = self._with_variants(rows, way, weight, place)
            doubts += self._doubts_of_way(rows, way)
        chain, longest = modulation.chain(rows), max(one.duration for one in running.values())
        doubts.append(modulation.doubt(rows, np.abs(chain.weights)))
        if chain.log_mfpt < math.log(_FEWEST_DURATIONS * longest):
            doubts.append(
                f"T is hardly longer than a transition, so a rate that changes with "
                f"{modulation.name} says little; use method: direct"
            )
        rows, doubt = strata.with_shares(modulation, rows), ". ".join(filter(None, doubts))
        if doubt and any(row.is_guess for row in rows):  # it is not worth waiting for
            raise GaveUpError(doubt)
        return self._joined(rows, doubt)

"""The set-up of a point whose passages may visit several wells: one set-up for each exit."""

import logging
import math
from dataclasses import replace

import numpy as np

from rarefield.equations.calibration import grids, pipeline, selection
from rarefield.equations.calibration.findings import RequestedNumerics
from rarefield.equations.calibration.landscape import Landscape
from rarefield.equations.calibration.measurement import first_choice, least_step, measure
from rarefield.equations.calibration.trial import Trial
from rarefield.equations.pilots.well import WellSamples, explore
from rarefield.equations.processes.fields import spacing
from rarefield.equations.processes.fields.process import FieldProcess
from rarefield.equations.processes.process import Process
from rarefield.equations.wells.atlas import MOST_WELLS
from rarefield.equations.wells.looking import GONE, TOO_MANY, UNSETTLED, B
from rarefield.equations.wells.search import Way, WellSearch
from rarefield.errors import GaveUpError, SimulationError
from rarefield.models import effort
from rarefield.models.setup import NO_WELL, SEARCHED, WELLS, ExitSetup, Setup
from rarefield.statistics.exits import chain_of, exit_in_words

log = logging.getLogger(__name__)

_EXAMINED = 128
# So many of a well's ways are tried as they were seen, and those to so many of its neighbours.
_WAYS_A_WELL, _NEIGHBOURS = 6, 3
_MOST_EXITS = 32
# An exit is set up with every care if a change of its rate changes T by this share of that.
_MAJOR = 0.03
# The least share of the replicas for an exit; and its share for each unit of depth.
_LEAST_SHARE, _SHARE_BY_DEPTH = 0.125, 1 / 120
# A start in no well is taken for one in it if no more of its paths than this go elsewhere.
_STRAYING = 0.005

_FATES = {
    GONE: "the state leaves for good in about {share} of the passages, by way of {state}, so T is "
    "infinite; hold it in there, or make that region part of B",
    UNSETTLED: "about {share} of the passages linger near {state} without coming to rest, and T "
    "may leave that time out; make that region part of B, or hold the state out of it",
    TOO_MANY: f"there are too many wells: about {{share}} of the passages go beyond the first "
    f"{MOST_WELLS}, as to {{state}}, and T leaves that time out; hold the state in, or fold "
    "a periodic variable back",
}


class _NewWellError(Exception):
    """A pilot has met a well that the search had not, so the work on exits begins again."""


class _Network:
    def __init__(self, process: Process, well: WellSamples, requested: RequestedNumerics) -> None:
        self.process, self.well, self.search = process, well, WellSearch(process, well)
        self.requested, self.doubt = replace(requested, examine=self._examine), ""

    def _examine(self, process: Process, states: np.ndarray) -> None:
        states = states[np.isfinite(states).all(axis=1)]
        states = process.carried(states[:: len(states) // _EXAMINED + 1], self.process)
        count = len(self.search.basins)
        self.search.examine(states, process.exit.source if process.exit else 0)
        if len(self.search.basins) > count:
            raise _NewWellError

    def _candidates(self, landscape: Landscape) -> list[Way]:
        cores, seen, found = landscape.cores_on(self.process), [*self.search.ways], []
        sources = range(-(not self.search.starts_in_well), len(landscape.basins))
        for source in sources:
            state = self.process.start if source == NO_WELL else cores.states[source]
            nearest = [n for n in np.argsort(cores.squared_radii(state)).tolist() if n != source]
            own = [target for first, target in seen if first == source]
            targets = [*own[:_WAYS_A_WELL], *(t for t in own if t < 0), *nearest[:_NEIGHBOURS], B]
            found += [(source, target) for target in dict.fromkeys(targets)]
        return found

    def _trials(self, landscape: Landscape) -> dict[Way, Trial]:
        trials: dict[Way, Trial] = {}
        tried: set[Way] = set()
        while True:
            for way in (way for way in self._candidates(landscape) if way not in tried):
                tried.add(way)
                with effort.about(exit_in_words(*way) if way[1] >= B else ""):
                    trial = landscape.trial(way)
                if not trial.builder.is_barred or way in self.search.taken:
                    trials[way] = trial
                log.debug("%s: action %.1f", way, trial.builder.action)
            if not trials or (chosen := selection.next_to_pilot(trials)) is None:
                return trials
            with effort.about(exit_in_words(*chosen) if chosen[1] >= B else ""):
                trials[chosen].pilot(self.requested)
            log.debug("%s: rate %.1f %s", chosen, trials[chosen].log_rate, trials[chosen].failure)
            tried -= {way for way in self.search.taken if way not in trials}

    def _doubt_of_fates(self, trials: dict[Way, Trial]) -> str:
        shares = selection.rough_chain(trials).exit_shares
        for fate, text in _FATES.items():
            ways = {way: share for way, share in zip(trials, shares, strict=True) if way[1] == fate}
            if (share := sum(ways.values())) > selection.LEAST_SHARE:
                state = self.process.in_words(self.search.ways[max(ways, key=ways.__getitem__)][0])
                return text.format(share=f"{min(share, 1):.{int(share < 0.01)}%}", state=state)
        return ""

    def _of_one_well(self) -> Setup:
        found = measure(self.process, self.requested, well=self.well)
        return pipeline.completed(found, self.requested)

    def _of_exits(self, landscape: Landscape, trials: dict[Way, Trial]) -> Setup:
        chain = selection.rough_chain(trials)
        weights, uses = np.abs(chain.weights), chain.log_uses
        main = int(np.where(chain.targets == B, uses, -np.inf).argmax())
        order = [main, *(n for n in range(len(trials)) if n != main)]
        wells = sorted({source for source, _ in trials if source != NO_WELL})
        numbers = {well: n for n, well in enumerate(wells)} | {NO_WELL: NO_WELL}
        exits = []
        for index in order:
            way, trial = [*trials.items()][index]
            with effort.about(exit_in_words(*(ends := [numbers[end] for end in way]))):
                requested = replace(self.requested, care=weights[index] / weights.sum())
                setup = trial.set_up(requested, weights[index] > _MAJOR or index == main)
            depth = trial.found.pilot.depth if trial.found else 0.0
            share = min(
                max(
                    weights[index] / 2,
                    _LEAST_SHARE * (1 + (weights[index] > _MAJOR)),
                    _SHARE_BY_DEPTH * depth,
                ),
                1.0,
            )
            exits.append(ExitSetup(*ends, setup, 1.0 if index == main else round(share, 2)))
        states = np.array([landscape.basins[well].centre for well in wells])
        return _joined(exits, states, weights[order])

    def _setup(self) -> Setup:
        search = self.search
        fates, has_others = search.first_fates, any(target < B for _, target in search.ways)
        is_alone = len(search.basins) == 1 and (fates != 0).sum() <= _STRAYING * len(fates)
        if not search.basins or search.in_b is None or (is_alone and not has_others):
            return self._of_one_well()
        landscape = Landscape(search, self.well, least_step(self.process, self.requested))
        trials = self._trials(landscape)
        self.doubt = self._doubt_of_fates(trials) if trials else ""
        trials = {way: trial for way, trial in trials.items() if way[1] >= B}
        if is_alone or not trials or not selection.rough_chain(trials).log_mfpt < 1e5:
            return self._of_one_well()
        trials = {way: trials[way] for way in selection.ways_that_matter(trials)}
        if self.doubt and len(trials) > _MOST_EXITS // 4:
            raise GaveUpError(self.doubt)
        return self._of_exits(landscape, trials)

    def setup(self) -> Setup:
        while True:
            try:
                setup = self._setup()
            except _NewWellError:
                continue
            except SimulationError as error:
                if self.doubt:
                    raise GaveUpError(self.doubt) from error
                raise
            doubt = ". ".join(filter(None, [self.doubt, setup.choices.setup_doubt]))
            return replace(setup, choices=replace(setup.choices, setup_doubt=doubt))


def _joined(exits: list[ExitSetup], states: np.ndarray, weights: np.ndarray) -> Setup:
    setups = [one.setup for one in exits if one.setup]
    if len(setups) == 1:
        return setups[0]
    sources, targets = np.array([(one.source, one.target) for one in exits]).T

    def combined(name: str) -> float:
        rates = -np.array([getattr(setup.choices, name) for setup in setups])
        return (
            math.nan if np.isnan(rates).any() else float(chain_of(sources, targets, rates).log_mfpt)
        )

    doubts = (
        f"{exit_in_words(one.source, one.target)}, {doubt}"
        for one, setup, weight in zip(exits, setups, weights, strict=True)
        if (doubt := setup.choices.setup_doubt) and weight > _MAJOR
    )
    choices = replace(
        setups[0].choices,
        setup_doubt=". ".join(doubts),
        least_action=combined("least_action"),
        log_mfpt_eyring_kramers=combined("log_mfpt_eyring_kramers"),
    )
    listed = replace(exits[0], setup=None), *exits[1:]
    return replace(
        setups[0], choices=choices, exits=listed, tables={**setups[0].tables, WELLS: states}
    )


def calibrate(process: Process, requested: RequestedNumerics) -> Setup:
    if isinstance(process, FieldProcess) and requested.dx is None:
        process = grids.at_spacing(process, spacing.COARSE)
    if process.quantity == "mfpt" and requested.method == "ams":
        well = explore(process, first_choice(process, requested), least_step(process, requested))
        setup = _Network(process, well, requested).setup()
    else:
        setup = pipeline.completed(measure(process, requested), requested)
    return replace(setup, tables={**setup.tables, SEARCHED: np.array(True)})

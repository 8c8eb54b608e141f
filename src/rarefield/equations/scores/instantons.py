"""All that the most probable paths tell of a point: its channels, a score, and theory."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from rarefield.equations.large_deviations import kramers
from rarefield.equations.large_deviations.action import ActionPath
from rarefield.equations.large_deviations.channels import Channel, ChannelSearch
from rarefield.equations.large_deviations.scaled import ScaledSystem, scales
from rarefield.equations.large_deviations.softening import Softened, softened
from rarefield.equations.large_deviations.surfaces import keeps_to_surface
from rarefield.equations.pilots.well import WellSamples, explore, first_step
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.score import FeatureScore
from rarefield.equations.runtime.channel_map import ChannelMap
from rarefield.equations.scores.off_path import corrections, out_of_other_wells
from rarefield.equations.scores.path_score import score_along
from rarefield.equations.scores.shortcuts import shortcuts
from rarefield.equations.scores.weighing import Weighed, weighed, worst_depth
from rarefield.errors import InputError, SimulationError

_MOST_COMPONENTS, _MOST_FOR_THEORY = 200, 600
_MOST_CORRECTIONS = 4
# Pilots of equally good scores differ by less than this.
_CLEARLY_DEEPER = 1.5
# Eyring–Kramers is withheld if the channels that it cannot count carry more than this share.
_MOST_LEFT_OUT = 0.05


@dataclass(frozen=True, eq=False)
class Theory:
    """An item a channel, least action first. States are in the model's own units."""

    paths: list[np.ndarray]
    actions: list[float]
    saddles: list[list[np.ndarray]]
    # ln T by Eyring–Kramers, were each the only channel.
    log_times: np.ndarray
    piloted_shares: np.ndarray | None = None

    @property
    def log_mfpt(self) -> float:
        return -float(special.logsumexp(-self.log_times))

    @property
    def shares(self) -> np.ndarray:
        """Of the rate: by Eyring–Kramers where that tells them apart, else by pilots or actions."""
        known = np.isfinite(self.log_times[:2]).all()
        if not known and self.piloted_shares is not None:
            return self.piloted_shares
        return special.softmax(-(self.log_times if known else np.array(self.actions)))


@dataclass(frozen=True, eq=False)
class Instantons:
    """A field's are found on a coarse grid, and carried over to any other."""

    scaled: ScaledSystem
    channels: list[Channel]
    score: FeatureScore
    channel_map: ChannelMap
    doubt: str
    # Of the rate, by pilots, where those contradict the actions.
    shares: np.ndarray | None = None
    # Whether the score had to be raised over a way to B that lies off the paths.
    has_shortcuts: bool = False

    @property
    def paths(self) -> list[ActionPath]:
        return [channel.path for channel in self.channels]

    @property
    def steepest(self) -> float:
        """The most action that the best path climbs in unit time."""
        return self.scaled.steepest(self.paths[0])

    def score_on(self, process: Diffusion) -> FeatureScore:
        return self.scaled.process.carried_features(self.score, process)

    def map_on(self, process: Diffusion) -> ChannelMap:
        return self.scaled.process.carried_features(self.channel_map, process)

    def theory_on(self, process: Diffusion) -> Theory:
        scaled, paths, coarse = self.scaled, self.paths, self.scaled.process
        states = [coarse.carried(scaled.states(path.nodes), process) for path in paths]
        actions = [path.action for path in paths]
        if process.size > _MOST_FOR_THEORY:
            return Theory(
                states, actions, [[] for _ in paths], np.full(len(paths), np.nan), self.shares
            )
        if process is not coarse and coarse.grid is not None:
            scale = scaled.scale_on(process)
            scaled = ScaledSystem(process, coarse.carried(self.score.centre, process), scale)
            paths = [replace(r, nodes=scaled.points(p)) for r, p in zip(paths, states, strict=True)]
        if isinstance(scaled, Softened):  # which has other curvatures
            scaled = ScaledSystem(coarse, scaled.centre, scaled.scale)
        saddles = [kramers.saddles_on(scaled, path.nodes) for path in paths]
        actions, times = kramers.barriers_and_times(scaled, paths, saddles)
        if self.shares is not None:
            is_left_out = np.isinf(times) | [channel.is_sampled for channel in self.channels]
            if self.shares[is_left_out].sum() > _MOST_LEFT_OUT:
                times = np.full(len(times), np.nan)
        passed = [[*map(scaled.states, found)] for found in saddles]
        return Theory(states, actions, passed, times, self.shares)


class TooLargeError(SimulationError):
    pass


class InstantonSearch:
    def __init__(self, process: Diffusion, well: WellSamples, target: np.ndarray) -> None:
        coarse = process.for_paths().coarsened(well.states, well.chosen.dt)
        if coarse.size > _MOST_COMPONENTS:
            unit = (
                "components" if process.x is None else "sites and components even on a coarse grid"
            )
            raise TooLargeError(
                f"no score can be built: the model has {coarse.size} {unit}, and paths are sought "
                f"among at most {_MOST_COMPONENTS}; write a score"
            )
        if coarse is not process:
            target = process.carried(target + sum(pin.gaps(target) for pin in process.idle), coarse)
            well = explore(coarse, replace(well.chosen, dt=first_step(coarse)))
        scale = scales(coarse, well.states, target)
        self._scaled = softened(ScaledSystem(coarse, np.median(well.states, axis=0), scale), target)
        self._well, self._search = well, ChannelSearch(self._scaled, well, target)

    def _along(self, found: Weighed, doubt: str, corrects: bool) -> Instantons:
        scaled = self._scaled
        score, channel_map = score_along(scaled, found.for_score)
        # A path that stays within the noise of a better one is no channel of its own.
        kept = [n for n in range(len(found.channels)) if n == 0 or n in channel_map.numbers]
        distinct = [found.for_score[n] for n in kept]
        channels, doubt = [found.channels[n] for n in kept], doubt or found.doubt
        shares = None if found.shares is None else found.shares[kept]
        if len(distinct) < len(found.channels):
            score, channel_map = score_along(scaled, distinct)
        instantons = Instantons(scaled, channels, score, channel_map, doubt, shares)
        # Corrections go by the action, which the weighing has found to mislead.
        return self._corrected(instantons) if corrects and shares is None else instantons

    def _corrected(self, first: Instantons) -> Instantons:
        """Raised where it is too low, lowered where too high, and raised where that overdid it."""
        scaled, well, learnt = self._scaled, self._well, list[ActionPath]()
        copies = [copy for channel in first.channels for copy in channel.copies]
        dt = min(well.chosen.dt, 1 / max(first.steepest, 1e-300))
        finer = replace(well, chosen=replace(well.chosen, dt=dt))

        def too_low(now: Instantons, attempt: int) -> list[ActionPath]:
            return shortcuts(scaled, now.score, now.channel_map, copies, self._search.sampled)

        def too_high(now: Instantons, attempt: int) -> list[ActionPath]:
            of_wells = [] if attempt else out_of_other_wells(scaled, now.score, copies)
            return of_wells or corrections(
                scaled, finer, now.score, now.channel_map, copies, attempt
            )

        def mended(now: Instantons, find: Callable[..., list[ActionPath]]) -> Instantons:
            for attempt in range(_MOST_CORRECTIONS):
                if not (more := find(now, attempt)):
                    break
                learnt.extend(more)
                score, channel_map = score_along(scaled, first.channels, learnt)
                now = replace(now, score=score, channel_map=channel_map)
            return now

        raised = replace(mended(first, too_low), has_shortcuts=bool(learnt))
        if (lowered := mended(raised, too_high)) is raised:
            return raised
        last = mended(lowered, too_low)
        if scaled.process.exit is None:
            return last
        # From another well's basin the way on is long and crooked, and a correction may do harm.
        after, before = (worst_depth(scaled, well, c.score, first.paths[0]) for c in (last, raised))
        return raised if after > before + _CLEARLY_DEEPER else last

    def _weighed(self) -> Weighed:
        return weighed(self._scaled, self._well, self._search.channels, self._search.others)

    def rough(self) -> Instantons | None:
        """From a few guesses, with no audit. None if none of them relaxes to a path."""
        return self._along(self._weighed(), "", False) if self._search.survey() else None

    def thorough(self, for_score: bool) -> Instantons:
        channels, doubt = self._search.run()
        if not channels:
            raise SimulationError(
                "no score can be built: every path tried from the start to the target passes "
                "states where the drift or the noise is NaN; choose a nearer target, or write a "
                "score"
            )
        return self._along(self._weighed(), doubt, for_score)


def find_instantons(process: Diffusion, well: WellSamples, target: np.ndarray) -> Instantons:
    if keeps_to_surface(process, well.states):
        raise InputError(
            "the model's state keeps to a curved surface, on which no most probable path is "
            "sought; write the model in coordinates of that surface, such as angles"
        )
    return InstantonSearch(process, well, target).thorough(for_score=process.given_score is None)

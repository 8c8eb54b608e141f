"""Channels weighed by their flux. A wide pass may carry the rate though its action is far higher.

A pilot that follows one channel alone tells how unlikely each stretch of it is, entropy and all.
Where that contradicts the actions, those depths take their place in the score.
"""

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, spatial, special

from rarefield.equations.large_deviations.action import ActionPath
from rarefield.equations.large_deviations.channels import KEPT, MATTERS, MOST_LAG, Channel, lag
from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.equations.pilots.levels import Climb, LevelRun
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.score import Score
from rarefield.equations.scores.path_score import score_along
from rarefield.errors import SimulationError
from rarefield.models import effort

_REPLICAS, _MOST_PILOTS, _TRIES = 128, 8, 4
# Entropy may make up for this much action in each dimension, beside what curvatures foretell.
_ENTROPY, _MOST_ENTROPY = 1.0, 15.0
# Channels are mirror images if both their actions and their widths agree this well.
_ALIKE = 0.1
# Pilots contradict the actions if they differ by this, and this many of their errors.
_CONTRADICTS, _ERRORS = 1.0, 2.0
# A sampled path is of another pass if it misses all known ones by so many fluctuations.
_APART = 6.0
# At least this share of a pilot must pass the top of the channel that it is to weigh.
_OWN_SHARE = 0.1
_DOUBT = (
    "a channel of higher action looks wide enough to carry the rate, and pilots could not weigh "
    "it; write a score that treats the channels alike"
)


@dataclass(frozen=True)
class Weighed:
    """The channels that count; the same with depths for costs, if they differ; and their shares."""

    channels: list[Channel]
    for_score: list[Channel]
    shares: np.ndarray | None = None
    doubt: str = ""


def _narrowness(scaled: ScaledSystem, path: ActionPath) -> float:
    """What the curvatures at its top would add to the action, were the drift a gradient."""
    rates = np.abs([np.linalg.eigvals(scaled.jacobian(point)) for point in path.climb[[0, -1]]])
    at_start, at_top = np.log(np.maximum(rates, 0.03 * scaled.slowest_rate)).sum(axis=1) / 2
    return float(at_top - at_start)


def _leeway(scaled: ScaledSystem) -> float:
    """How far a channel's depth may be from what its action and curvatures foretell."""
    return KEPT + min(_ENTROPY * scaled.size, _MOST_ENTROPY)


def _with_costs(path: ActionPath, costs: np.ndarray) -> ActionPath:
    """What the momenta, scaled down, leave of each cost is gained along the path."""
    steps, costs = np.diff(path.nodes, axis=0), costs[: len(path.costs)]
    ratios = np.minimum(costs / (path.costs + 1e-300), 1.0)
    squares = (steps**2).sum(axis=1)
    along = (costs - ratios * path.costs) / np.maximum(squares, np.median(squares))
    return ActionPath(path.nodes, path.momenta * ratios[:, None] + steps * along[:, None], costs)


def _with_depths(channel: Channel, costs: np.ndarray) -> Channel:
    copies = [_with_costs(copy, costs) for copy in channel.copies]
    return Channel(copies[0], copies)


def _finer(scaled: ScaledSystem, well: WellSamples, path: ActionPath) -> WellSamples:
    dt = min(well.chosen.dt, 1 / max(scaled.steepest(path), 1e-300))
    return replace(well, chosen=replace(well.chosen, dt=dt))


def worst_depth(scaled: ScaledSystem, well: WellSamples, score: Score, path: ActionPath) -> float:
    """Of a few pilots. The poorer a score, the deeper its unlucky runs."""
    finer, depths = _finer(scaled, well, path), []
    for stream in range(_TRIES):
        run, found = LevelRun(_REPLICAS // 2, stream, 2 * path.action + 2 * KEPT), None
        with suppress(SimulationError):
            found = run.climb(scaled.process, finer, score, np.zeros(2))
        depths.append(found.depths[-1] if found else math.inf)
    return max(depths)


class _Scales:
    """It weighs one channel after another, and gives up on each once that is far the lighter."""

    def __init__(self, scaled: ScaledSystem, well: WellSamples) -> None:
        self._scaled, self._well, self._streams = scaled, well, itertools.count()
        self.least = math.inf

    def _is_borrowed(self, channel: Channel, climb: Climb, lower: list[Channel]) -> bool:
        """Whether the pilot got past this channel's top by way of another channel."""
        points = self._scaled.points(climb.states[len(channel.path.climb) - 1])
        own = np.concatenate([copy.climb for copy in channel.copies])
        theirs = np.concatenate([copy.nodes for one in lower for copy in one.copies])
        gaps = [spatial.distance.cdist(points, nodes).min(axis=1) for nodes in (own, theirs)]
        return bool(np.mean(gaps[0] < gaps[1]) < _OWN_SHARE)

    def _is_misled(self, channel: Channel, climb: Climb) -> bool:
        """A score that leads into a dead end makes a pilot too deep, and would lose the channel."""
        foretold = channel.path.action + max(_narrowness(self._scaled, channel.path), 0.0)
        return not channel.is_sampled and climb.depths[-1] > foretold + _leeway(self._scaled)

    def costs(
        self, channel: Channel, beyond: float, lower: list[Channel] | None = None
    ) -> np.ndarray | None:
        """The depth of each segment. None if the pilot is misled, or takes a `lower` channel."""
        effort.doing("weighing the channels by their flux")
        scaled, well, path = self._scaled, self._well, channel.path
        score = score_along(scaled, [channel])[0]
        scores = np.maximum.accumulate(score.evaluate(scaled.process, scaled.states(path.nodes)))
        run = LevelRun(_REPLICAS, next(self._streams), self.least + beyond)
        with suppress(SimulationError):
            climb = run.climb(scaled.process, _finer(scaled, well, path), score, scores)
            if climb is None or self._is_misled(channel, climb):
                return None
            is_over = climb.depths[-1] < run.deepest
            if not (is_over and lower and self._is_borrowed(channel, climb, lower)):
                if not channel.is_sampled:
                    self.least = min(self.least, climb.depths[-1])
                return ndimage.gaussian_filter1d(np.diff(climb.depths), 1.0) + 1e-6
        return None

    def confirmed(self, channel: Channel, known: list[Channel]) -> Channel | None:
        """A sampled path's score may be poor and its pilot lucky, so two must agree.

        Near a known pass, they would find that pass's flux. They must then find clearly more.
        """
        is_apart = min(one.gap_at_top(channel.path) for one in known) > _APART
        found, beyond = [], MATTERS if is_apart else -_CONTRADICTS
        for _ in range(2):
            costs = self.costs(channel, beyond + 0.5)
            if costs is None or costs.sum() > self.least + beyond:
                return None
            found.append(costs)
        return _with_depths(channel, np.mean(found, axis=0))


def _by_pilots(
    scales: _Scales, found: list[Channel], foretold: np.ndarray, hope: float
) -> dict[int, Channel]:
    """With depths for costs. Mirror images share a pilot."""
    marks = np.c_[[channel.path.action for channel in found], foretold]
    like = (np.abs(marks[:, None] - marks) < _ALIKE).all(axis=2).argmax(axis=1)
    tried = [n for n in np.argsort(foretold, kind="stable") if like[n] == n and foretold[n] < hope]
    piloted: dict[int, Channel] = {}
    for first in tried[:_MOST_PILOTS]:
        lower = [found[n] for n in piloted if marks[n, 0] < marks[first, 0]]
        if (costs := scales.costs(found[first], 2 * KEPT, lower)) is not None:
            for n in np.flatnonzero(like == first).tolist():
                own = found[n].path.costs
                same = costs if len(own) == len(costs) else own * costs.sum() / own.sum()
                piloted[n] = _with_depths(found[n], same)
    return piloted


def weighed(
    scaled: ScaledSystem, well: WellSamples, kept: list[Channel], others: list[Channel]
) -> Weighed:
    """`kept` are those of least action, and stay as they are unless pilots contradict that."""
    found = kept + [channel for channel in others if not channel.is_sampled]
    sampled = [channel for channel in others if channel.is_sampled]
    actions = np.array([channel.path.action for channel in found])
    foretold = actions + [_narrowness(scaled, channel.path) for channel in found]
    foretold -= foretold.min()
    hope = _leeway(scaled)
    rivals = np.c_[actions, foretold][foretold < hope]
    if not sampled and np.ptp(rivals, axis=0).max() < _ALIKE and foretold[0] < hope:
        return Weighed(kept, kept)

    piloted = _by_pilots(scales := _Scales(scaled, well), found, foretold, hope)
    if int(foretold.argmin()) not in piloted:
        is_lost = (foretold[len(kept) :] < foretold[: len(kept)].min() + MATTERS).any()
        return Weighed(kept, kept, doubt=_DOUBT * bool(is_lost))
    behind = foretold.copy()
    behind[[*piloted]] = [channel.path.action - scales.least for channel in piloted.values()]
    error = _ERRORS * math.sqrt(2 * scales.least / _REPLICAS)
    counted = [n for n in np.argsort(behind, kind="stable").tolist() if behind[n] < KEPT + error]
    channels = [found[n] for n in counted]
    for_score = [
        piloted.get(n)
        or _with_depths(found[n], found[n].path.costs * (scales.least + behind[n]) / actions[n])
        for n in counted
    ]
    for channel in sampled:
        # One that the score would follow anyway is no channel of its own.
        weighty = scales.confirmed(channel, found)
        if weighty and lag(weighty.path, for_score) > MOST_LAG:
            channels, for_score = [*channels, channel], [*for_score, weighty]
    by_action = np.minimum(actions - actions[: len(kept)].min(), KEPT)
    by_action[len(kept) :] = KEPT
    # A pilot also finds the flux of any channel that runs beside its own, as spirals do.
    is_underrated = (
        by_action[n] - behind[n] > _CONTRADICTS + error
        and lag(piloted.get(n, found[n]).path, [piloted.get(0, found[0])]) > MOST_LAG
        for n in counted
    )
    if len(channels) == len(counted) and not any(is_underrated):
        return Weighed(kept, kept)
    return Weighed(channels, for_score, special.softmax([-c.path.action for c in for_score]))

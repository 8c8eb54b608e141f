"""Channels weighed by their flux. A wide pass may carry the rate though its action is far higher.

A pilot that follows one channel alone tells how unlikely each stretch of it is, entropy and all.
Where that contradicts the actions, those depths take their place in the score.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

from rarefield.equations.large_deviations.action import ActionPath
from rarefield.equations.large_deviations.channels import KEPT, Channel
from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.equations.pilots.levels import depths_at
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.scores.path_score import score_along
from rarefield.errors import SimulationError
from rarefield.models import effort

_REPLICAS, _MOST_PILOTS = 128, 8
# Entropy may make up for this much action in each dimension, beside what curvatures foretell.
_ENTROPY, _MOST_ENTROPY = 1.0, 15.0
# Channels are mirror images if both their actions and their widths agree this well.
_ALIKE = 0.1
# Pilots contradict the actions if they differ by this, and this many of their errors.
_CONTRADICTS, _ERRORS = 1.0, 2.0


@dataclass(frozen=True)
class Weighed:
    """The channels that count; the same with depths for costs, if they differ; and their shares."""

    channels: list[Channel]
    for_score: list[Channel]
    shares: np.ndarray | None = None
    doubt: str = ""


def _narrowness(scaled: ScaledSystem, path: ActionPath) -> float:
    """What the curvatures at its top would add to the action, were the drift a gradient."""
    rates = np.abs(np.linalg.eigvals(scaled.jacobian(path.climb[-1])))
    return float(np.log(np.maximum(rates, 0.03 * scaled.slowest_rate)).sum() / 2)


def _with_costs(path: ActionPath, costs: np.ndarray) -> ActionPath:
    """What the momenta, scaled down, leave of each cost is gained along the path."""
    steps, costs = np.diff(path.nodes, axis=0), costs[: len(path.costs)]
    ratios = np.minimum(costs / (path.costs + 1e-300), 1.0)
    along = (costs - ratios * path.costs) / ((steps**2).sum(axis=1) + 1e-300)
    return ActionPath(path.nodes, path.momenta * ratios[:, None] + steps * along[:, None], costs)


def _piloted(
    scaled: ScaledSystem, well: WellSamples, channel: Channel, number: int, deepest: float
) -> Channel | None:
    """With depths for costs. None if the pilot cannot tell."""
    score, path = score_along(scaled, [channel])[0], channel.path
    dt = min(well.chosen.dt, 1 / max(scaled.steepest(path), 1e-300))
    finer = replace(well, chosen=replace(well.chosen, dt=dt))
    scores = np.maximum.accumulate(score.evaluate(scaled.process, scaled.states(path.nodes)))
    with suppress(SimulationError):
        depths = depths_at(scaled.process, finer, score, scores, (_REPLICAS, number, deepest))
        if depths is not None:
            costs = ndimage.gaussian_filter1d(np.diff(depths), 1.0) + 1e-6
            copies = [_with_costs(copy, costs) for copy in channel.copies]
            return Channel(copies[0], copies)
    return None


def weighed(
    scaled: ScaledSystem, well: WellSamples, kept: list[Channel], others: list[Channel]
) -> Weighed:
    """`kept` are those of least action. Of the others, a sampled one has no action to go by."""
    found = kept + others
    actions = np.array([c.path.action for c in found])
    is_sampled = np.array([c.is_sampled for c in found])
    foretold = actions + [_narrowness(scaled, c.path) for c in found]
    foretold[is_sampled] = foretold[~is_sampled].min()
    hope = foretold.min() + KEPT + min(_ENTROPY * scaled.size, _MOST_ENTROPY)
    marks = np.c_[actions, foretold + is_sampled * np.arange(len(found))]
    like = (np.abs(marks[:, None] - marks) < _ALIKE).all(axis=2).argmax(axis=1)
    tried = [n for n in np.argsort(foretold, kind="stable") if like[n] == n and foretold[n] < hope]
    if len(tried) < 2 and tried[0] < len(kept):
        return Weighed(kept, kept)

    effort.doing("weighing the channels by their flux")
    piloted: dict[int, Channel] = {}
    depths = np.full(len(found), np.nan)
    for n in tried[:_MOST_PILOTS]:
        deepest = np.nanmin(depths, initial=np.inf) + 2 * KEPT
        if channel := _piloted(scaled, well, found[n], int(n), deepest):
            piloted[n], depths[like == n] = channel, channel.path.action
    error = math.sqrt(2 * np.nanmin(depths, initial=actions.min()) / _REPLICAS)
    if len(piloted) < 2 or np.isnan(depths[tried[0]]):
        is_lost = (foretold[len(kept) :] < foretold[: len(kept)].min() + 3)[
            ~is_sampled[len(kept) :]
        ].any()
        return Weighed(kept, kept, doubt=_DOUBT * bool(is_lost))

    by_pilot = depths - np.nanmin(depths)
    by_action = np.where(
        np.arange(len(found)) < len(kept), actions - actions[: len(kept)].min(), KEPT
    )
    if not (by_action - by_pilot > _CONTRADICTS + _ERRORS * error).any():
        return Weighed(kept, kept)
    by_pilot = np.where(np.isnan(depths), foretold - foretold.min(), by_pilot)
    counted = [
        n for n in np.argsort(by_pilot, kind="stable") if by_pilot[n] < KEPT + _ERRORS * error
    ]
    for_score = []
    for n in counted:
        own = found[n].path.costs
        costs = own * (np.nanmin(depths) + by_pilot[n]) / own.sum()
        if like[n] in piloted and len(piloted[like[n]].path.costs) == len(own):
            costs = piloted[like[n]].path.costs
        copies = [_with_costs(copy, costs) for copy in found[n].copies]
        for_score.append(Channel(copies[0], copies))
    return Weighed([found[n] for n in counted], for_score, special.softmax(-by_pilot[counted]))


_DOUBT = (
    "a channel of higher action looks wide enough to carry the rate, and pilots could not weigh "
    "it; write a score that treats the channels alike"
)

"""Off-path corrections: states whose score is too high, found by pilots, and their ways to B.

Across a bend, the nearest node may lie far ahead of where a state would really join the path. AMS
then fills with such states. Each is given the least action from there, and nodes of its own.
"""

from collections.abc import Iterator

import numpy as np
from scipy import spatial

from rarefield.equations.large_deviations.action import ActionPath, relax
from rarefield.equations.large_deviations.intermediate_wells import with_intermediate_wells
from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.equations.pilots.levels import from_the_well
from rarefield.equations.pilots.runs import steps_for
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.score import Score
from rarefield.equations.runtime.channel_map import ChannelMap
from rarefield.models import effort
from rarefield.models.effort import SECOND
from rarefield.sampling.pilots import Stream, branch_points

_REPLICAS, _WORK = 128, 0.3 * SECOND
# A state is astray this many fluctuations from any node, beyond what its features' number explains.
# Any run has a few such states, so corrections are sought only above this share of them.
_ASTRAY, _LEAST_SHARE_ASTRAY = 1.0, 0.02
# It is corrected if its score is this much too high.
_TOO_HIGH = 3.5
# This many states are tried a round, this many fluctuations apart.
_TRIED, _SPACING = 10, 1.5
_NODES, _NEAREST_WELLS = 32, 2


def _guesses(point: np.ndarray, climbed: float, paths: list[ActionPath]) -> Iterator[np.ndarray]:
    """On along the nearest path: from its nearest node, and from past the point's own score."""
    nearest = min(paths, key=lambda path: np.linalg.norm(path.nodes - point, axis=1).min())
    joined = int(np.linalg.norm(nearest.nodes - point, axis=1).argmin())
    ahead = int(np.searchsorted(np.cumsum(nearest.costs), (climbed + nearest.action) / 2))
    ahead = min(ahead, len(nearest.climb) - 1)
    for node in [joined, ahead][: 1 + (joined < ahead < len(nearest.costs))]:
        yield np.r_[[point], nearest.nodes[min(node + 1, len(nearest.nodes) - 1) :]]


def way_on(
    scaled: ScaledSystem, point: np.ndarray, climbed: float, paths: list[ActionPath]
) -> ActionPath | None:
    """The least action from a point. A guess that about bears out `climbed` ends the search."""
    best, ways = paths[0], []
    for guess in _guesses(scaled.settled(point), climbed, paths):
        if found := relax(scaled, guess, len(best.nodes)):
            ways.append(found := with_intermediate_wells(scaled, found))
            if climbed - (best.action - found.action) <= _TOO_HIGH:
                break
    return min(ways, key=lambda way: way.action, default=None)


def _correction(
    scaled: ScaledSystem, point: np.ndarray, climbed: float, paths: list[ActionPath]
) -> ActionPath | None:
    """None if the score is right. A false correction would hide flux, so every guess must fail."""
    best = paths[0]
    if (way := way_on(scaled, point, climbed, paths)) and way.action < best.action:
        return way if climbed - (best.action - way.action) > _TOO_HIGH else None
    # Sliding back is free, and the last segment stands for the whole climb from the well.
    back = np.r_[np.linspace(point, best.nodes[0], _NODES), best.nodes[:1]]
    return ActionPath(back, np.zeros_like(back[1:]), np.r_[np.zeros(_NODES - 1), best.action])


def out_of_other_wells(
    scaled: ScaledSystem, score: Score, paths: list[ActionPath]
) -> list[ActionPath]:
    """For an exit. Replicas that slide into a well beside it would otherwise outrank the rest."""
    if (way := scaled.process.exit) is None or scaled.size == 1:
        return []
    cores, least, found = scaled.process.cores, paths[0].action, []
    states = cores.states[way.others(cores)]
    gaps = spatial.distance.cdist(scaled.points(states), paths[0].nodes).min(axis=1)
    for state in states[np.argsort(gaps)[:_NEAREST_WELLS]]:
        climbed = min(score.evaluate(scaled.process, state[None])[0], least)
        onward = way_on(scaled, scaled.points(state), climbed, paths) if climbed > 0 else None
        if onward and climbed - (least - onward.action) > _TOO_HIGH:
            found.append(onward)
    return found


def _branch_points(process: Diffusion, well: WellSamples, score: Score, attempt: int) -> np.ndarray:
    chosen, starts = from_the_well(process, well, score, _REPLICAS)
    dynamics = process.dynamics(chosen)
    key, steps = Stream.OFF_PATH.key(attempt), steps_for(dynamics, _WORK)
    # A fault is left to the pilot to B, which will meet it too and can shorten the step.
    _, rows = branch_points(dynamics, dynamics.encode(starts), key, steps, tolerant=True)
    return dynamics.decode(rows)


def corrections(
    scaled: ScaledSystem,
    well: WellSamples,
    score: Score,
    seen: ChannelMap,
    paths: list[ActionPath],
    attempt: int,
) -> list[ActionPath]:
    """`score` is as it stands, with its nodes in `seen`."""
    effort.doing("correcting the score off the paths")
    least, states = paths[0].action, _branch_points(scaled.process, well, score, attempt)
    scores, features = score.evaluate(scaled.process, states), (states - seen.centre) @ seen.basis.T
    distances = spatial.distance.cdist(features, seen.places).min(axis=1)
    # Past the top the chance to fall back matters, which the action still to go leaves out.
    # But an exit's score may be past its own top on the way down into another well.
    climbing = (np.minimum(scores, least) > _TOO_HIGH) & (
        (scores < least) | bool(scaled.process.exit)
    )
    untried, found = climbing & (distances > _ASTRAY + np.sqrt(len(seen.basis))), []
    for _ in range(_TRIED if untried.mean() > _LEAST_SHARE_ASTRAY else 0):
        if not untried.any():
            break
        # Far, but not the furthest, which may be a fluke.
        index = np.flatnonzero(untried)[np.argsort(distances[untried])[untried.sum() * 3 // 4]]
        untried &= np.linalg.norm(features - features[index], axis=1) > _SPACING
        point = scaled.bottom + features[index] @ (seen.basis * scaled.scale)
        if way := _correction(scaled, point, min(scores[index], least), paths):
            found.append(way)
    return found

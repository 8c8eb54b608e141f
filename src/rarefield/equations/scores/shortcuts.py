"""Shortcuts: states off the paths whose score is far too low, as on the inside of a bend.

A broad ridge there may carry much of the flux and yet hold no minimum of the action. AMS would kill
those paths early, and give too long a T with no sign of it. Such a way shows as a jump of the score
along paths that know no score. The state before the jump is given the least action from there.
"""

import numpy as np

from rarefield.equations.large_deviations.action import ActionPath, relax
from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.equations.processes.score import Score
from rarefield.equations.runtime.channel_map import ChannelMap
from rarefield.equations.scores.off_path import way_on
from rarefield.models import effort

# A score is raised if it is this much too low, and the way by there costs no more action than this
# beyond the least, with what each dimension's entropy may make up for, up to a limit.
_TOO_LOW, _DETOUR, _BY_DIMENSION, _MOST_ENTROPY = 2.0, 5.0, 0.3, 8.0
# So many states are tried a round, this many fluctuations apart.
_TRIED, _SPACING = 5, 2.0
_PARTS, _NODES = 16, 32


def _before_jumps(
    scaled: ScaledSystem, score: Score, seen: ChannelMap, curves: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The point before each curve's highest jump, and its score; from the highest jump down."""
    rows, found = seen.basis * scaled.scale, []
    for curve in curves:
        points = np.concatenate(np.linspace(curve[:-1], curve[1:], _PARTS, False, axis=1))
        points = scaled.bottom + (points - scaled.bottom) @ rows.T @ rows
        scores = score.evaluate(scaled.process, scaled.states(points))
        rises = np.diff(scores)
        jumps = rises[1:-1] - np.maximum(np.maximum(rises[:-2], rises[2:]), 0)
        if jumps[at := int(jumps.argmax())] > _TOO_LOW:
            found.append((jumps[at], points[at + 1], scores[at + 1]))
    found.sort(key=lambda one: -one[0])
    return np.array([one[1] for one in found]), np.array([one[2] for one in found])


def shortcuts(
    scaled: ScaledSystem,
    score: Score,
    seen: ChannelMap,
    paths: list[ActionPath],
    sampled: list[np.ndarray],
) -> list[ActionPath]:
    """`score` is as it stands, with its nodes in `seen`. The straight line is tried too."""
    if scaled.size == 1 or scaled.process.grid or scaled.lacks_noise(scaled.resolved_diffusion):
        return []
    effort.doing("correcting the score off the paths")
    least, (first, *_, last) = paths[0].action, paths[0].nodes
    points, scores = _before_jumps(
        scaled, score, seen, [np.linspace(first, last, _NODES), *sampled]
    )
    most = least + _DETOUR + min(_BY_DIMENSION * scaled.size, _MOST_ENTROPY)
    tried: list[np.ndarray] = []
    found = []
    for point, climbed in zip(points, scores, strict=True):
        if len(tried) == _TRIED or any(np.linalg.norm(point - one) < _SPACING for one in tried):
            continue
        tried.append(point)
        onward = way_on(scaled, point, least, paths)
        if onward is None or least - onward.action < climbed + _TOO_LOW:
            continue
        hither = relax(scaled, np.linspace(first, scaled.settled(point), _NODES), _NODES)
        is_barred = scaled.process.lies_elsewhere(scaled.states(onward.nodes)).any()
        if hither and hither.action + onward.action < most and not is_barred:
            found.append(onward)
    return found

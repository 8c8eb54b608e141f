"""Where a most probable path enters B. The target is only some state in it."""

from collections.abc import Callable

import numpy as np

from rarefield.equations.large_deviations.action import ActionPath, evaluated, relax, resampled
from rarefield.equations.large_deviations.scaled import ScaledSystem

_FLOW_STEPS = 200
_PROBES, _PROBE_RADIUS = 4096, 0.3
_MOST_SLIDES = 12


def settled_in_b(scaled: ScaledSystem, target: np.ndarray) -> np.ndarray:
    """The target after the drift has carried it as far as it stays in B, by implicit steps."""
    point, time = target, 0.1 / max(float(np.abs(scaled.rates).max()), 1e-300)
    for _ in range(_FLOW_STEPS):
        matrix = np.eye(scaled.size) / time - scaled.jacobian(point)
        step = np.linalg.lstsq(matrix, np.nan_to_num(scaled.drift(point)))[0]
        if (size := np.linalg.norm(step)) < 1e-3 and time * scaled.slowest_rate > 1:
            return point
        if size > 1:
            time /= 4
        elif not scaled.in_b(point + step):
            break
        else:
            point, time = point + step, min(time * 1.5, 3 / scaled.slowest_rate)
    return point


def _entry(scaled: ScaledSystem, outside: np.ndarray, inside: np.ndarray) -> np.ndarray:
    for _ in range(2):
        line = np.linspace(outside, inside, 32)
        first = max(int(scaled.in_b(line).argmax()), 1) if scaled.in_b(inside) else 31
        outside, inside = line[first - 1], line[first]
    return inside


def until_b(scaled: ScaledSystem, nodes: np.ndarray) -> np.ndarray:
    inside = scaled.in_b(nodes)
    first = max(int(inside.argmax()), 1) if inside.any() else len(nodes) - 1
    return np.r_[nodes[:first], [_entry(scaled, nodes[first - 1], nodes[first])]]


def normal_into(holds: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """Of a set that is known only by whether a point lies in it."""
    probes = np.random.default_rng(0).normal(size=(_PROBES, len(point)))
    probes -= probes.mean(axis=0)
    probes = np.linalg.svd(probes, full_matrices=False)[0] * np.sqrt(_PROBES)
    sides = [holds(point + sign * _PROBE_RADIUS * probes) * 1.0 for sign in (1, -1)]
    normal = (sides[0] - sides[1]) @ probes
    return normal / (np.linalg.norm(normal) or 1)


def ends_uphill(path: ActionPath) -> bool:
    return bool(path.costs[-2:].sum() > 0.1 * path.action / len(path.costs))


def with_free_end(scaled: ScaledSystem, path: ActionPath) -> ActionPath:
    """Cut at B. If the path still climbs there, its end slides to the cheapest place on B."""
    count = len(path.nodes)
    nodes = until_b(scaled, path.nodes)
    path = evaluated(scaled, nodes if len(nodes) > 4 else resampled(scaled, nodes, count))
    for _ in range(_MOST_SLIDES if ends_uphill(path) else 0):
        normal = normal_into(scaled.in_b, path.nodes[-1])
        slid = relax(scaled, path.nodes, count, normal) if normal.any() else None
        if slid is None:
            break
        onward = slid.nodes[-1] + np.geomspace(0.01, 30, 24)[:, None] * normal
        if not scaled.in_b(onward).any():
            break
        nodes = until_b(scaled, np.r_[slid.nodes, [onward[scaled.in_b(onward).argmax()]]])
        better = relax(scaled, nodes, count) or path
        gain = path.action - better.action
        path = better if gain > 0 else path
        if gain < 0.02:
            break
    return path

"""Ways round B. The least action to another well may run through B, and paths still pass it by.

They are rare, but a deep well beyond B can make up most of T.
"""

import numpy as np

from rarefield.equations.large_deviations.action import ActionPath, Obstacle, relax
from rarefield.equations.large_deviations.endpoints import normal_into
from rarefield.equations.large_deviations.scaled import ScaledSystem

# A B that holds less than this share of the fluctuations round a path hardly bends it.
_SOLID, _PROBES = 0.3, 256
# In fluctuations. B counts as endless in a direction in which it reaches the last.
_REACHES = np.geomspace(0.02, 1000, 400)


def along_segments(nodes: np.ndarray) -> np.ndarray:
    return np.concatenate(np.linspace(nodes[:-1], nodes[1:], 8, axis=1))


def _reaches(scaled: ScaledSystem, point: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """How far B extends from a point in it, along a direction and against it."""
    rays = point + np.multiply.outer([_REACHES, -_REACHES], direction)
    is_outside = ~scaled.in_the_way(rays)
    return _REACHES[np.where(is_outside.any(axis=1), is_outside.argmax(axis=1), -1)]


def _across(scaled: ScaledSystem, point: np.ndarray, along: np.ndarray) -> np.ndarray:
    """The direction, normal to the path, in which B is soonest left."""

    def unit(direction: np.ndarray) -> np.ndarray:
        direction = direction - (direction @ along) * along
        return direction / (np.linalg.norm(direction) or 1)

    across = unit(np.random.default_rng(0).normal(size=scaled.size))
    for _ in range(2 * (scaled.size > 2)):
        reaches = _reaches(scaled, point, across)
        edge = point + (reaches * [1, -1])[reaches.argmin()] * across
        if (normal := unit(normal_into(scaled.in_the_way, edge))).any():
            across = normal
    return across


def detours(scaled: ScaledSystem, nodes: np.ndarray, count: int) -> list[ActionPath] | None:
    """Of a path through B, one on each side that is open. None if it needs no detour."""
    points = along_segments(nodes)
    inside = points[scaled.in_the_way(points)]
    centre, chord = inside[len(inside) // 2], inside[-1] - inside[0]
    probes = centre + np.random.default_rng(0).normal(size=(_PROBES, scaled.size))
    if scaled.in_the_way(probes).mean() < _SOLID or not chord.any():
        return None
    along = chord / np.linalg.norm(chord)
    rows = np.array([along, _across(scaled, centre, along)])
    sides, radii = _reaches(scaled, centre, rows[1]), np.ones(2)
    for axis in 1, 0, 1:  # B's section in that plane is taken for an ellipse
        ahead, behind = _reaches(scaled, centre, rows[axis])
        centre, radii[axis] = centre + (ahead - behind) / 2 * rows[axis], (ahead + behind) / 2
    obstacle, found = Obstacle(centre, rows / radii[:, None]), []
    forward, sideways = obstacle.rows @ (nodes - centre).T
    for side in np.array([1, -1])[sides < _REACHES[-1]]:
        edge = side * np.sqrt(np.maximum(1 - forward**2, 0))
        shifts = np.where(np.hypot(forward, sideways) < 1, edge - sideways, 0) * radii[1]
        shifts[[0, -1]] = 0
        found.append(relax(scaled, nodes + np.outer(shifts, rows[1]), count, obstacle=obstacle))
    return [path for path in found if path]

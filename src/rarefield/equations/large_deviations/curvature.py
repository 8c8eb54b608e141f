"""How ln h bends across a most probable path, where a few features of the state hold that path.

The Hessian H of the action solves Riccati's equation backwards from the pass, −dH/dt = JᵀH + HJ +
HDH + C. J is the drift's Jacobian, D the noise's square, and C the Hessian of momentum · drift.
Steering without it keeps paths in too narrow a tube, and the rare ones outside get heavy weights.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from rarefield.equations.large_deviations.routes import POINTS_A_SEGMENT, Line
from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.models import effort
from rarefield.models.nodes import few_directions, unit
from rarefield.models.routes import Array, CurvedRoute

# A step costs the square of the features.
_MOST_FEATURES, _LOST = 8, 0.02
# Added to the well's variances, in the units of its components, as some direction may have none.
_LEAST_VARIANCE = 0.02
_NUDGE = 0.1
# Near a point of rest a stretch takes long, but H has settled after so many of the fastest times.
_LONGEST = 3.0
# In units of the well's fluctuations. h cannot bend upwards as much as the well itself does.
_BOUNDS = -8.0, 0.9
# In −ln h: where the pass decides the shape of h, and where it no longer does.
_ROUND_THE_PASS = 2.0, 6.0
_WORK_A_POINT = 1e4


def features_for(scaled: ScaledSystem, lines: Sequence[Line], nearby: Array) -> Array | None:
    """Of scaled points, with unit variance among states in the well. None if a few will not do."""
    if scaled.size == 1 or scaled.process.grid or scaled.process.idle:
        return None
    basis = np.eye(scaled.size)
    if scaled.size > _MOST_FEATURES:
        normals = [unit(line.normals * scaled.scale)[: line.count] for line in lines]
        places = np.concatenate([scaled.points(line.states[: line.count]) for line in lines])
        places = (places - scaled.bottom) / np.linalg.norm(places - scaled.bottom, axis=1).max()
        if len(few_directions(np.concatenate(normals), _LOST)) == 1:  # the paths are straight
            return None
        basis = few_directions(np.concatenate([*normals, places]), _LOST)
    variances, modes = np.linalg.eigh(np.cov(basis @ scaled.points(nearby).T))
    whitened = (modes / np.sqrt(variances.clip(0) + _LEAST_VARIANCE)).T @ basis
    return whitened if len(basis) <= _MOST_FEATURES else None


def _flows(scaled: ScaledSystem, features: Array, points: Array, momenta: Array) -> tuple:
    """The linear part of Hamilton's equations at each point, and the path's speed there."""
    nudges = _NUDGE * np.linalg.pinv(features).T

    def jacobians(places: Array) -> Array:
        ahead, behind = (scaled.drift(places[..., None, :] + way * nudges) for way in (1, -1))
        return features @ np.nan_to_num(ahead - behind).swapaxes(-1, -2) / (2 * _NUDGE)

    changes = jacobians(points[:, None] + nudges) - jacobians(points[:, None] - nudges)
    bends, slopes = np.einsum("pi,pkij->pkj", momenta, changes) / (2 * _NUDGE), jacobians(points)
    squares = features @ np.nan_to_num(scaled.diffusion(points)) @ features.T + 0 * slopes
    pushes = (squares @ momenta[..., None])[..., 0]
    speeds = np.linalg.norm(np.nan_to_num(scaled.drift(points)) @ features.T + pushes, axis=1)
    effort.spend(_WORK_A_POINT * len(points))
    return np.block([[slopes, squares], [-bends, -slopes.transpose(0, 2, 1)]]), speeds


def _riccati(flows: Array, speeds: Array, lengths: Array, last: Array) -> Array:
    flows, found = (flows[1:] + flows[:-1]) / 2, [last]
    fastest = np.abs(np.linalg.eigvals(flows)).max(axis=1) + 1e-300
    times = np.minimum(2 * lengths / (speeds[1:] + speeds[:-1] + 1e-300), _LONGEST / fastest)
    for back in linalg.expm(-flows * times[:, None, None])[::-1]:
        offsets, gradients = np.split(back @ np.r_[np.eye(len(last)), found[-1]], 2)
        hessian = gradients @ np.linalg.pinv(offsets)
        values, modes = np.linalg.eigh((hessian + hessian.T) / 2)
        found.append(modes * values.clip(*_BOUNDS) @ modes.T)
    return np.array(found[::-1])


def _slopes(values: Array, y: Array) -> Array:
    """Over a whole segment, as y may stand still within one."""
    ahead, behind = (np.arange(len(y)) + side * POINTS_A_SEGMENT // 2 for side in (1, -1))
    ahead, behind = ahead.clip(0, len(y) - 1), behind.clip(0, len(y) - 1)
    return (values[ahead] - values[behind]) / (y[ahead] - y[behind] + 1e-3 * y[-1] / len(y))


def curved_route(scaled: ScaledSystem, line: Line, features: Array, dt: float) -> CurvedRoute:
    """The Hessian of ln h differs from the action's along the push alone."""
    route, push, count = line.route(dt), line.committor.push, line.count
    y, steepness, points = line.y[:count], line.steepness[:count], scaled.points(route.states)
    normals = route.planes * scaled.scale @ np.linalg.pinv(features)
    squares = normals[:, :, None] * normals[:, None]
    top = min(max(int(np.flatnonzero(steepness > 0).max(initial=0)), 2), count - 1)
    turn, climb = min(_slopes(steepness, y)[top], 0.0), slice(top + 1)
    momenta = normals * steepness.clip(0)[:, None]
    flows, speeds = _flows(scaled, features, points[climb], momenta[climb])
    lengths = np.linalg.norm(np.diff(points[climb] @ features.T, axis=0), axis=1)
    hessians = squares * _slopes(push, y)[:, None, None]
    hessians[climb] -= (squares * _slopes(steepness, y)[:, None, None])[climb]
    hessians[climb] += _riccati(flows, speeds, lengths, squares[top] * turn)
    # Round the pass, h changes from a Gaussian's tail to a constant.
    narrowness = np.interp(-route.log_h, _ROUND_THE_PASS, (1, 0)) * math.sqrt(-2 * turn)
    gradients, narrow = normals * push[:, None], normals * narrowness[:, None]
    return CurvedRoute(**vars(route), gradients=gradients, hessians=hessians, narrowness=narrow)

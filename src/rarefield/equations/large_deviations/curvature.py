"""How ln h bends across a most probable path, in an equation of a few variables.

Its Hessian H solves Riccati's equation backwards from the pass, −dH/dt = JᵀH + HJ + HDH + C, with
J the drift's Jacobian, D the square of the noise, and C the Hessian of momentum · drift. Steering
without it keeps paths in too narrow a tube, and the rare ones outside get heavy weights.
"""

import numpy as np
from scipy import linalg

from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.models import effort
from rarefield.models.routes import Array

_NUDGE = 0.3
# Near a point of rest a stretch takes long, but H has settled after so many of the fastest times.
_LONGEST = 3.0
# In units of the well's fluctuations. h cannot bend upwards as much as the well itself does.
_BOUNDS = -8.0, 0.9
_WORK_A_POINT = 1e4


def hessians(
    scaled: ScaledSystem, points: Array, momenta: Array, squares: Array, last: Array
) -> Array:
    """At each point of a climb, from that at its last."""
    size, nudges = scaled.size, _NUDGE * np.eye(scaled.size)
    jacobians, squares = (
        scaled.jacobian(points),
        np.broadcast_to(squares, (len(points), size, size)),
    )
    changes = scaled.jacobian(points[:, None] + nudges) - scaled.jacobian(points[:, None] - nudges)
    bends = np.einsum("pi,pkij->pkj", momenta, changes) / (2 * _NUDGE)
    velocities = np.nan_to_num(scaled.drift(points)) + (squares @ momenta[..., None])[..., 0]
    speeds, lengths = (np.linalg.norm(one, axis=1) for one in (velocities, np.diff(points, axis=0)))
    flows = np.block([[jacobians, squares], [-bends, -jacobians.transpose(0, 2, 1)]])
    flows = (flows[1:] + flows[:-1]) / 2
    fastest = np.abs(np.linalg.eigvals(flows)).max(axis=1) + 1e-300
    times = np.minimum(2 * lengths / (speeds[1:] + speeds[:-1] + 1e-300), _LONGEST / fastest)
    found = [last]
    for back in linalg.expm(-flows * times[:, None, None])[::-1]:
        offsets, gradients = np.split(back @ np.r_[np.eye(size), found[-1]], 2)
        hessian = gradients @ np.linalg.pinv(offsets)
        values, modes = np.linalg.eigh((hessian + hessian.T) / 2)
        found.append(modes * values.clip(*_BOUNDS) @ modes.T)
    effort.spend(_WORK_A_POINT * len(points))
    return np.array(found[::-1])

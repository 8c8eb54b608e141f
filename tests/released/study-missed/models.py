"""Landscapes of which release 0.2.0 saw only a part. Never edit this file."""

import math

import numpy as np

from rarefield import SDE

line = SDE(
    drift=lambda x, p: -x * (x**2 - 0.36) * (x**2 - 1.69),
    noise=math.sqrt(2 / 100),
    start=0.0,
    target=1.3,
    in_a=lambda x, p: abs(x) < 0.1,
    in_b=lambda x, p: x > 1.2 or (x < -1.2 and p.is_closed > 0),
    parameters={"is_closed": 0},
)


def two_passes(state, p):
    x, y, z = state[0], state[1], state[2:]
    r = np.sqrt(x * x + y * y)
    s, stiffness = y / r, np.exp(2 * y)
    out, around = 8 * (r - 1) / r, (0.8 * s - 0.18 * s**2) * x / r**3
    force = np.empty(6)
    force[0] = around * y - out * x
    force[1] = -around * x - out * y - stiffness * np.sum(z * z)
    force[2:] = -stiffness * z
    return force


ring = SDE(
    drift=two_passes,
    noise=math.sqrt(2 / 60),
    start=[-1.0, 0, 0, 0, 0, 0],
    target=[1.0, 0, 0, 0, 0, 0],
    in_a=lambda state, p: state[0] < -0.9,
    in_b=lambda state, p: state[0] > 0.9,
)

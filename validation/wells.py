"""Landscapes of several wells or of unlike passes, with ln T and its error."""

import math
from dataclasses import replace

import numpy as np

from rarefield import SDE
from validation.textbook import MULLER_BROWN

SIDE_WELL = SDE(
    drift=lambda x, p: -x * (x**2 - 0.36) * (x**2 - 1.69),
    noise=lambda p: math.sqrt(2 / p.beta),
    start=0.0,
    target=1.3,
    in_a=lambda x, p: abs(x) < 0.1,
    in_b=lambda x, p: x > 1.2,
    parameters={"beta": 300},
)
WELL_ON_THE_WAY = replace(SIDE_WELL, start=-1.3, in_a=lambda x, p: x < -1.2)
WASHBOARD = SDE(
    drift=lambda x, p: 0.02 - np.sin(x),
    noise=math.sqrt(2 / 12),
    start=0.0,
    target=2 * math.pi,
    in_a=lambda x, p: abs(x) < 0.5,
    in_b=lambda x, p: x > 6,
)


def wide_pass(added=10, gap=0.06, entropy=8.0):
    """A ring with two passes. The one at y < 0 is the higher, and the wider in every added way."""

    def potential(state, p):
        x, y, z = state[0], state[1], state[2:]
        r = np.sqrt(x * x + y * y)
        s = y / r
        return (
            4 * (r - 1) ** 2 + 0.4 * s**2 - gap * s**3 + np.exp(entropy / added * y) * (z @ z) / 2
        )

    start = np.r_[-1.0, np.zeros(1 + added)]
    return SDE(
        potential=potential,
        noise=math.sqrt(2 / 60),
        start=start,
        target=-start,
        in_a=lambda state, p: state[0] < -0.9,
        in_b=lambda state, p: state[0] > 0.9,
    )


def _rugged_force(state, p):
    x, y = 10 * np.pi * state
    ripples = 90 * np.pi * np.array([np.cos(x) * np.sin(y), np.sin(x) * np.cos(y)])
    return MULLER_BROWN.drift(state, p) - ripples


RUGGED = SDE(
    drift=_rugged_force,
    noise=math.sqrt(44),
    start=(-0.573, 1.426),
    target=(0.563, 0.044),
    in_a=lambda s, p: math.hypot(s[0] + 0.573, s[1] - 1.426) < 0.3,
    in_b=lambda s, p: math.hypot(s[0] - 0.563, s[1] - 0.044) < 0.3,
)


def _lattice_force(state, p):
    u = state.reshape(8, 8)
    neighbours = sum(np.roll(u, step, axis) for step in (1, -1) for axis in (0, 1))
    return ((neighbours - 4 * u) / 0.5**2 + u - u**3).ravel()


LATTICE = SDE(
    drift=_lattice_force,
    noise=math.sqrt(2 / 3) / 0.5,
    start=-np.ones(64),
    target=np.ones(64),
    in_a=lambda u, p: u.mean() < -0.7,
    in_b=lambda u, p: u.mean() > 0.7,
)

# The lines are by quadrature, and the wide pass by the backward equation with z averaged out. The
# rugged one is by finite elements (mar1akc/transition_path_theory_FEM_distmesh), and the lattice
# by direct simulation.
LANDSCAPES = {
    "side well": (SIDE_WELL, 59.941, 0.001),
    "well on the way": (WELL_ON_THE_WAY, 60.634, 0.001),
    "washboard": (WASHBOARD, 25.361, 0.001),
    "wide pass": (wide_pass(), 25.42, 0.03),
    "rugged Müller–Brown": (RUGGED, -0.169, 0.01),
    "square lattice": (LATTICE, 7.14, 0.07),
}

"""Users' models, as release 0.1.0 took them. Stored results rest on this file: never edit it."""

import math

import numba
import numpy as np

import rarefield

SLOPES = np.array([0.0, 0.02, 0.04, 0.02])


@numba.njit
def tilt_at(x):
    return SLOPES[min(max(int(2 * (x + 1)), 0), 3)]


model = rarefield.SDE(
    drift=lambda s, p: (s[0] - s[0] ** 3 + tilt_at(s[0]), -p.stiffness * s[1]),
    noise=lambda p: math.sqrt(2 / p.beta),
    start=(-1.0, 0.0),
    score=lambda s, p: s[0],
    in_a=lambda s, p: s[0] <= -0.95,
    in_b=lambda s, p: s[0] >= 0.9,
    dt=0.02,
    parameters={"beta": None, "stiffness": 2},
)

ruin = rarefield.SDE(
    drift=lambda x, p: -x,
    noise=1.0,
    start=0.5,
    score=lambda x, p: x,
    in_a=lambda x, p: x <= 0,
    in_b=lambda x, p: x >= p.end,
    dt=0.01,
    quantity="probability",
    parameters={"end": None},
)

field = rarefield.ReactionDiffusion(
    reaction=lambda u, p: u - u**3,
    noise=lambda p: math.sqrt(2 / p.beta),
    length=2,
    boundary="periodic",
    start=1.0,
    score=lambda mean, p: -mean,
    in_a=lambda mean, p: mean >= 0.95,
    in_b=lambda mean, p: mean <= -0.9,
    dx=0.4,
    dt=0.02,
    parameters={"beta": None},
)

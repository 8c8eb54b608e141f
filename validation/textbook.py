"""Standard test equations, with ln T of continuous time and its error."""

import math
from dataclasses import replace

import numpy as np

from rarefield import SDE, ReactionDiffusion

WELL = SDE(
    drift=lambda y, p: y - y**3,
    noise=math.sqrt(2 / 40),
    start=-1.0,
    score=lambda y, p: y,
    in_a=lambda y, p: y <= -1,
    in_b=lambda y, p: y >= 1,
)
STATE_NOISE = replace(WELL, noise=lambda y, p: 0.2 * math.sqrt(1 + y**2))
THRESHOLD = SDE(
    drift=lambda x, p: -x,
    noise=1.0,
    start=0.0,
    score=lambda x, p: x,
    in_a=lambda x, p: x <= 0,
    in_b=lambda x, p: x > 3 * math.sqrt(2),
)


def well_in_units(offset=0.0, scale=1.0, time=1.0):
    """The same well in x = offset + scale·y, with time in units of 1/`time`."""

    def y(x):
        return (x - offset) / scale

    return SDE(
        drift=lambda x, p: scale * (y(x) - y(x) ** 3) / time,
        noise=scale * math.sqrt(2 / 40 / time),
        start=offset - scale,
        score=lambda x, p: x,
        in_a=lambda x, p: x <= offset - scale,
        in_b=lambda x, p: x >= offset + scale,
    )


def _duffing_energy(state, p):
    """The energy on the way up, and its mirror image about the saddle's on the way down."""
    x, v = state
    energy = v**2 / 2 + (x**2 - 1) ** 2 / 4
    return energy if x < 0 else 0.5 - min(energy, 0.25) + 0.1 * x


DUFFING = SDE(
    drift=lambda s, p: (s[1], s[0] - s[0] ** 3 - s[1] / 2),
    noise=lambda p: (0, math.sqrt(1 / p.beta)),
    start=(-1.0, 0.0),
    score=_duffing_energy,
    in_a=lambda s, p: ((s[0] + 1) / 0.3) ** 2 + (s[1] / 0.4) ** 2 <= 1,
    in_b=lambda s, p: ((s[0] - 1) / 0.3) ** 2 + (s[1] / 0.4) ** 2 <= 1,
    parameters={"beta": 20},
)

_HEIGHTS = np.array([-200, -100, -170, 15])
_XX, _XY, _YY = np.array([[-1, -1, -6.5, 0.7], [0, 0, 11, 0.6], [-10, -10, -6.5, 0.7]])
_CENTRES = np.array([[1, 0, -0.5, -1], [0, 0.5, 1.5, 1]])
_DEEP, _SHALLOW = np.array([[-0.558, 1.441], [0.623, 0.028]])


def _muller_brown_force(state, p):
    x, y = state[0] - _CENTRES[0], state[1] - _CENTRES[1]
    terms = _HEIGHTS * np.exp(_XX * x**2 + _XY * x * y + _YY * y**2)
    return -np.array([terms @ (2 * _XX * x + _XY * y), terms @ (_XY * x + 2 * _YY * y)])


# The valley's floor, read off a contour plot.
_FLOOR = np.array(
    [_DEEP, (-0.69, 1.31), (-0.83, 1.17), (-0.95, 1.02), (-0.99, 0.86), (-0.94, 0.72),
     (-0.82, 0.62), (-0.62, 0.54), (-0.35, 0.49), (-0.05, 0.47), (0.21, 0.29), (0.33, 0.08),
     _SHALLOW]
)  # fmt: skip


def _down_the_valley(state, p):
    """How far along the floor the state lies, by a soft choice of its nearest points."""
    weights = np.exp(-((state - _FLOOR) ** 2).sum(axis=1) / 0.03)
    return weights @ np.arange(len(_FLOOR)) / weights.sum()


MULLER_BROWN = SDE(
    drift=_muller_brown_force,
    noise=lambda p: math.sqrt(2 / p.beta),
    start=_DEEP,
    score=_down_the_valley,
    in_a=lambda s, p: np.linalg.norm(s - _DEEP) <= 0.1,
    in_b=lambda s, p: np.linalg.norm(s - _SHALLOW) <= 0.1,
    parameters={"beta": 0.1},
)
MAIER_STEIN = SDE(
    drift=lambda s, p: (s[0] - s[0] ** 3 - 10 * s[0] * s[1] ** 2, -(1 + s[0] ** 2) * s[1]),
    noise=lambda p: 1 / math.sqrt(p.k),
    start=(-1.0, 0.0),
    score=lambda s, p: s[0] + 0.6 * abs(s[1]) * min(1, -2 * s[0]) if s[0] < 0 else s[0],
    in_a=lambda s, p: math.hypot(s[0] + 1, s[1]) <= 0.1,
    in_b=lambda s, p: math.hypot(s[0] - 1, s[1]) <= 0.1,
    parameters={"k": 40},
)
FIELD = ReactionDiffusion(
    reaction=lambda u, p: u - u**3,
    noise=lambda p: math.sqrt(2 / p.beta),
    length=lambda p: p.L,
    start=lambda x, p: np.tanh(x / math.sqrt(2)) * np.tanh((p.L - x) / math.sqrt(2)),
    score=lambda mean, p: -mean,
    in_a=lambda mean, p: mean > 0.3,
    in_b=lambda mean, p: mean < -0.45,
    parameters={"beta": 20, "L": 5},
)


def unscored(model, target):
    return replace(model, score=None, target=target)


OWN_FIELD = replace(
    unscored(FIELD, -1.0), in_b=lambda mean, p: mean < -0.65, parameters={"beta": 60, "L": 10}
)
TARGETS = {WELL: 1, STATE_NOISE: 1, THRESHOLD: 5, DUFFING: (1, 0), MAIER_STEIN: (1, 0)}
TARGETS[MULLER_BROWN] = _SHALLOW

# Name: the model, its parameters, ln T and its error. The first three are by quadrature. Duffing's
# are by finite elements (mar1akc/transition_path_theory_FEM_distmesh) and by Kramers' formula, and
# the rest by the backward equation.
KNOWN = {
    "well": (WELL, {}, 11.534, 0.001),
    "state noise": (STATE_NOISE, {}, 10.871, 0.001),
    "threshold": (THRESHOLD, {}, 17.157, 0.001),
    "Duffing, β = 20": (DUFFING, {"beta": 20}, 6.814, 0.005),
    "Duffing, β = 80": (DUFFING, {"beta": 80}, 21.75, 0.03),
    "Müller–Brown, β = 0.1": (MULLER_BROWN, {"beta": 0.1}, 5.290, 0.003),
    "Müller–Brown, β = 0.2": (MULLER_BROWN, {"beta": 0.2}, 15.746, 0.003),
    "Müller–Brown, β = 0.4": (MULLER_BROWN, {"beta": 0.4}, 36.910, 0.003),
    "Maier–Stein, k = 40": (MAIER_STEIN, {"k": 40}, 13.782, 0.005),
    "Maier–Stein, k = 80": (MAIER_STEIN, {"k": 80}, 27.409, 0.005),
    "Maier–Stein, k = 160": (MAIER_STEIN, {"k": 160}, 54.62, 0.01),
}

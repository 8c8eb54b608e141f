"""Problems where no most probable path gives a score. None of them has one."""

import math

import numpy as np

from rarefield import SDE, Simulator


def cycle(beta=500):
    def drift(s, p):
        x, y = s
        square = x * x + y * y
        growth, turn = -(square - 0.25) * (square - 1), 3 + square
        return growth * x - turn * y, growth * y + turn * x

    return SDE(
        drift=drift,
        noise=math.sqrt(2 / beta),
        start=(1, 0),
        target=(0, 0),
        in_a=lambda s, p: np.linalg.norm(s) > 0.9,
        in_b=lambda s, p: np.linalg.norm(s) < 0.2,
    )


def chaos(noise=0.15, rho=24.3):
    """Lorenz's system, from its attractor to either fixed point."""
    arm = math.sqrt(8 / 3 * (rho - 1))

    def gap(s):
        return min((s[0] - a) ** 2 + (s[1] - a) ** 2 for a in (arm, -arm)) + (s[2] - rho + 1) ** 2

    return SDE(
        drift=lambda s, p: (
            10 * (s[1] - s[0]),
            s[0] * (rho - s[2]) - s[1],
            s[0] * s[1] - 8 / 3 * s[2],
        ),
        noise=noise,
        start=(1, 2, 15),
        target=(arm, arm, rho - 1),
        in_a=lambda s, p: gap(s) > 64,
        in_b=lambda s, p: gap(s) < 1,
    )


_PAIRS = np.triu_indices(7, 1)
_SIGNS = np.eye(7)[_PAIRS[0]] - np.eye(7)[_PAIRS[1]]


def _squares(x):
    return ((_SIGNS @ x.reshape(7, 2)) ** 2).sum(axis=1)


def _moments(x):
    """The second and third central moments of the atoms' coordination numbers."""
    counts = np.abs(_SIGNS).T @ (1 / (1 + (_squares(x) / 2.25) ** 4))
    return [((counts - counts.mean()) ** power).mean() for power in (2, 3)]


def _near(x, second, third):
    own = _moments(x)
    return ((own[0] - second) / 0.1) ** 2 + ((own[1] - third) / 0.1) ** 2 < 1


def cluster(beta=9):
    """Seven Lennard-Jones atoms on a plane, from the hexagon to the trapezoid."""

    def potential(x, p):
        atoms, sixth = x.reshape(7, 2), _squares(x) ** -3
        radii = ((atoms - atoms.mean(axis=0)) ** 2).sum(axis=1)
        # A wall keeps the cluster from evaporating.
        return 4 * (sixth * sixth - sixth).sum() + 3 * (np.maximum(radii - 4, 0) ** 2).sum()

    side, height = 2 ** (1 / 6), math.sqrt(3) / 2
    ring = [(math.cos(n * math.pi / 3), math.sin(n * math.pi / 3)) for n in range(6)]
    rows = [(n - 1.5, 0) for n in range(4)] + [(n - 1, height) for n in range(3)]
    return SDE(
        potential=potential,
        noise=math.sqrt(2 / beta),
        start=side * np.ravel([(0, 0), *ring]),
        target=side * np.ravel(rows),
        in_a=lambda x, p: _near(x, 0.747, 1.318),
        in_b=lambda x, p: _near(x, 0.592, -0.116),
    )


BOX_DX, BOX_DT = 0.4, 0.02


def black_box(beta=60, length=10, **more):
    """Allen–Cahn by Euler steps, of which nothing is told."""
    x = np.arange(1, round(length / BOX_DX)) * BOX_DX
    second = (np.eye(len(x), k=1) + np.eye(len(x), k=-1) - 2 * np.eye(len(x))) / BOX_DX**2
    kick = math.sqrt(2 * BOX_DT / (beta * BOX_DX))

    def step(u, noise, p):
        return u + BOX_DT * (u @ second + u - u * u * u) + kick * noise

    start = np.tanh(x / math.sqrt(2)) * np.tanh((length - x) / math.sqrt(2))
    edge = 0.8 * start.sum()
    return Simulator(
        step=step,
        start=start,
        dt=BOX_DT,
        in_a=lambda u, p: u.sum(axis=1) > edge,
        in_b=lambda u, p: u.sum(axis=1) < -edge,
        **more,
    )

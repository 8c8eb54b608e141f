"""Problems where no most probable path gives a score. None of them is given one."""

import math
from functools import cache

import numpy as np

from rarefield import SDE, Simulator
from validation import exact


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


# ln T and its error, from 580 passages of a separate program: Runge–Kutta steps of 0.01.
CHAOS_BY_DIRECT = 13.49, 0.04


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


# ln T and its error, from 1,600 passages of a separate program: Heun's steps of 0.001. B was looked
# for every 1, 4 and 16 steps, and T extrapolated in the root of that interval.
CLUSTER_BY_DIRECT = 9.616, 0.025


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


def as_simulator(drift, noise, start, in_a, in_b, dt=0.02, batch=512):
    """Heun's steps of an equation whose functions take the components along their first axis."""

    def step(states, normals, p):
        x, kicks = states.T, noise * math.sqrt(dt) * normals.T
        first = np.array(drift(x))
        return (x + dt / 2 * (first + drift(x + dt * first + kicks)) + kicks).T

    sets = {"in_a": lambda states, p: in_a(states.T), "in_b": lambda states, p: in_b(states.T)}
    return Simulator(step=step, start=start, dt=dt, batch=batch, **sets)


def _from_left_to_right(drift, noise, box, dt, nodes=300):
    """A simulator; or with no `dt`, an SDE that has no target."""

    def in_a(s, p=None):
        return s[0] < -0.8

    def in_b(s, p=None):
        return s[0] > 0.8

    model = SDE(drift=lambda s, p: drift(s), noise=noise, start=(-1, 0), in_a=in_a, in_b=in_b)
    if dt:
        model = as_simulator(drift, noise, (-1.0, 0.0), in_a, in_b, dt)
    on_a_grid = exact.log_mfpt_on_a_plane(
        lambda s: np.array(drift(s)), (noise, noise), box, (-1.0, 0.0), in_b, nodes
    )
    return model, on_a_grid


@cache
def mirror_channels(noise=0.16, dt=0.02):
    """Maier and Stein's field, where the way over the saddle has split in two. With its ln T."""

    def drift(s):
        x, y = s
        return x - x * x * x - 10 * x * y * y, -(1 + x * x) * y

    return _from_left_to_right(drift, noise, [(-1.6, 1.0), (-0.8, 0.8)], dt)


@cache
def narrow_pass(width=0.06, noise=0.3, dt=0.0024):
    """A slit in the ridge, far to one side, is lower than the wide pass that strong noise takes."""

    def drift(s):
        x, y = s
        across, ridge = (y - 0.6) / width, 1 - x * x
        slit = np.exp(-across * across / 2 - 4 * x * x)
        return 4 * x * ridge - 8 * 0.5 * x * slit, -y - 0.5 * slit * across / width

    return _from_left_to_right(drift, noise, [(-1.6, 1.0), (-1.5, 1.5)], dt, 500)


def two_rhythms(noise=0.065):
    """Kaiser's oscillator, from its outer cycle to the inner one."""

    def drift(s, p):
        x, y = s
        square = x * x
        return y, 0.1 * (1 - square * (1 - square * (0.144 - 0.005 * square))) * y - x

    return SDE(
        drift=drift,
        noise=(0, noise),
        start=(4.8, 0),
        in_a=lambda s, p: np.linalg.norm(s) > 4.4,
        in_b=lambda s, p: np.linalg.norm(s) < 2.8,
    )


def hidden_direction(size=300, noise=0.2):
    """A double well along one oblique direction of many. With its ln T."""
    way = np.random.default_rng(1).normal(size=size)
    way /= np.linalg.norm(way)

    def drift(x, p):
        along = way @ x
        return way * (3 * along - along**3) - 2 * x

    sets = {"in_a": lambda x, p: way @ x < -0.8, "in_b": lambda x, p: way @ x > 0.8}
    model = SDE(drift=drift, noise=noise, start=-way, **sets)
    return model, (exact.log_mfpt_on_a_line(lambda x: x - x**3, lambda x: noise, -2, -1, 0.8), 0.0)


def inwards(s, p):
    """A score by hand, for direct simulation alone."""
    return -np.linalg.norm(s)

"""Equations on which the automatic score was tried only once it was built, with their answers."""

import math

import numpy as np

from rarefield import SDE, ReactionDiffusion, rate
from validation.exact import log_mfpt_on_a_line, log_mfpt_on_a_plane


def _disc(centre, radius):
    return lambda s, p=None: (s[0] - centre[0]) ** 2 + (s[1] - centre[1]) ** 2 < radius**2


def _on_a_plane(drift, noises, start, target, box):
    in_a, in_b = _disc(start, 0.15), _disc(target, 0.15)
    model = SDE(drift=drift, noise=noises, start=start, target=target, in_a=in_a, in_b=in_b)
    return model, *log_mfpt_on_a_plane(drift, noises, box, start, in_b)


def unequal_channels():
    """Round a hill by either side, of which one is lower and narrower."""

    def drift(s, p=None):
        x, y = s
        hill = 0.5 * np.exp(-(x**2 + (y - 0.005) ** 2) / 0.18)
        return x - x**3 + hill * x / 0.09, hill * (y - 0.005) / 0.09 - (0.3 + 0.03 * y) * y

    noise = math.sqrt(2 / 50)
    return _on_a_plane(drift, (noise, noise), (-1, 0), (1, 0), [(-1.7, 1.7), (-2, 2)])


def stiff_and_non_gradient():
    """A slow switch that is driven through a relay fifty times as fast."""

    def drift(s, p=None):
        x, y = s
        return 1.2 * y - 0.9 * x**3 - 0.3 * x, -50 * (y - np.tanh(1.3 * x) / math.tanh(1.3))

    return _on_a_plane(drift, (0.2, 0.9), (-1, -1), (1, 1), [(-1.6, 1.6), (-1.8, 1.8)])


def six_dimensions():
    """A bent double well, turned out of the axes. Its first coordinate is a process of its own."""
    turn = np.linalg.qr(np.random.default_rng(3).normal(size=(6, 6)))[0]
    bends, rates = np.array([0, 0.8, -0.5, 0.3, 0, 0.6]), np.array([0, 1, 2, 4, 0.7, 9])
    first, noise = np.eye(6)[0], math.sqrt(2 / 90)

    def drift(x, p):
        y = x @ turn
        return turn @ (first * (y[0] - y[0] ** 3) - rates * (y - bends * (1 - y[0] ** 2)))

    model = SDE(
        drift=drift,
        noise=noise,
        start=-turn[:, 0],
        target=turn[:, 0],
        in_a=lambda x, p: np.linalg.norm(x + turn[:, 0]) < 0.3,
        in_b=lambda x, p: np.linalg.norm(x - turn[:, 0]) < 0.3,
    )
    return model, log_mfpt_on_a_line(lambda y: y - y**3, lambda y: noise, -3, -1, 0.8), 0.001


def nucleation_on_a_ring():
    """Nagumo's front on a ring, against direct simulation, which uses no score."""
    model = ReactionDiffusion(
        reaction=lambda u, p: u * (1 - u) * (u - 0.3),
        noise=0.1,
        length=40,
        boundary="periodic",
        start=0.0,
        target=1.0,
        in_a=lambda mean, p: mean < 0.02,
        in_b=lambda mean, p: mean > 0.8,
        dx=0.8,
        dt=0.1,
    )
    direct = rate(model=model, method="direct", replicas=64)
    return model, direct.log_mfpt, direct.log_mfpt_error


UNSCORED = {
    "two unequal channels": unequal_channels,
    "stiff and non-gradient": stiff_and_non_gradient,
    "six dimensions": six_dimensions,
    "nucleation on a tilted ring": nucleation_on_a_ring,
}

"""Equations that are hard on a time step, each with the exact logarithm of its answer."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from rarefield import SDE
from validation.exact import log_mfpt_on_a_line, on_a_line


def _stiff():
    """A slaved component, a thousand times as fast, leaves the well's own T as it is."""
    model = SDE(
        drift=lambda s, p: (s[0] - s[0] ** 3, -1000 * (s[1] - s[0] ** 2)),
        noise=math.sqrt(2 / 24),
        start=(-1.0, 1.0),
        score=lambda s, p: s[0],
        in_a=lambda s, p: s[0] <= -1,
        in_b=lambda s, p: s[0] >= 1,
    )
    return model, on_a_line(lambda x: x - x**3, math.sqrt(2 / 24), -3, -1, 1)[1]


def _sphere():
    model = SDE(
        drift=lambda x, p: -x,
        noise=1,
        start=np.zeros(3),
        score=lambda x, p: np.linalg.norm(x),
        in_a=lambda x, p: np.linalg.norm(x) < 1,
        in_b=lambda x, p: np.linalg.norm(x) > 3.5,
    )
    return model, log_mfpt_on_a_line(lambda r: 1 / r - r, lambda r: 1.0, 1e-3, 2e-3, 3.5)


def _turning_noise():
    """Noise that turns with the state does not commute, and yet is plain noise in law."""

    def noise(s, p):
        cosine, sine = math.cos(2 * s[0] + s[1]), math.sin(2 * s[0] + s[1])
        return math.sqrt(2 / 24) * np.array([[cosine, -sine], [sine, cosine]])

    model, exact = _stiff()
    plain = replace(model, drift=lambda s, p: (s[0] - s[0] ** 3, -s[1]), start=(-1.0, 0.0))
    return replace(plain, noise=noise), exact


def _ruin(drift, start, end, exact):
    model = SDE(
        drift=lambda x, p: drift * x,
        noise=math.sqrt(2),
        start=start,
        score=lambda x, p: x,
        in_a=lambda x, p: x <= 0,
        in_b=lambda x, p: x >= end,
        quantity="probability",
    )
    return model, math.log(exact)


AWKWARD = {
    "a low threshold": lambda: on_a_line(lambda x: -x, 1.0, -6, 0, 1.5),
    "a threshold in a quartic well": lambda: on_a_line(lambda x: -(x**3), 1.0, -4, 0, 2),
    "a sphere in 3-D": _sphere,
    "dry friction": lambda: on_a_line(lambda x: -np.sign(x), 1.0, -9, 0, 4),
    "a cusp for a barrier": lambda: on_a_line(lambda x: np.sign(x) - x, 0.35, -4, -1, 1),
    "a Lennard-Jones wall": lambda: on_a_line(lambda x: 12 * (x**-13 - x**-7), 0.5, 0.7, 1, 2.5),
    "extinction": lambda: on_a_line(
        lambda n: 2 * n * (1 - n / 30), lambda n: np.sqrt(n * (4 + n / 15)), 150, 30, 1e-6
    ),
    "noise in proportion": lambda: on_a_line(lambda x: x * (1 - x), lambda x: x / 2, 1e-3, 1, 3),
    "noise that turns": _turning_noise,
    "stiff by 1,000": _stiff,
    "ruin, from close to A": lambda: _ruin(0, 0.05, 1, 0.05),
    "ruin, uphill": lambda: _ruin(-1, 1, 5, special.erfi(0.5**0.5) / special.erfi(12.5**0.5)),
}

"""Probabilities by a horizon, against the Fokker–Planck equation and direct simulation."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from examples import deadline, ramp
from rarefield import SDE, rate
from rarefield.formatting import with_error
from validation import exact
from validation.common import Rows


@dataclass(frozen=True)
class Line:
    """An equation of (x, t) whose B is x ≥ end. It is given neither a step nor a score."""

    drift: object
    noise: object
    wall: float
    start: float
    end: float
    horizon: float
    steps: int = 2000
    nodes: int = 800

    def strength(self, x, t):
        return self.noise(x, t) if callable(self.noise) else self.noise

    @property
    def model(self):
        return SDE(
            drift=lambda x, p: self.drift(x, p.t),
            noise=(lambda x, p: self.noise(x, p.t)) if callable(self.noise) else self.noise,
            start=self.start,
            target=self.end,
            in_b=lambda x, p: x >= self.end,
            horizon=self.horizon,
        )

    @property
    def curve(self):
        places = self.wall, self.start, self.end
        return exact.log_probability_on_a_line(
            self.drift, self.strength, *places, self.horizon, self.steps, self.nodes
        )


def _well(forcing):
    return lambda x, t: x - x**3 + forcing(t)


def _carried_off(x, t):
    y = x + 1.5 * (1 + np.tanh(0.45 * (t - 8)))
    return y * y - 1


LINES = {
    "a ramp up and down": Line(_well(lambda t: ramp.forcing(t, 0.25)), 0.1, -1.6, -1, 0.5, 30),
    "a ramp to the horizon": Line(_well(lambda t: t / 80), 0.1, -1.6, -1, 0.5, 20),
    "a forcing that jumps": Line(_well(lambda t: 0.2 * (t > 3)), 0.15, -1.7, -1, 0.5, 10),
    "3 periods": Line(_well(lambda t: 0.2 * np.sin(0.5 * t)), 0.15, -1.7, -1, 0.5, 12 * math.pi),
    "40 periods": Line(_well(lambda t: 0.3 * np.sin(t)), 0.17, -1.8, -1, 0.5, 80 * math.pi, 10000),
    "a noise that grows": Line(_well(lambda t: 0), lambda x, t: 0.1 + t / 100, -1.8, -1, 0.5, 10),
    "tipping by the rate": Line(_carried_off, 0.2, -4.6, -1, 2.0, 16, 8000, 3200),
    "a short horizon": Line(_well(lambda t: 0), 0.25, -1.5, -1, 1.0, 1.5, 12000, 2400),
    "a long horizon": Line(_well(lambda t: 0), 0.18, -1.7, -1, 1.0, 1000),
    "a threshold": Line(lambda x, t: -x, 1.0, -4, 0, 4, 3),
    "free diffusion": Line(lambda x, t: 0 * x, 1.0, -4, 0, 5, 1),
}


@cache
def double_well_curve():
    """ln P after each step of the example, by its density on a grid."""
    axes = np.arange(-1.8, 1.7, 0.016), np.arange(-0.8, 0.8, 0.016)
    return exact.log_probability_by_euler_steps(
        (lambda x: x - x**3, lambda y: -2 * y),
        math.sqrt(0.1),
        axes,
        (-1.0, 0.0),
        lambda x, y: np.exp(-8 * ((x - 1) ** 2 + y**2)) > 0.9,
        0.01,
        1000,
    )


def _cases():
    for horizon in 2, 5, 10:
        curve = double_well_curve()[horizon - 1 : 100 * horizon : horizon]
        yield f"the double well, by {horizon}", replace(deadline.model, horizon=horizon), curve
    for name, line in LINES.items():
        yield name, line.model, line.curve


def against_the_density() -> Rows:
    """The curve's worst gap is one of up to 100, and so may be a little over three errors."""
    for name, model, curve in _cases():
        result = rate(model=model, target_error=0.03)
        gaps = (np.array(result.log_alpha_by_time) - curve) / result.log_alpha_by_time_error
        cells = {
            "system": name,
            "ln P": with_error(result.log_alpha, result.log_alpha_error),
            "reference": f"{curve[-1]:.3f}",
            "gap / error": f"{gaps[-1]:+.1f}",
            "curve down to": f"{np.nanmin(result.log_alpha_by_time):.1f}",
            "its worst gap": f"{gaps[np.nanargmax(np.abs(gaps))]:+.1f}",
            "dt": f"{result.dt:.2g}",
            "σ₀": f"{result.spread_ratio:.1f}",
            "CPU s": f"{result.cpu_seconds:.1f}",
        }
        yield cells, result.reliable and abs(gaps[-1]) < 3 and np.nanmax(np.abs(gaps)) < 4


def coverage() -> Rows:
    """Of the answer, and of the earliest time that its curve gives."""
    for horizon in 2, 10:
        curve = double_well_curve()[horizon - 1 : 100 * horizon : horizon]
        model, gaps = replace(deadline.model, horizon=horizon), []
        for seed in range(100):
            result = rate(model=model, replicas=160, seed=seed)
            found = (np.array(result.log_alpha_by_time) - curve) / result.log_alpha_by_time_error
            gaps.append(found[np.isfinite(found)][[-1, 0]])
        held = (np.abs(gaps) < 2.09).sum(axis=0)
        names = "95% interval holds", "at the curve's earliest time"
        cells = {name: f"{count} of 100" for name, count in zip(names, held, strict=True)}
        yield {"horizon": f"{horizon}"} | cells, held.min() >= 88

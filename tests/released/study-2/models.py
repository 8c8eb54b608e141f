"""Users' models, as release 0.2.0 took them. Stored results rest on this file: never edit it."""

import math

import numpy as np

import rarefield

SLOPES = np.array([0.0, 0.02, 0.04, 0.02])

unscored = rarefield.SDE(
    drift=lambda s, p: (s[0] - s[0] ** 3 - 4 * s[0] * s[1] ** 2, -(1 + s[0] ** 2) * s[1]),
    noise=lambda p: math.sqrt(2 / p.beta),
    start=(-1, 0),
    target=(1, 0),
    in_a=lambda s, p: s[0] < -0.9,
    in_b=lambda s, p: s[0] > 0.9,
    reference=lambda p: p.beta / 4 + 1.5,
    reference_tolerance=2,
    label=lambda path, p: "above" if path.sel(component=1).mean() > 0 else "below",
    parameters={"beta": None},
)

indexed = rarefield.SDE(
    drift=lambda x, p: x - x**3 + SLOPES[min(max(int(2 * (x + 1)), 0), 3)],
    noise=lambda x, p: 0.35 * math.exp(0.1 * x),
    start=-1,
    score=lambda x, p: x,
    in_a=lambda x, p: x < -0.95,
    in_b=lambda x, p: x > 0.9,
)

ramp = rarefield.SDE(
    drift=lambda x, p: x - x**3 + np.interp(p.t, [0, 6, 9], [0, p.peak, 0]),
    noise=0.2,
    start=-1,
    target=1,
    in_b=lambda x, p: x > 0.5,
    horizon=9,
    parameters={"peak": None},
)

fields = rarefield.ReactionDiffusion(
    reaction=lambda s, p: (s[0] - s[0] ** 3 - 0.2 * s[1] + 0.1 * math.cos(p.x), s[0] - s[1]),
    diffusion=(1.0, 0.5),
    noise=lambda p: (0.4 * (1 + 0.1 * p.x), 0.1),
    length=2,
    boundary=("neumann", ("neumann", -0.5)),
    start=(-0.9, -0.8),
    target=(0.9, 0.5),
    in_a=lambda means, p: means[0] < -0.8,
    in_b=lambda means, p: means[0] > 0.8,
    dx=0.4,
)

noisy_field = rarefield.ReactionDiffusion(
    reaction=lambda u, p: u - u**3,
    noise=lambda u, p: 0.45 + 0.05 * u,
    length=2,
    boundary="periodic",
    start=1.0,
    score=lambda mean, p: -mean,
    in_a=lambda mean, p: mean >= 0.95,
    in_b=lambda mean, p: mean <= -0.9,
    dx=0.4,
    dt=0.02,
)

simulator = rarefield.Simulator(
    step=lambda x, noise, p: x + 0.1 * (x - x * x * x + (x[:, ::-1] - x)) + 0.15 * noise,
    start=-np.ones((2, 1)),
    dt=0.1,
    noise_shape=(2, 1),
    score=lambda x, p: x[:, 0, 0] + x[:, 1, 0],
    in_a=lambda x, p: x[:, 0, 0] + x[:, 1, 0] < -1.9,
    in_b=lambda x, p: x[:, 0, 0] + x[:, 1, 0] > 1.7,
)

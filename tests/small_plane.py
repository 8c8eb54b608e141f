"""Allen–Cahn on a periodic square, stepped by FFTs in plain NumPy: a small, quick 2-D field."""

import numpy as np

import rarefield

SITES, SIDE, DT = 8, 4.0, 0.25
DX = SIDE / SITES
WAVES = 2 * np.pi * np.fft.fftfreq(SITES, DX)
SQUARES = WAVES[:, None] ** 2 + WAVES[: SITES // 2 + 1] ** 2


def step(fields, noise, p):
    """Explicit in the reaction, and implicit in the diffusion."""
    kicks = np.sqrt(2 * DT / p.beta) / DX * noise
    pushed = fields + DT * fields * (1 - fields * fields) + kicks
    return np.fft.irfft2(np.fft.rfft2(pushed) / (1 + DT * SQUARES))


def mean(fields):
    return fields.mean(axis=(1, 2))


model = rarefield.Simulator(
    step=step,
    start=np.full((SITES, SITES), -1.0),
    dt=DT,
    score=lambda fields, p: mean(fields),
    in_a=lambda fields, p: mean(fields) < -0.85,
    in_b=lambda fields, p: mean(fields) > 0.8,
    parameters={"beta": 1.2},
)

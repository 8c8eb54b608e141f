"""What a simulator gains from a batch of hundreds, on two steps of 25 numbers in plain NumPy."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.common import Result
from rarefield import Simulator, rate

SITES, DT, LATTICE_DT = 25, 0.01, 0.05
DX = 5 / (SITES + 1)


def _allen_cahn(u, noise, p):
    curvature = -2 * u
    curvature[:, 1:] += u[:, :-1]
    curvature[:, :-1] += u[:, 1:]
    return u + DT * (u - u * u * u + curvature / DX**2) + np.sqrt(2 * DT / (p.beta * DX)) * noise


def _lattice(u, noise, p):
    around = sum(np.roll(u, shift, axis) for shift in (1, -1) for axis in (1, 2))
    drift = u - u * u * u + around - 4 * u
    return u + LATTICE_DT * drift + np.sqrt(2 * LATTICE_DT / p.beta) * noise


def _by_mean(step, start, dt: float, beta: float, a: float, b: float) -> Simulator:
    axes = tuple(range(1, 1 + start.ndim))
    return Simulator(
        step=step,
        start=start,
        dt=dt,
        score=lambda u, p: u.mean(axis=axes),
        in_a=lambda u, p: u.mean(axis=axes) < a,
        in_b=lambda u, p: u.mean(axis=axes) > b,
        parameters={"beta": beta},
    )


_ARCH = np.sin(np.pi * np.arange(1, SITES + 1) / (SITES + 1))
MODELS = {
    "Allen–Cahn on 25 sites": _by_mean(_allen_cahn, -0.8 * _ARCH, DT, 30, -0.5, 0.5),
    "a 5 × 5 lattice": _by_mean(_lattice, -np.ones((5, 5)), LATTICE_DT, 2.5, -0.9, 0.8),
}


def _answer(model: Simulator) -> tuple[float, str]:
    began = time.process_time()
    found = rate(model=model, target_error=0.1, cores=1)
    seconds = time.process_time() - began
    return seconds, f"{seconds:.1f} s for {found.log_mfpt:.2f} ± {found.log_mfpt_error:.2f}"


def time_to_an_answer() -> Iterator[Result]:
    for batch in 16, 512:  # so that compiling is not timed
        quick = replace(MODELS["a 5 × 5 lattice"], batch=batch)
        rate(model=quick, parameters={"beta": 1}, cores=1)
    for name, model in MODELS.items():
        (narrow, first), (wide, second) = (_answer(replace(model, batch=n)) for n in (16, 512))
        measure = f"batch 16 over 512, 10% on {name}"
        yield Result(measure, f"{first} against {second}", narrow / wide, at_least=5)

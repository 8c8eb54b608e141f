"""The baselines: a plain Numba Euler loop, and the paper's AMS on top of it."""

import math

import numba
import numpy as np

from benchmarks.common import nanoseconds_per_update
from rarefield.allen_cahn import scores
from rarefield.allen_cahn.theory.lattice import Lattice

DX, DT = 1 / 6, 0.01


@numba.njit(inline="always")
def _step(field, new, kick, generator):
    """Arrays include the two ends, which stay at zero."""
    for i in range(1, len(field) - 1):
        a = field[i]
        force = (field[i - 1] - 2 * a + field[i + 1]) * (1 / DX**2) + a - a * a * a
        new[i] = a + DT * force + kick * generator.standard_normal()


@numba.njit
def _loop(field, kick, generator, steps):
    new = field.copy()
    for _ in range(steps):
        _step(field, new, kick, generator)
        field, new = new, field


def loop_nanoseconds(length: float = 10) -> float:
    field, generator = (
        np.pad(Lattice.with_spacing(length, DX).state(0), 1),
        np.random.default_rng(0),
    )
    sites = len(field) - 2
    steps = 1_000_000 // sites
    return nanoseconds_per_update(lambda: _loop(field, 0.08, generator, steps), steps * sites)


@numba.njit(fastmath=True)
def _scores(field, even, odd):
    linear, front = 0.5, 0.0
    for i in range(len(even)):
        linear += even[i] * field[i + 1]
        front += odd[i] * field[i + 1]
    return linear, linear + abs(front)


@numba.njit
def _run(start, record, model, generator):
    """From a state to A or B. Keeps only the states that set a record, and their scores."""
    kick, even, odd, at_a, _, at_b = model
    field, new = start.copy(), start.copy()
    states, records, steps = [start], [record], 0
    while records[-1] < np.inf:
        _step(field, new, kick, generator)
        field, new, steps = new, field, steps + 1
        linear, norm = _scores(field, even, odd)
        if linear <= at_a:
            break
        if linear >= at_b or norm > records[-1]:
            states.append(field.copy())
            records.append(np.inf if linear >= at_b else norm)
    return states, records, field, steps


@numba.njit
def _ams(well, model, replicas, generator):
    kick, even, odd, _, at_c, _ = model
    field, new, steps = well.copy(), well.copy(), 0
    paths, levels = [[well] for _ in range(replicas)], [[0.0] for _ in range(replicas)]
    maxima = np.empty(replicas)
    for replica in range(replicas):
        while _scores(field, even, odd)[0] < at_c:
            _step(field, new, kick, generator)
            field, new, steps = new, field, steps + 1
        states, records, field, taken = _run(field.copy(), -np.inf, model, generator)
        field = well.copy() if records[-1] == np.inf else field
        paths[replica], levels[replica] = states, records
        maxima[replica], steps = records[-1], steps + taken
    log_alpha = 0.0
    while True:
        level = np.min(maxima)
        if level == np.inf:
            break
        killed = np.nonzero(maxima <= level)[0]
        if len(killed) == replicas:
            return 0.0
        log_alpha += np.log1p(-len(killed) / replicas)
        for replica in killed:
            parent = int(generator.random() * replicas)
            while (killed == parent).any():
                parent = int(generator.random() * replicas)
            branch = 0
            while levels[parent][branch] <= level:
                branch += 1
            start, record = paths[parent][branch], levels[parent][branch]
            states, records, field, taken = _run(start, record, model, generator)
            paths[replica], levels[replica], maxima[replica] = states, records, records[-1]
    return np.exp(log_alpha) / (steps * DT / replicas)


class PlainAMS:
    """One replica killed a step, the score Φ_n, and sets calibrated on Φ_l."""

    def __init__(self, beta: float, length: float) -> None:
        lattice = Lattice.with_spacing(length, DX)
        norm, self.well = scores.norm_score(lattice), np.pad(lattice.state(0), 1)
        kick, generator = math.sqrt(2 * DT / (beta * DX)), np.random.default_rng(0)
        field, samples = self.well.copy(), []
        for _ in range(2000):
            _loop(field, kick, generator, 50)
            samples.append(_scores(field, norm.even, norm.odd)[0])
        median, spread = float(np.median(samples)), float(np.std(samples))
        sets = median, median + 1.5 * spread, 1 - median - 2 * spread
        self.model = kick, norm.even, norm.odd, *sets
        self.rate(2, seed=0)  # compiles

    def rate(self, replicas: int, seed: int) -> float:
        return _ams(self.well, self.model, replicas, np.random.default_rng(seed))

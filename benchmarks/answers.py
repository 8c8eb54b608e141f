"""The CPU time to an answer of a given error."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks import plain
from benchmarks.common import Result
from rarefield import rate


def whole_ams() -> Iterator[Result]:
    for length, beta, count in (10, 20, 8), (10, 150, 2), (30, 30, 1):
        result = rate(beta, length, dx=plain.DX, dt=plain.DT, realisations=count, cores=1)
        ours, baseline = result.cpu_seconds / result.site_updates * 1e9, plain.loop_nanoseconds()
        measure = f"whole AMS over plain loop, a site update, ({length}, {beta})"
        yield Result(
            measure, f"{ours:.2f} ns against {baseline:.1f} ns", baseline / ours, at_least=5
        )


def against_plain_ams() -> Iterator[Result]:
    """Both times are scaled to 5% from the scatter of the rate over independent repeats."""
    repeats, own_repeats, baseline = 60, 120, plain.PlainAMS(20, 10)
    began = time.thread_time()
    rates = np.array([baseline.rate(500, seed) for seed in range(repeats)])
    theirs = (time.thread_time() - began) / repeats * (rates.std(ddof=1) / rates.mean() / 0.05) ** 2
    results = [rate(20, 10, target_error=0.05, seed=seed, cores=1) for seed in range(own_repeats)]
    scatter = np.std([result.log_mfpt for result in results], ddof=1)
    spent = float(np.mean([result.cpu_seconds for result in results]))
    ours = spent * (scatter / 0.05) ** 2
    measure = "time to 5% at (10, 20), over plain AMS"
    yield Result(measure, f"{ours:.2f} s against {theirs:.0f} s", theirs / ours, at_least=200)
    measured = f"{spent:.2f} s, for a scatter of {scatter:.1%}"
    yield Result(
        "the same, for all of `--target-error 0.05`", measured, theirs / spent, at_least=40
    )


def showcase() -> Iterator[Result]:
    points = (10, 150, 1.2e10), (5, 300, 1.2e10), (30, 30, 1.5e9), (110, 30, 2.5e10)
    for length, beta, updates in points:
        before = plain.loop_nanoseconds()
        result = rate(beta, length, target_error=0.1, cores=1)
        allowed = (before + plain.loop_nanoseconds()) / 2 * updates / 1e9
        measure = f"`--target-error 0.1` at ({length}, {beta}), over {updates:.2g} plain updates"
        measured = f"{result.cpu_seconds:.1f} s against {allowed:.0f} s, "
        measured += f"±{result.log_mfpt_error:.1%}, {result.verdict}"
        yield Result(measure, measured, result.cpu_seconds / allowed, at_most=1)

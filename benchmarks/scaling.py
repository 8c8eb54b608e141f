"""Whole commands: start-up, memory, and growth with replicas, points and cores."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.common import Result
from rarefield.storage.files import read_archive


def _measure(*arguments: object) -> tuple[float, float]:
    """Wall seconds of a rarefield command, and the peak memory in MB of all its processes."""
    began, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "rarefield", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            if process.wait(timeout=0.5):
                sys.exit(f"failed: {' '.join(command)}")
            return time.perf_counter() - began, peak / 1e6
        except (psutil.TimeoutExpired, psutil.NoSuchProcess):
            continue


def _sweep(config: dict, cores: int) -> tuple[float, float, float]:
    """As `_measure`, and the CPU seconds that the realisations took."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "config.json")
        file.write_text(json.dumps(config))
        measured = _measure("run", file, "--directory", folder, "--cores", cores)
        stored = Path(folder).glob("results/*/realisations/*/*/[0-9]*.npz")
        return *measured, sum(read_archive(one)[0]["outcome"]["cpu_seconds"] for one in stored)


def _tenfold(what: str, small: tuple, large: tuple) -> Iterator[Result]:
    for index, (name, unit) in enumerate([("time", "s"), ("memory", "MB")]):
        measured = f"{large[index]:.0f} {unit} against {small[index]:.0f} {unit}"
        yield Result(
            f"{name} for ten times the {what}", measured, large[index] / small[index], at_most=12
        )


def start_up() -> Iterator[Result]:
    trivial = "rate", "--beta", 5, "--length", 5
    _measure(*trivial)
    yield Result(
        "`rarefield rate` at (5, 5), second call", "", _measure(*trivial)[0], " s", at_most=3
    )


def memory() -> Iterator[Result]:
    """All memory is taken at the start, so the run is cut short."""
    point = "--beta", 20, "--length", 100, "--dx", "1/6", "--dt", 0.01, "--replicas", 20_000
    peak = _measure("rate", *point, "--realisations", 1, "--time-budget", 30)[1]
    yield Result("memory for N=20,000 at L=100, dx=1/6", "599 sites", peak, " MB", at_most=500)


def replicas() -> Iterator[Result]:
    point = "rate", "--beta", 20, "--length", 10, "--cores", 1, "--replicas"
    yield from _tenfold("replicas", _measure(*point, 5000), _measure(*point, 50_000))


def points() -> Iterator[Result]:
    def grid(count: int) -> dict:
        return {"beta": {"start": 10, "stop": 20, "count": count}, "L": [5, 6, 7, 8, 9]}

    yield from _tenfold("points", _sweep(grid(2), 2), _sweep(grid(20), 2))


def cores() -> Iterator[Result]:
    config = {"beta": [10, 20, 30], "L": [8, 14, 20, 30], "replicas": 1500}
    (one, _, work_on_one), (two, _, work_on_two) = _sweep(config, 1), _sweep(config, 2)
    measured = f"{two:.0f} s against {one:.0f} s"
    yield Result("a whole sweep on two cores over one", measured, one / two, at_least=1.8)
    # On a shared host, the same realisations take more CPU time when both cores are busy.
    measured = f"its realisations took {work_on_two:.0f} CPU s against {work_on_one:.0f}"
    yield Result(
        "the same, were the cores as fast", measured, one / two * work_on_two / work_on_one
    )

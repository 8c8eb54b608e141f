"""Whole sweeps against those of release 0.1, which is taken from the repository's history."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
import yaml

from benchmarks.common import Result

_RELEASE, _ROOT = "d96ba03", Path(__file__).parents[1]
_NO_WORK = {"beta": [6, 12], "L": [5, 8], "replicas": 32, "realisations": 8}


@dataclass(frozen=True)
class _Cost:
    wall: float
    cpu: float
    mean_error: float


def _cpu_of_children() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _sweep(checkout: Path, config: dict) -> _Cost:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.json").write_text(json.dumps(config))
        command = [sys.executable, "-m", "rarefield", "run", "config.json", "--cores", "2"]
        environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
        wall, cpu = time.perf_counter(), _cpu_of_children()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        wall, cpu = time.perf_counter() - wall, _cpu_of_children() - cpu
        errors = xr.open_zarr(Path(folder, "results", "default", "mfpt.zarr"))["log_mfpt_error"]
        return _Cost(wall, cpu, float(errors.mean()))


@contextmanager
def _both() -> Iterator[tuple[Path, Path]]:
    """This checkout and the release, each with its kernels compiled."""
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        for checkout in _ROOT, Path(release):
            _sweep(checkout, {"beta": 14, "L": 22, "realisations": 2})
        yield _ROOT, Path(release)


def fixed_cost() -> Iterator[Result]:
    with _both() as checkouts:
        walls = [[_sweep(checkout, _NO_WORK).wall for checkout in checkouts] for _ in range(3)]
    now, then = map(min, zip(*walls, strict=True))
    measure = "a sweep with next to nothing to sample, over release 0.1"
    yield Result(measure, f"{now:.1f} s against {then:.1f} s", now / then, at_most=0.5)


def default_sweep() -> Iterator[Result]:
    config = yaml.safe_load((_ROOT / "config" / "config.yaml").read_text())
    with _both() as checkouts:
        now, then = (_sweep(checkout, config) for checkout in checkouts)
    measured = f"{now.cpu:.0f} s against {then.cpu:.0f} s; {now.wall:.0f} s on two cores"
    measure = "CPU time of the default sweep, over release 0.1"
    yield Result(measure, measured, now.cpu / then.cpu, at_most=1 / 3)
    measured = f"{now.mean_error:.1%} against {then.mean_error:.1%}"
    yield Result("its mean error bar", measured, now.mean_error / then.mean_error, at_most=1)

"""Long domains: the error of the window, and the points between the regimes."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

from rarefield import rate
from rarefield.allen_cahn.model import allen_cahn
from rarefield.formatting import with_error
from rarefield.kernels import noise
from rarefield.models.contract import Numerics
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Leg
from rarefield.sampling.ams import SplittingRun
from rarefield.sampling.legs import next_leg
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling
from validation.common import Rows, deviations, log_mfpt, where

_BOUND = 0.02
# (L, β, fronts followed in a run without the window, runs)
_WINDOWS = [(18, 10.5, 2000, 60), (45, 11.5, 500, 60), (24, 30, 1500, 50)]
# (L, β): ln T by direct simulation with an independent program, and its error.
BETWEEN = {(44, 7.5): (10.014, 0.023), (60, 8): (10.95, 0.03)}


def _finished(run: SplittingRun) -> SplittingRun:
    while not run.advance(10**6):
        pass
    return run


def _with_and_without(dynamics: Dynamics, replicas: int, runs: int) -> Iterator[np.ndarray]:
    """α, and α times the mean duration, from the same fronts with and without the window."""
    for index in range(runs):
        key, leg = noise.make_key(14, index), Leg(dynamics.shortcut.level, 1.0)
        starts = Sampler(dynamics, Sampling("ams", "mfpt", 1000, 250), key).starts()
        first = _finished(SplittingRun(dynamics, starts, 250, key, leg.goal))
        ends = [
            _finished(next_leg(dynamics, first, Leg(math.inf, 1.0, on), replicas * (1 + on)))
            for on in (True, False)
        ]
        alphas = np.exp([run.log_alpha - first.log_alpha for run in ends])
        yield np.array([alphas, alphas * [r.reactive_paths().total_steps.mean() for r in ends]])


def _gap(terms: np.ndarray) -> tuple[float, float]:
    """The mean of relative deviations, by run, added up with signs."""
    return float(terms.mean()), float(stats.sem(terms))


def window() -> Rows:
    """The shortest and the hottest domains that have a window are where it errs most."""
    for length, beta, replicas, runs in _WINDOWS:
        dynamics = allen_cahn.dynamics(allen_cahn.set_up({"beta": beta, "L": length}, Numerics()))
        found = np.array([*_with_and_without(dynamics, replicas, runs)])
        logs = np.log(found.mean(axis=0)) + found / found.mean(axis=0) - 1
        rates, weighted = (logs[:, :, 0] - logs[:, :, 1]).T
        gaps = {"T, %": _gap(-rates), "τ, %": _gap(weighted - rates)}
        cells = {name: with_error(100 * gap, 100 * error) for name, (gap, error) in gaps.items()}
        sites = f"{dynamics.shortcut.dynamics.integers[0]} of {dynamics.sites}"
        passed = all(abs(gap) < _BOUND for gap, _ in gaps.values())
        yield where(length, beta) | {"sites stepped": sites} | cells, passed


def between() -> Rows:
    """Costs are scaled to 10% by the error bars."""
    for length, beta in (44, 7.5), (60, 8), (60, 6), (110, 6):
        runs = {name: rate(beta, length, method=name) for name in ("ams", "direct")}
        costs = {name: r.cpu_seconds * (r.log_mfpt_error / 0.1) ** 2 for name, r in runs.items()}
        forecast = allen_cahn.forecast({"beta": beta, "L": length}, Numerics())
        default = "direct" if forecast.prefers_direct else "ams"
        direct = runs["direct"].log_mfpt, runs["direct"].log_mfpt_error
        reference = BETWEEN.get((length, beta))
        cells = {
            "score": runs["ams"].score,
            **{f"ln T, {name}": log_mfpt(run) for name, run in runs.items()},
            "reference": with_error(*reference) if reference else "",
            **{f"CPU s, {name}": f"{cost:.1f}" for name, cost in costs.items()},
            "default": default,
        }
        right = abs(deviations(runs["ams"], *(reference or direct))) < 3
        yield where(length, beta) | cells, right and costs[default] < 1.5 * min(costs.values())

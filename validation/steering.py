"""Importance sampling against AMS, against exact answers, and against its own error bars."""

import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import yaml
from scipy import stats

from rarefield import RarefieldError, Rate, rate, theory
from rarefield.allen_cahn.model import AllenCahn
from rarefield.api import single_point
from rarefield.formatting import with_error
from rarefield.models.guide import Guide
from rarefield.sampling.suitability import LEAST_DEPTH
from validation import textbook
from validation.common import Rows, deviations, log_mfpt, where
from validation.error_bars import REPEATS, covering
from validation.random_landscapes import problem

_CONFIG = yaml.safe_load((Path(__file__).parents[1] / "config" / "config.yaml").read_text())
GRID = list(product(_CONFIG["L"], _CONFIG["beta"]))
_SIGMAS, _STEP_ERROR = 4, 0.02


@dataclass(frozen=True)
class Timed:
    result: Rate
    # Of CPU, without the set-up.
    seconds: float

    @classmethod
    def of(cls, *point: float, **settings: object) -> "Timed":
        result = rate(*point, cores=1, **settings)
        return cls(result, sum(one.outcome.cpu_seconds for one in result._sampled.records.values()))

    @property
    def seconds_for_a_tenth(self) -> float:
        return self.seconds * (self.result.log_mfpt_error / 0.1) ** 2


def _at(settings: dict, point: tuple[float, float]) -> Timed:
    return Timed.of(*point[::-1], **settings)


@cache
def over_the_grid(method: str) -> dict[tuple[float, float], Timed]:
    with ProcessPoolExecutor() as pool:
        found = pool.map(partial(_at, {"method": method, "target_error": 0.03}), GRID[::-1])
        return dict(sorted(zip(GRID[::-1], found, strict=True)))


def _duration(result: Rate) -> str:
    return with_error(result.duration_mean, result.duration_mean_error)


def _compared(steered: Rate, ams: Rate) -> tuple[dict[str, str], list[float]]:
    errors = math.hypot(steered.duration_mean_error, ams.duration_mean_error)
    gaps = [
        deviations(steered, ams.log_mfpt, ams.log_mfpt_error),
        (steered.duration_mean - ams.duration_mean) / errors,
    ]
    cells = {"ln T": log_mfpt(steered), "by AMS": log_mfpt(ams), "gap / error": f"{gaps[0]:+.1f}"}
    cells |= {"τ": _duration(steered), "τ by AMS": _duration(ams), "its gap": f"{gaps[1]:+.1f}"}
    return cells, gaps


def default_grid() -> Rows:
    """A point may be flagged, but not one that `fastest` steers."""
    gaps, fastest = [], over_the_grid("fastest")
    for point, ams in over_the_grid("ams").items():
        steered = over_the_grid("importance")[point].result
        cells, own = _compared(steered, ams.result)
        gaps.append(own)
        cells |= {
            "fastest": fastest[point].result.method,
            "flagged": "yes" * (not steered.reliable),
        }
        is_trusted = steered.reliable or cells["fastest"] != "importance"
        yield where(*point) | cells, is_trusted and np.abs(own).max() < _SIGMAS
    for name, statistic in ("mean", np.mean), ("rms", lambda x: np.sqrt(np.mean(x**2))):
        of_time, of_duration = (f"{statistic(one):+.2f}" for one in np.transpose(gaps))
        total = {"L": name, "gap / error": of_time, "its gap": of_duration}
        yield dict.fromkeys(["L", "β", *cells], "") | total, True


def showcase() -> Rows:
    for length, beta in (5, 300), (10, 150), (30, 30):
        steered = rate(beta, length, method="importance", target_error=0.01)
        ams = rate(beta, length, target_error=0.03)
        cells, gaps = _compared(steered, ams)
        cells["uniform formula"] = f"{theory.log_mfpt_uniform(beta, length):.3f}"
        cells["CPU s"] = f"{steered.cpu_seconds:.1f} and {ams.cpu_seconds:.0f}"
        yield where(length, beta) | cells, steered.reliable and np.abs(gaps).max() < _SIGMAS


def _repeat(point: tuple[float, float], seed: int) -> Rate:
    return _at({"method": "fastest", "realisations": 10, "seed": seed}, point).result


def _strongest_steered(length: float) -> tuple[float, float]:
    for beta in np.arange(5, 100, 0.5).tolist():
        point = single_point(None, {"beta": beta, "L": length, "method": "fastest"})[1]
        if point.sampling.method == "importance":
            return length, beta
    raise AssertionError(length)


def coverage() -> Rows:
    """With the fewest realisations that a target takes. The truth is a far larger run's."""
    for length, beta in (10, 150), (7, 80), *map(_strongest_steered, (13, 28)):
        truth = rate(beta, length, method="importance", target_error=0.004, seed=REPEATS)
        with ProcessPoolExecutor() as pool:
            results = list(pool.map(partial(_repeat, (length, beta)), range(REPEATS)))
        assert results[0].method == "importance"
        rates = np.exp([truth.log_mfpt - result.log_mfpt for result in results])
        pooled = with_error(
            truth.log_mfpt - math.log(rates.mean()), stats.sem(rates) / rates.mean()
        )
        cells, passed = covering(results, truth.log_mfpt)
        yield (
            where(length, beta) | {"reference": log_mfpt(truth), "all runs": pooled} | cells,
            passed,
        )


@dataclass(frozen=True)
class Missteered(AllenCahn):
    """Its pushes are scaled, and moved along the field by some sites."""

    strength: float = 1.0
    offset: int = 0

    def set_up(self, parameters, numerics, method="ams"):
        setup = super().set_up(parameters, numerics, method)
        guide = Guide.among(setup.tables)
        pushes = np.roll(guide.pushes, self.offset, axis=1) * self.strength
        return replace(setup, tables=replace(guide, pushes=pushes).as_tables())


def _missteered(model: Missteered, seed: int) -> Rate:
    return rate(60, 10, model=model, method="importance", realisations=10, seed=seed, cores=1)


def bad_steering() -> Rows:
    truth, seeds = rate(60, 10, method="importance", target_error=0.005, seed=REPEATS), range(20)
    for strength, offset in (0.5, 0), (0.7, 0), (1, 0), (1.2, 0), (1.4, 0), (2, 0), (1, 1), (1, 3):
        with ProcessPoolExecutor() as pool:
            results = list(pool.map(partial(_missteered, Missteered(5, strength, offset)), seeds))
        passed = [result for result in results if result.reliable]
        gaps = np.abs([deviations(one, truth.log_mfpt, truth.log_mfpt_error) for one in passed])
        middle = np.median([result.log_mfpt for result in results]) - truth.log_mfpt
        cells = {
            "push": f"× {strength:g}" + f", {offset} sites aside" * bool(offset),
            "median error of ln T": f"{middle:+.2f}",
            "tail ratio": f"{np.median([result.tail_ratio for result in results]):.2f}",
            "flagged": f"{len(results) - len(passed)} of {len(results)}",
            "worst gap / error of the rest": f"{gaps.max():.1f}" if passed else "",
        }
        # Student's t with 9 degrees of freedom passes 5 once in 1,400 times.
        yield cells, not (gaps > 5).any()


def _judged(model: object, parameters: dict, exact: float, error: float) -> tuple[dict, bool]:
    cells = dict.fromkeys(["ln T", "exact", "gap / error", "tail ratio", "CPU s", "verdict"], "")
    cells["exact"] = f"{exact:.3f}"
    settings = {"method": "importance", "target_error": 0.02, "time_budget": 30, "cores": 1}
    try:
        result = rate(model=model, parameters=parameters, **settings)
    except RarefieldError:
        return cells | {"verdict": "refused"}, True
    gap = deviations(result, exact, math.hypot(error, _STEP_ERROR))
    cells |= {"ln T": log_mfpt(result), "gap / error": f"{gap:+.1f}"}
    cells |= {
        "tail ratio": f"{result.tail_ratio:.2f}",
        "CPU s": f"{result.cpu_seconds:.0f}",
    }
    cells["verdict"] = "reliable" if result.reliable else "flagged"
    return cells, abs(gap) < _SIGMAS or not result.reliable


def textbook_equations() -> Rows:
    """A refusal fails only where the noise is weak enough for `fastest` to think of steering."""
    for name, (model, *given) in textbook.KNOWN.items():
        cells, passed = _judged(textbook.unscored(model, textbook.TARGETS[model]), *given)
        yield (
            {"system": name} | cells,
            passed and (cells["verdict"] == "reliable" or given[1] < LEAST_DEPTH),
        )


def _landscape(seed: int) -> tuple[dict, bool]:
    drawn = problem(seed)
    cells, passed = _judged(drawn.model, {}, drawn.log_mfpt, drawn.error)
    return {"seed": str(seed), "problem": drawn.description} | cells, passed


def at_random() -> Rows:
    with ProcessPoolExecutor() as pool:
        yield from pool.map(_landscape, range(40))

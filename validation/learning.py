"""Learnt scores: each answer against an exact one or direct simulation, and its CPU time."""

import math
import time
from dataclasses import replace
from pathlib import Path
from runpy import run_path

from rarefield import Rate, rate
from validation import pathless
from validation.common import Rows, deviations, log_mfpt
from validation.own_models import coverage_row

_NUCLEATION = run_path(str(Path(__file__).parents[1] / "examples" / "nucleation.py"))["model"]
_RUNS = 50


def _row(name: str, model, most_seconds: float, reference: tuple | None, **settings):
    began = time.process_time()
    result = rate(model=model, target_error=0.1, cores=1, **settings)
    seconds, gap = time.process_time() - began, deviations(result, *reference) if reference else 0
    cells = {
        "system": name,
        "ln T": log_mfpt(result),
        "reference": "{:.2f} ± {:.2f}".format(*reference) if reference else "",
        "σ₀": f"{result.spread_ratio:.1f}",
        "CPU s": f"{seconds:.0f}",
    }
    is_sound = result.reliable and result.score == "learnt" and abs(gap) < 3
    return cells, is_sound and seconds < most_seconds


def _answer(result: Rate) -> tuple[float, float]:
    return result.log_mfpt, result.log_mfpt_error


def _direct(model, score=None, **settings) -> tuple[float, float]:
    """An SDE is given a score by hand, which costs its steps far less than a learnt one."""
    model = replace(model, score=score, max_steps=10**10)
    return _answer(rate(model=model, method="direct", replicas=16, realisations=12, **settings))


def five_without_a_path() -> Rows:
    yield _row("cycle", pathless.cycle(), 60, (20.483, 0.001))
    yield _row("chaos", pathless.chaos(), 600, pathless.CHAOS_BY_DIRECT)
    same_steps = {"dx": pathless.BOX_DX, "dt": pathless.BOX_DT, "scheme": "euler"}
    built_in = _answer(rate(60, 10, target_error=0.03, **same_steps))
    yield _row("black box", pathless.black_box(batch=512), 300, built_in)
    yield _row("cluster", pathless.cluster(), 900, pathless.CLUSTER_BY_DIRECT)
    warm = {"parameters": {"beta": 3.5}}
    yield _row("2-D field, β = 3.5", _NUCLEATION, 900, _direct(_NUCLEATION, **warm), **warm)
    yield _row("2-D field, β = 6", _NUCLEATION, 900, None)


def _others() -> dict:
    return {
        "mirror channels": pathless.mirror_channels(),
        "a narrow pass beside a wide one": pathless.narrow_pass(),
        "two rhythms": (pathless.two_rhythms(), _direct(pathless.two_rhythms(), pathless.inwards)),
        "one direction in 300": pathless.hidden_direction(),
    }


def four_more() -> Rows:
    for name, (model, reference) in _others().items():
        yield _row(name, model, math.inf, reference)


def coverage() -> Rows:
    """As SDEs, which are quicker."""
    cases = {
        "mirror channels": pathless.mirror_channels(dt=None),
        "a narrow pass": pathless.narrow_pass(dt=None),
        "cycle": (pathless.cycle(), (20.483, 0.001)),
    }
    for name, (model, (expected, _)) in cases.items():
        yield coverage_row(name, model, expected, _RUNS)

"""Landscapes with neither score nor step: those chosen by hand, and those drawn at random."""

import math
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from rarefield import RarefieldError, rate
from rarefield.formatting import with_error
from validation import random_time_scales
from validation.common import Rows
from validation.own_models import row
from validation.random_landscapes import problem
from validation.wells import LANDSCAPES

_MOST_SECONDS, _LEAST_SHARE = 60, 0.9
# A result is wrong from this many errors. The automatic step aims to leave the second.
_SIGMAS, _STEP_ERROR = 4, 0.012


def by_hand() -> Rows:
    for name, (model, expected, error) in LANDSCAPES.items():
        result = rate(model=model, target_error=0.1)
        cells, passed = row(name, result, expected, error, _MOST_SECONDS)
        cells.pop("channels, %", None)
        yield cells | {"wells": str(max(len(result.wells), 1))}, passed


def judged(
    seed: int, draw: Callable = problem, budget: float = 2 * _MOST_SECONDS
) -> dict[str, str]:
    """The outcome is "right", "slow" if it is so only after too long, "flagged" or "WRONG"."""
    drawn = draw(seed)
    cells = {"seed": str(seed), "problem": drawn.description, "exact": f"{drawn.log_mfpt:.3f}"}
    try:
        result = rate(model=drawn.model, target_error=0.1, time_budget=budget, cores=1)
    except RarefieldError:
        return cells | {"ln T": "–", "gap / error": "–", "CPU s": "–", "outcome": "flagged"}
    error = math.hypot(result.log_mfpt_error, drawn.error, _STEP_ERROR)
    gap = (result.log_mfpt - drawn.log_mfpt) / error
    outcome = "right" if result.cpu_seconds < _MOST_SECONDS else "slow"
    return cells | {
        "ln T": with_error(result.log_mfpt, result.log_mfpt_error),
        "gap / error": f"{gap:+.1f}",
        "CPU s": f"{result.cpu_seconds:.0f}",
        "outcome": "flagged" if not result.reliable else outcome if abs(gap) < _SIGMAS else "WRONG",
    }


def _at_random(seeds: range, least_share: float, judge: Callable = judged) -> Rows:
    counts: Counter[str] = Counter()
    with ProcessPoolExecutor() as pool:
        for cells in pool.map(judge, seeds):
            counts[cells["outcome"]] += 1
            yield cells, cells["outcome"] != "WRONG"
    tally = ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())
    total = dict.fromkeys(cells, "") | {"seed": "all", "outcome": tally}
    yield total, counts["right"] >= least_share * len(seeds)


def a_few_at_random() -> Rows:
    """Too few to tell nine in ten from fewer, so only a wrong one fails."""
    return _at_random(range(12), 0)


def many_at_random() -> Rows:
    return _at_random(range(7000, 7150), _LEAST_SHARE)


def narrow_at_random() -> Rows:
    """These are stiff, and so may be slow. Only a wrong one fails."""
    return _at_random(range(5200, 5240), 0, partial(judged, draw=partial(problem, has_narrow=True)))


def time_scales_at_random() -> Rows:
    """The budget is long, so that a slow answer is told from a flagged one."""
    judge = partial(judged, draw=random_time_scales.problem, budget=5 * _MOST_SECONDS)
    return _at_random(range(8200, 8250), _LEAST_SHARE, judge)

"""Whether the error bars, the stopping rule and the verdict are honest."""

import math

import numpy as np
from scipy import stats

from rarefield import Rate, rate, theory
from rarefield.formatting import with_error
from validation.accuracy import REFERENCES
from validation.common import Rows, log_mfpt, where
from validation.long_domains import BETWEEN

REPEATS = 100


def _holding(results: list[Rate], truth: float) -> int:
    return sum(result.log_mfpt_low <= truth <= result.log_mfpt_high for result in results)


def covering(results: list[Rate], truth: float) -> tuple[dict[str, str], bool]:
    held = _holding(results, truth)
    cells = {
        "mean error bar": f"{np.mean([r.log_mfpt_error for r in results]):.3f}",
        "actual scatter": f"{np.std([r.log_mfpt for r in results], ddof=1):.3f}",
        "95% interval holds": f"{held} of {REPEATS}",
        "flagged": str(sum(not result.reliable for result in results)),
    }
    return cells, held >= 0.9 * REPEATS


def coverage() -> Rows:
    """Few replicas where the reference is itself an estimate, so that its error does not count."""
    for length, beta, replicas in (5, 300, None), (10, 20, 64), (15, 7, 64):
        results = [rate(beta, length, replicas=replicas, seed=seed) for seed in range(REPEATS)]
        cells, passed = covering(results, REFERENCES[length, beta][0])
        yield where(length, beta) | {"replicas": str(results[0].replicas)} | cells, passed


def long_coverage() -> Rows:
    """The fewest realisations that a target error takes, where the error bar is at its roughest."""
    for (length, beta), (truth, *_) in ((30, 30), REFERENCES[30, 30]), ((60, 8), BETWEEN[60, 8]):
        results = [rate(beta, length, realisations=10, seed=seed) for seed in range(REPEATS)]
        rates = np.exp([truth - result.log_mfpt for result in results])
        pooled = with_error(truth - math.log(rates.mean()), stats.sem(rates) / rates.mean())
        cells, passed = covering(results, truth)
        yield where(length, beta) | {"reference": f"{truth:g}", "all runs": pooled} | cells, passed


def stopping() -> Rows:
    """Small realisations, so that the rule takes several strides."""
    repeats = 3 * REPEATS
    for length, beta, replicas, target in (5, 60, 64, 0.1), (8, 15, 48, 0.08):
        truth = rate(beta, length, target_error=0.005, seed=repeats)
        results = [
            rate(beta, length, replicas=replicas, target_error=target, seed=seed)
            for seed in range(repeats)
        ]
        gaps = np.array([result.log_mfpt for result in results]) - truth.log_mfpt
        error = math.hypot(gaps.std(ddof=1) / math.sqrt(repeats), truth.log_mfpt_error)
        held = _holding(results, truth.log_mfpt)
        counts = [result.realisations for result in results]
        cells = {
            "target": f"{target:g}",
            "realisations": f"{min(counts)} to {max(counts)}",
            "bias of ln T": with_error(gaps.mean(), error),
            "mean error bar": f"{np.mean([r.log_mfpt_error for r in results]):.3f}",
            "actual scatter": f"{gaps.std(ddof=1):.3f}",
            "95% interval holds": f"{held} of {repeats}",
        }
        yield where(length, beta) | cells, abs(gaps.mean()) < target / 4 and held >= 0.9 * repeats


def poor_scores() -> Rows:
    for length, beta, score in (10, 60, "linear"), (10, 150, "norm"), (30, 30, "norm"):
        result = rate(beta, length, score=score, replicas=300, realisations=10)
        value = theory.log_mfpt_uniform(beta, length)
        cells = {
            "score": score,
            "ln T": log_mfpt(result),
            "uniform formula": f"{value:.2f}",
            "verdict": ", ".join(part.partition(";")[0] for part in result.verdict.split(". ")),
        }
        right = abs(result.log_mfpt - value) < 3 * result.log_mfpt_error
        yield where(length, beta) | cells, right or not result.reliable

"""The error of a time step or a grid, from runs on another one beside the realisations."""

import math
from dataclasses import dataclass

import numpy as np

from rarefield.models.setup import CHECK_KINDS
from rarefield.sampling.outcome import CHECK_ITEMS, CheckOutcome
from rarefield.statistics.estimate import Array, Estimate, Realisations, estimate

_FEWEST_FOR_OWN_SCATTER = 4
# A limit is passed clearly by so many uncertainties.
_CLEARLY = 2.0


@dataclass(frozen=True)
class StepError:
    """By how much the answer's logarithm lies above that of the continuum."""

    kind: str
    value: float
    uncertainty: float
    # Positive where the check is the finer of the two.
    weight: float
    # It counts from this many uncertainties. If that is infinite, it is taken out of the answer.
    sigmas: float
    # The standard error of the answer with this taken out.
    error_if_corrected: float

    @property
    def is_corrected(self) -> bool:
        return math.isinf(self.sigmas)

    def exceeds(self, limit: float) -> bool:
        """A coarser check overstates the error by its higher orders, so it must pass clearly."""
        margin = 0.0 if self.weight > 0 else _CLEARLY * self.uncertainty
        return abs(self.value) > max(limit + margin, self.sigmas * self.uncertainty)


def _step_error(kind: str, rows: Array, result: Estimate, replicas: int) -> StepError:
    runs = CheckOutcome(*rows[~np.isnan(rows[:, 0])].T)
    weight, sigmas = rows[0, CHECK_ITEMS.index("weight")], rows[0, CHECK_ITEMS.index("sigmas")]
    if not np.isfinite(runs.log_alpha).any():
        return StepError(kind, math.nan, math.nan, weight, sigmas, math.nan)
    blank = np.zeros_like(runs.log_alpha)
    other = estimate(Realisations(runs.log_alpha, runs.cycle_time, runs.trials, blank, blank), None)
    (_, value, error), (_, other_value, own_error) = result.answer, other.answer
    # A few runs cannot tell their own scatter, which is about that of the main ones.
    other_error = error * math.sqrt(replicas * result.count / np.sum(runs.replicas))
    if other.count >= _FEWEST_FOR_OWN_SCATTER:
        other_error = float(np.fmax(other_error, own_error))
    return StepError(
        kind,
        value=float(weight * (value - other_value)),
        uncertainty=float(abs(weight) * math.hypot(error, other_error)),
        weight=float(weight),
        sigmas=float(sigmas),
        error_if_corrected=math.hypot((1 - weight) * error, weight * other_error),
    )


def step_errors(sample: Realisations, result: Estimate, replicas: int) -> list[StepError]:
    if sample.checks is None or result.extinctions == result.count:
        return []
    by_kind = zip(CHECK_KINDS, sample.checks.transpose(1, 0, 2), strict=True)
    made = ((kind, rows[~np.isnan(rows[:, -1])]) for kind, rows in by_kind)
    return [_step_error(kind, rows, result, replicas) for kind, rows in made if len(rows)]


def correction(errors: list[StepError], result: Estimate) -> tuple[float, float]:
    """What is added to the answer's logarithm, and the standard error that it then has."""
    for one in errors:
        if one.is_corrected and math.isfinite(one.value):
            return -one.value, one.error_if_corrected
    return 0.0, result.answer[2]

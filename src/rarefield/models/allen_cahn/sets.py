"""The sets A, B and C, placed by the well's own fluctuations. They do not depend on the score."""

from dataclasses import dataclass

import numpy as np

from rarefield.models.allen_cahn.scores import Projection
from rarefield.theory.states import Array

_C_DEVIATIONS = 1.5
_B_DEVIATIONS = 2.0
_B_AT_LEAST = 0.9


@dataclass(frozen=True)
class Sets:
    """A: both escapes ≤ 0. C: either escape ≥ 1. B: arrival ≥ 0.

    `escape` follows the most probable path. Φ_l alone would not do: in a long domain its noise
    hides a nucleus, so that A would hold rare states that dominate α. `bulk_escape`, made of Φ_l,
    keeps droplets and fronts anywhere in the domain out of A.
    """

    escape: Projection
    bulk_escape: Projection
    arrival: Projection
    linear_median: float = 0.0
    linear_at_b: float = 1.0


def _median_and_deviation(values: Array) -> tuple[float, float]:
    """From quantiles, as a few samples may be in mid-transition."""
    low, median, high = np.quantile(values, [0.1587, 0.5, 0.8413])
    return float(median), float(high - low) / 2


def calibrate_sets(samples: Array, linear: Projection, direction: Projection) -> Sets:
    """Place the sets from equilibrium fields, a row each."""
    # At small β the run crosses to the other well, which is the mirror image of this one.
    samples = np.where(linear(samples)[:, None] > 0.5, -samples, samples)
    median, deviation = _median_and_deviation(linear(samples))
    centre, spread = _median_and_deviation(direction(samples))
    # In a shallow well, the widened mirror image of A would reach back to the barrier. B then
    # starts at 0.9, unless noise makes that a rare event within the other well.
    at_b = max(1 - median - _B_DEVIATIONS * deviation, min(_B_AT_LEAST, 1 - median + deviation))
    return Sets(
        escape=direction.rescaled(centre, _C_DEVIATIONS * spread),
        bulk_escape=linear.rescaled(
            min(median + deviation, (median + 0.5) / 2), _C_DEVIATIONS * deviation
        ),
        arrival=linear.rescaled(at_b, 1.0),
        linear_median=median,
        linear_at_b=at_b,
    )

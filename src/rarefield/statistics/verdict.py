"""Whether an estimate can be trusted, and if not, why."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rarefield.allen_cahn.sets import SEVERAL_FRONTS
from rarefield.allen_cahn.theory import fronts, rates, states
from rarefield.statistics.estimate import Estimate

FEWEST_REALISATIONS = 8
_MOST_SPREAD_RATIO = 3.0
# Past this scatter of ln α, the mean rate rests on a tail that a few dozen runs do not sample.
_MOST_SPREAD = 1.2
_LOWEST_TRUSTED_BARRIER = 6.0
_LOWEST_B = 0.85


@dataclass(frozen=True)
class TheoryCheck:
    """What theory says of the raw ln T on a point's own grid, and how far off theory can be."""

    log_mfpt: float
    tolerance: float


def theory_check(facts: Mapping[str, Any]) -> TheoryCheck | None:
    """None where the barrier is too low, or fronts too many, for the uniform formula."""
    beta, length = facts["beta"], facts["L"]
    crowded = fronts.equilibrium_fronts(beta, length) > SEVERAL_FRONTS
    if beta * states.barrier(length) < _LOWEST_TRUSTED_BARRIER or crowded:
        return None
    # The next order is about 2.3/β for fronts, and 2.5/√β where the second mode is soft.
    softness = math.exp(-((length - 2 * math.pi) ** 2) / 4)
    tolerance = 0.15 + 3 / (beta * states.barrier(length)) + 3 * softness / math.sqrt(beta)
    # A step longer than the automatic one has an error of its own.
    tolerance += 0.02 * beta * facts["dt"] ** 2
    if facts["scheme"] == "euler":
        tolerance += 7 * facts["dt"] / facts["dx"]
    return TheoryCheck(rates.log_mfpt_uniform(beta, length, facts["dx"]), tolerance)


def doubts(result: Estimate, method: str, check: TheoryCheck | None = None) -> list[str]:
    """The reasons not to trust an estimate, each with its remedy. None means reliable."""
    count = result.count
    if count == 0:
        return ["no realisation finished"]
    if result.extinctions == count:
        return ["no path reached B; use more replicas, and check the score and the sets"]
    found = []
    if count < FEWEST_REALISATIONS:
        found.append(f"too few realisations to tell ({count}); use {FEWEST_REALISATIONS} or more")
    if result.extinctions and method == "ams":
        found.append(
            f"{result.extinctions} of {count} realisations went extinct; use more replicas"
        )
    if result.spread_ratio > _MOST_SPREAD_RATIO:
        found.append(
            f"ln α spreads {result.spread_ratio:.1f} times as much as with an ideal score; "
            "use a better score or more replicas"
        )
    elif result.spread > _MOST_SPREAD:
        found.append(f"ln α spreads by {result.spread:.1f} between realisations; use more replicas")
    if count > 1 and result.largest_share > max(0.3, 3.5 / count):
        found.append(
            f"one realisation carries {result.largest_share:.0%} of the mean; use more replicas"
        )
    if check is not None:
        gap = result.log_mfpt - check.log_mfpt
        error = 0.0 if math.isnan(result.log_mfpt_error) else result.log_mfpt_error
        if abs(gap) > check.tolerance + min(3 * error, 1.0):
            found.append(
                f"ln T is {abs(gap):.1f} {'above' if gap > 0 else 'below'} theory, which holds "
                "here; use the default score and more replicas"
            )
    return found


def point_doubts(result: Estimate, facts: Mapping[str, Any], allen_cahn: bool) -> list[str]:
    if not allen_cahn or result.count == 0:
        return doubts(result, facts["method"])
    found = doubts(result, facts["method"], theory_check(facts))
    if facts["linear_at_b"] < _LOWEST_B:
        found.append("noise has merged the two wells, so T depends on the sets; raise beta")
    return found

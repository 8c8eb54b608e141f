"""Whether an estimate can be trusted, and if not, why."""

import math

from rarefield.models.knowledge import Conditions, Knowledge, Reference
from rarefield.statistics.estimate import Estimate

FEWEST_REALISATIONS = 8
_MOST_SPREAD_RATIO = 3.0
# Past this scatter of ln α, the mean rate rests on a tail that a few dozen runs do not sample.
_MOST_SPREAD = 1.2


def doubts(result: Estimate, method: str, reference: Reference | None = None) -> list[str]:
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
    if reference is not None:
        name, value, error = result.answer
        gap = value - reference.logarithm
        if abs(gap) > reference.tolerance + (0.0 if math.isnan(error) else min(3 * error, 1.0)):
            side = "above" if gap > 0 else "below"
            found.append(f"{name} is {abs(gap):.1f} {side} {reference.source}; {reference.remedy}")
    return found


def point_doubts(result: Estimate, point: Conditions, knowledge: Knowledge) -> list[str]:
    if result.count == 0:
        return doubts(result, point.method)
    return doubts(result, point.method, knowledge.reference(point)) + knowledge.doubts(point)

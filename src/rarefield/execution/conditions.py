"""How a point was sampled and how that ended, from its plan and its records."""

import math
from collections.abc import Sequence

from rarefield.models.knowledge import Conditions
from rarefield.models.setup import Choices
from rarefield.planning.point import Point
from rarefield.sampling.outcome import Outcome
from rarefield.storage.store import Setback


def conditions_of(
    point: Point, outcomes: Sequence[Outcome], choices: Choices | None, setback: Setback | None
) -> Conditions:
    if setback is None and not point.ladder.shortfall(outcomes) <= 1:
        setback = Setback("out_of_budget", "the limit on realisations came first; add replicas")
    return Conditions(
        parameters=point.parameters,
        choices=choices or Choices(point.forecast.dt, log_correction=math.nan),
        status=setback.status if setback else "done",
        status_message=setback.message if setback else "",
        method=(choices and choices.method) or point.sampling.method,
        replicas=point.sampling.replicas,
        killed=point.sampling.killed,
        scheme=(choices and choices.scheme) or point.numerics.scheme,
        site_updates=sum(outcome.site_updates for outcome in outcomes),
    )

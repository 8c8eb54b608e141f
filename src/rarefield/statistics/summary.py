"""All that is reported of one point, from its realisations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from rarefield.planning.point import Point
from rarefield.sampling.realisation import Outcome
from rarefield.statistics.estimate import Realisations, estimate
from rarefield.statistics.precision import estimate_at, relative_error
from rarefield.statistics.verdict import point_doubts
from rarefield.storage.store import Setback


@dataclass(frozen=True, kw_only=True)
class Rate:
    """The result at one point. Logarithms are natural, and errors one standard error.

    docs/datasets.md describes the fields. One that does not apply, or is not known, is NaN.
    """

    log_mfpt: float
    log_mfpt_error: float
    log_mfpt_low: float
    log_mfpt_high: float
    log_mfpt_raw: float
    log_correction: float
    log_alpha: float
    log_alpha_error: float
    duration_mean: float
    duration_mean_error: float
    duration_std: float
    duration_std_error: float
    reliable: bool
    verdict: str
    status: str
    spread_ratio: float
    extinctions: int
    realisations: int
    replicas: int
    killed: int
    method: str
    score: str
    scheme: str
    dx: float
    dt: float
    site_updates: int
    cpu_seconds: float = math.nan


def describe(
    point: Point, outcomes: Sequence[Outcome], details: Mapping[str, Any], setback: Setback | None
) -> dict[str, Any]:
    """How a point was sampled and how that ended: its variables in `ams.zarr`."""
    if point.target_error and setback is None:
        result = estimate_at(point, outcomes)
        missed = not relative_error(point, result) <= point.target_error
        if missed and result.extinctions < result.count:
            setback = Setback("out_of_budget", "the limit on realisations came first; add replicas")
    return {
        "status": setback.status if setback else "done",
        "status_message": setback.message if setback else "",
        "method": point.sampling.method,
        "replicas": point.sampling.replicas,
        "killed": point.sampling.killed,
        "scheme": point.numerics.scheme,
        "score": details.get("score", ""),
        "dx": details.get("dx", math.nan),
        "dt": point.forecast.dt,
        "corrected": details.get("corrected", False),
        "log_correction": details.get("log_correction", math.nan),
        "linear_at_b": details.get("linear_at_b", math.nan),
        "site_updates": sum(outcome.site_updates for outcome in outcomes),
    }


def summarise(facts: Mapping[str, Any], sample: Realisations, allen_cahn: bool) -> Rate:
    """`facts` are the point's parameters and what `describe` gives."""
    result = estimate(sample, facts["replicas"] if facts["method"] == "ams" else None)
    doubts = [facts["status_message"]] if facts["status_message"] else []
    if facts["status"] != "failed":
        doubts += point_doubts(result, facts, allen_cahn)
    log_mfpt = result.log_mfpt + facts["log_correction"]
    low, high = result.interval(log_mfpt, result.log_mfpt_error)
    values = {
        **facts,
        **vars(result),
        "log_mfpt": log_mfpt,
        "log_mfpt_low": low,
        "log_mfpt_high": high,
        "log_mfpt_raw": result.log_mfpt,
        "reliable": not doubts,
        "verdict": ". ".join(doubts) or "reliable",
        "realisations": result.count,
    }
    return Rate(
        **{field.name: values[field.name] for field in fields(Rate) if field.name in values}
    )

"""All that is reported of one point, from its realisations."""

import math
from dataclasses import dataclass, fields

from rarefield.models.knowledge import Conditions, Knowledge
from rarefield.statistics.estimate import Realisations, estimate
from rarefield.statistics.verdict import point_doubts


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


def summarise(point: Conditions, sample: Realisations, knowledge: Knowledge) -> Rate:
    result = estimate(sample, point.replicas if point.method == "ams" else None)
    found = [point.status_message] if point.status_message else []
    if point.status != "failed":
        found += point_doubts(result, point, knowledge)
    log_mfpt = result.log_mfpt + point.choices.log_correction
    low, high = result.interval(log_mfpt, result.log_mfpt_error)
    values = {
        **point.as_columns(),
        **vars(result),
        "log_mfpt": log_mfpt,
        "log_mfpt_low": low,
        "log_mfpt_high": high,
        "log_mfpt_raw": result.log_mfpt,
        "reliable": not found,
        "verdict": ". ".join(found) or "reliable",
        "realisations": result.count,
    }
    return Rate(
        **{field.name: values[field.name] for field in fields(Rate) if field.name in values}
    )

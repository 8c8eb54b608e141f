"""The answer at any point: of one well, of several, or with a period."""

from rarefield.statistics.estimate import Estimate, Realisations, estimate
from rarefield.statistics.exits import SampledExits
from rarefield.statistics.step_error import StepError, step_errors
from rarefield.statistics.strata import SampledStrata


def answer_of(
    sample: Realisations, replicas: int, method: str
) -> tuple[Estimate, list[StepError], SampledExits | None]:
    """The last is None where there is one well and no period."""
    if exits := SampledStrata.among(sample) or SampledExits.among(sample):
        return *exits.answer(), exits
    result = estimate(sample, replicas if method == "ams" else None)
    return result, step_errors(sample, result, replicas), None

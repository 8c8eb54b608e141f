"""Which method samples a point, with how many replicas, and what each is expected to cost."""

import math

from rarefield.errors import InputError
from rarefield.models import contract
from rarefield.models.contract import Forecast, Method
from rarefield.models.dynamics import SITES_OF_OVERHEAD
from rarefield.planning.config import MAX_REPLICAS, Settings
from rarefield.sampling.populations import MOST_AUTOMATIC, replicas_for
from rarefield.sampling.settings import Sampling
from rarefield.sampling.suitability import LEAST_DEPTH, LEAST_GAIN, STEERED_REPLICAS

# Steering a user's equation saves about the square of its action over this.
_ACTION_OF_NO_GAIN = 6.0
_USUAL_VARIANCE = 4.0


def _replica_seconds(forecast: Forecast, method: Method) -> float:
    steps = forecast.steered_steps if method == "importance" else forecast.replica_steps
    if method == "direct" and forecast.log_mfpt is not None:
        steps = math.exp(min(forecast.log_mfpt, 200)) / forecast.dt
    cost = forecast.step_cost or forecast.sites + SITES_OF_OVERHEAD
    return steps * cost * contract.SECONDS_PER_SITE_UPDATE


def seconds_in_legs(forecast: Forecast, sampling: Sampling) -> float:
    """Of one replica, with what legs and the shortcut save."""
    seconds = _replica_seconds(forecast, sampling.method)
    if sampling.method == "importance":
        return seconds
    seconds /= forecast.gain_of_legs if sampling.in_legs else 1.0
    return seconds / (forecast.gain_of_shortcut if sampling.shortcut else 1.0)


def _steered_variance(forecast: Forecast) -> float:
    return _USUAL_VARIANCE if math.isnan(forecast.steered_variance) else forecast.steered_variance


def replica_variance(forecast: Forecast, method: Method) -> float:
    """Of ln α, times the replicas."""
    known = {"direct": 1.0, "importance": _steered_variance(forecast)}
    return known.get(method, -2 * forecast.log_alpha)


def _effort(forecast: Forecast, method: Method) -> float:
    """The CPU time for a relative variance of 1, with automatic replicas."""
    sampling = Sampling(method, "mfpt", 1, 1, *[method != "direct"] * 2)
    return seconds_in_legs(forecast, sampling) * replica_variance(forecast, method)


def _fastest(forecast: Forecast) -> Method:
    """Only set-up can tell for a model without a theory, so the choice is then left to that."""
    if not forecast.informed:
        return "ams" if forecast.unsteerable else "fastest"
    of_ams = _effort(forecast, "ams")
    if forecast.prefers_direct or forecast.direct_is_quicker:
        return "direct"
    suits = -forecast.log_alpha >= LEAST_DEPTH and not (
        forecast.unsteerable or forecast.ill_steered
    )
    return (
        "importance" if suits and of_ams > LEAST_GAIN * _effort(forecast, "importance") else "ams"
    )


def gain_of_fastest(forecast: Forecast, sampling: Sampling) -> float:
    """How many times less sampling it would take for the same error."""
    if sampling.method != "ams" or forecast.unsteerable:
        return 1.0
    if forecast.least_action > LEAST_DEPTH + 1:
        return (forecast.least_action / _ACTION_OF_NO_GAIN) ** 2
    if math.isnan(forecast.steered_variance):
        return 1.0
    now = seconds_in_legs(forecast, sampling) * replica_variance(forecast, "ams")
    return now / _effort(forecast, best) if (best := _fastest(forecast)) != "ams" else 1.0


def _require_steerable(forecast: Forecast, settings: Settings, label: str) -> None:
    if forecast.unsteerable:
        raise InputError(
            f"method: importance does not suit {label or 'this model'}: {forecast.unsteerable}; "
            "choose method: fastest"
        )
    for name in "killed", *(["score"] * forecast.informed):
        if value := getattr(settings, name):
            raise InputError(f"{name} = {value} is for AMS; with method: importance, leave it out")


def chosen(forecast: Forecast, settings: Settings, label: str) -> Method:
    asks_for_ams = settings.killed or (settings.score and forecast.informed)
    if settings.method == "importance":
        _require_steerable(forecast, settings, label)
    elif settings.method == "fastest":
        found = "ams" if asks_for_ams else _fastest(forecast)
        # Replicas that would suit either of the others may be far too many passages.
        return "ams" if found == "direct" and settings.replicas else found
    is_direct = forecast.prefers_direct and not (asks_for_ams or settings.replicas)
    return settings.method or ("direct" if is_direct else "ams")


def automatic_replicas(forecast: Forecast, method: Method, settings: Settings) -> int:
    """Enough that ln α scatters by well under 1, and more where that costs next to nothing."""
    needed, seconds = replicas_for(-forecast.difficulty * forecast.log_alpha), 0.05
    if method == "direct":
        needed, seconds = 16, 0.5
    elif method == "importance":
        needed = STEERED_REPLICAS * max(_steered_variance(forecast) / 2, 1) * forecast.difficulty
    replicas = max(needed, min(MOST_AUTOMATIC, seconds / _replica_seconds(forecast, method)))
    # A fine target is met by larger realisations rather than by thousands of them.
    for threshold in (0.006,) if method == "importance" else (0.02, 0.006):
        replicas *= 8 if (settings.target_error or 1) < threshold else 1
    return min(16 * math.ceil(replicas / 16), MAX_REPLICAS)

"""What to tell a user before a run: real costs, where those take a trial, and a better method."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rarefield.errors import RarefieldError
from rarefield.models import effort
from rarefield.planning import methods
from rarefield.planning.point import Point

log = logging.getLogger(__name__)

_MOST_TRIED, _MOST_NAMED = 6, 3
_WORTH_TELLING = 5.0


def _far_apart(places: np.ndarray) -> list[int]:
    chosen = [0]
    while len(chosen) < min(_MOST_TRIED, len(places)):
        distances = np.linalg.norm(places[:, None] - places[chosen], axis=2).min(axis=1)
        if not distances.any():
            break
        chosen.append(int(distances.argmax()))
    return chosen


def _of_one_model(points: list[Point]) -> list[Point]:
    values = np.array([list(point.parameters.values()) for point in points])
    places = np.zeros(values.shape)
    for place, column in zip(places.T, values.T, strict=True):
        distinct, ranks = np.unique(column, return_inverse=True)
        place[:] = ranks / len(distinct)
    model, tried = points[0].source.load(), {}
    for index in _far_apart(places):
        point = points[index]
        try:
            with effort.metered(point.setup_budget):
                tried[index] = model.trial(point.parameters, point.numerics, point.sampling.method)
        except RarefieldError as error:
            log.warning("%s will fail: %s", point.label or "the model", error)
            tried[index] = point.forecast
    nearest = np.linalg.norm(places[:, None] - places[list(tried)], axis=2).argmin(axis=1)
    forecasts = list(tried.values())
    return [replace(p, forecast=forecasts[n]) for p, n in zip(points, nearest, strict=True)]


def informed(points: list[Point]) -> list[Point]:
    """The points, for their costs alone. A few are tried, and the rest take after the nearest."""
    guessed = [point for point in points if not point.forecast.informed]
    found = [point for point in points if point.forecast.informed]
    for source in dict.fromkeys(point.source for point in guessed):
        found += _of_one_model([point for point in guessed if point.source == source])
    return found


def advice_on_method(points: Sequence[Point]) -> str:
    """Empty unless `fastest` would sample these to the same errors several times as quickly."""
    seconds = [point.realisation_seconds * point.expected_realisations for point in points]
    gains = [methods.gain_of_fastest(point.forecast, point.sampling) for point in points]
    if (gain := sum(seconds) / np.divide(seconds, gains).sum()) < _WORTH_TELLING:
        return ""
    surely = "" if all(np.isnan(point.forecast.least_action) for point in points) else "probably "
    return f"method: fastest would {surely}sample about {float(f'{gain:.1g}'):g} times as quickly"


def warn_of_ill_steering(points: Sequence[Point]) -> None:
    steered = [point for point in points if point.sampling.method == "importance"]
    for reason in dict.fromkeys(filter(None, (point.forecast.ill_steered for point in steered))):
        labels = [point.label for point in steered if point.forecast.ill_steered == reason]
        more = f" and {len(labels) - _MOST_NAMED} more" * (len(labels) > _MOST_NAMED)
        log.warning(
            "method: importance does not suit %s%s: %s; choose method: fastest",
            *("; ".join(labels[:_MOST_NAMED]), more, reason),
        )

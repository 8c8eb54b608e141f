"""Real forecasts for models that can give one only by running, which is too slow for every plan."""

import logging
from dataclasses import replace

import numpy as np

from rarefield.errors import RarefieldError
from rarefield.models import effort
from rarefield.planning.point import Point

log = logging.getLogger(__name__)

_MOST_TRIED = 6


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

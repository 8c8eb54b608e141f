"""The `p` that users' functions are handed: their parameters, with `p.t` and `p.x` besides."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

# Where a function is called: at a time `t`, and in a field at a place `x`. Either may be lacking.
Coordinates = Mapping[str, Any]
NAMES = "t", "x"
_DIGITS = 12
_NEEDS = {
    "t": "p.t is the time, which only a model with a horizon or a period has; give one of the two",
    "x": "p.x is the position, which only a field's reaction, noise, diffusion and observable have",
}


class CoordinateError(AttributeError):
    pass


class _WithCoordinates:
    """It still unpacks as the parameters alone. A parameter named t or x hides the coordinate."""

    def __getattr__(self, name: str) -> Any:
        if name not in NAMES:
            raise AttributeError(f"'Parameters' object has no attribute {name!r}")
        if name not in (coords := vars(self).get("_coords", {})):
            raise CoordinateError(_NEEDS[name])
        self._read.add(name)
        return coords[name]


@cache
def _type_with_coordinates(kind: Any) -> Any:
    return type(kind.__name__, (kind, _WithCoordinates), {})


def with_coordinates(p: Any, coords: Coordinates, read: set[str] | None = None) -> Any:
    """`read` collects the coordinates that a function asks for."""
    found = _type_with_coordinates(p.__class__)(*p)
    found._coords, found._read = coords, set() if read is None else read
    return found


def at_time(p: Any, time: Any) -> Any:
    """The time is None in a model with neither a horizon nor a period."""
    return with_coordinates(p, {} if time is None else {"t": time})


def rounded_time(time: Any, horizon: float) -> Any:
    """As the sets are handed it, so that `p.t >= 0.9` holds after three steps of 0.3."""
    scale = 10.0 ** (_DIGITS - math.floor(math.log10(horizon)))
    return np.where(abs(time - horizon) * scale < 1, horizon, np.rint(time * scale) / scale)

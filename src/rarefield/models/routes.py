"""A most probable path with the committor along it, by which importance sampling steers.

Seen along the path alone, the motion is a diffusion in one variable y with unit noise, in a
potential U. Its committor is h(y) ∝ ∫ exp(U) dy, and the push that conditions it on reaching B is
d ln h/dy (Doob's transform). Far below a pass that is the instanton's momentum. Unlike the momentum
it also carries paths out of the well, over the pass and across a plateau, where they would linger.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import integrate

Array = NDArray[np.float64]

# h vanishes so many of the well's fluctuations behind its bottom. Routes begin at the second.
_WALL, BEHIND = 1.3, 0.5
# A route ends once the chance of falling back is this small.
_SURE = 0.003


@dataclass(frozen=True, eq=False)
class Route:
    """A row a point, close enough together to be joined by straight lines."""

    states: Array
    # Covectors, normal to the planes on which h is constant.
    planes: Array
    log_h: Array
    # The shift of each of a step's normals; or the gradient of ln h at its end, which gives them.
    shifts: Array

    def at(self, points: NDArray[np.int64] | slice) -> Self:
        return replace(self, **{name: rows[points] for name, rows in vars(self).items()})


@dataclass(frozen=True, eq=False)
class CurvedRoute(Route):
    """By some features: the derivatives of ln h, and covectors that limit their reach."""

    gradients: Array
    hessians: Array
    narrowness: Array


def fluctuation(y: Array, heights: Array) -> float:
    """In a well at the first point; or on a slope, the like distance."""
    risen = np.maximum.accumulate(np.abs(heights - heights[0]))
    return float(np.interp(0.5, risen, y - y[0]))


@dataclass(frozen=True)
class Committor:
    """At the points of a path up to where it is sure of B. h is 1 at the last of them all."""

    log_h: Array
    push: Array

    @classmethod
    def along(cls, y: Array, steepness: Array, width: float) -> Self:
        """`steepness` is dU/dy. The path begins `BEHIND` fluctuations of this width."""
        heights = integrate.cumulative_trapezoid(steepness, y, initial=0)
        rises, lengths = np.abs(np.diff(heights)) + 1e-9, np.maximum(np.diff(y), 1e-300)
        # Exact for a constant slope, however much is climbed between two points.
        parts = np.maximum(heights[1:], heights[:-1]) + np.log(-np.expm1(-rises) / rises * lengths)
        totals = np.logaddexp.accumulate(np.r_[math.log((_WALL - BEHIND) * width), parts])
        count = max(int(np.searchsorted(totals, totals[-1] - _SURE)) + 1, 2)
        return cls((totals - totals[-1])[:count], np.exp(heights - totals)[:count])


def ahead(push: Array, y: Array, steepness: Array, time: Array | float) -> Array:
    """Where a pushed path is after some time, as a point's number with a fraction.

    A step's noise acts on its end, and for most schemes on its middle too. It is the push there
    that suits it.
    """
    count = len(push)
    return np.interp(y[:count] + (push - steepness[:count] / 2) * time, y[:count], range(count))


def between(rows: Array, places: Array) -> Array:
    """Rows at numbers with fractions."""
    first = np.clip(places.astype(int), 0, len(rows) - 2)
    return rows[first] + (places - first)[:, None] * (rows[first + 1] - rows[first])

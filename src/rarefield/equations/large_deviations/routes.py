"""From a most probable path to a route that importance sampling can steer by.

The push lies along the path's momentum. That vanishes at the well and at a pass, and means nothing
downhill, so there it keeps its last direction. Its size comes from the drift on the model's own
grid, and not from the action of the path's few segments.
"""

from dataclasses import dataclass

import numpy as np
from scipy import integrate, interpolate, ndimage

from rarefield.equations.large_deviations.action import ActionPath
from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.models import routes
from rarefield.models.routes import Array, Committor, Route

_A_SEGMENT, _POINTS_BEHIND = 6, 6
# The momentum counts where it is this share of its largest.
_STRONG = 0.1
# From this mean cosine with the path, in the noise's metric, the drift is taken for a gradient.
_REVERSIBLE = 0.985
# A direction is kept fully until the path has turned to the first cosine, and not past the second.
_KEPT = 0.9, 0.7
# Planes normal to the momentum tell a place on the path only if they cut it at this cosine.
_TRANSVERSE = 0.2
# Of the noise in some direction that has next to none of its own.
_LEAST_NOISE = 0.05


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=1)


def _unit(rows: Array) -> Array:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)


@dataclass(frozen=True)
class _Curve:
    """A path at close points, in scaled units, with the squares of its noise."""

    points: Array
    momenta: Array
    squares: Array
    # What is added to those in every direction, if some have none.
    lent: float

    @classmethod
    def of(cls, scaled: ScaledSystem, path: ActionPath, first: int) -> "_Curve":
        nodes, momenta = path.nodes[first:], path.momenta[first:]
        arc = np.r_[0, np.cumsum(np.linalg.norm(np.diff(nodes, axis=0), axis=1) + 1e-9)]
        places = np.interp(np.arange(0, len(arc) - 1, 1 / _A_SEGMENT), range(len(arc)), arc)
        places, middles = np.r_[places, arc[-1]], (arc[1:] + arc[:-1]) / 2
        points = interpolate.Akima1DInterpolator(arc, nodes, method="makima")(places)
        momenta = routes.between(momenta, np.interp(places, middles, range(len(middles))))
        squares = np.nan_to_num(scaled.diffusion(points))
        return cls(points, momenta, squares, scaled.slowest_rate * scaled.is_degenerate)

    @property
    def tangents(self) -> Array:
        return _unit(np.gradient(self.points, axis=0))

    def noise_along(self, covectors: Array) -> Array:
        return _dot(covectors, (self.squares @ covectors[..., None])[..., 0])

    def size_of(self, covectors: Array) -> Array:
        return (
            np.sqrt(self.noise_along(covectors) + self.lent * _dot(covectors, covectors)) + 1e-300
        )

    def normalised(self, covectors: Array) -> Array:
        return covectors / self.size_of(covectors)[:, None]

    @property
    def is_climbing(self) -> Array:
        sizes = self.size_of(self.momenta)
        is_onward = _dot(_unit(self.momenta), self.tangents) > (-0.1 if self.lent else 0.02)
        return is_onward & (sizes >= _STRONG * np.quantile(sizes * is_onward, 0.95))

    def directions(self) -> Array:
        """Of the push, as covectors of unit noise."""
        size, tangents, climbs = self.points.shape[1], self.tangents, self.is_climbing
        extra = (self.lent + 1e-9 * np.abs(self.squares).max()) * np.eye(size)
        onward = self.normalised(
            (np.linalg.inv(self.squares + extra) @ tangents[..., None])[..., 0]
        )
        aligned = _dot(self.normalised(self.momenta), tangents) / _dot(onward, tangents)
        weights = climbs * _dot(self.momenta, np.gradient(self.points, axis=0)).clip(0)
        if not climbs.any() or (not self.lent and weights @ aligned > _REVERSIBLE * weights.sum()):
            return onward
        nearest = ndimage.distance_transform_edt(~climbs, return_indices=True)[1][0]
        turned = _dot(tangents, tangents[nearest])
        kept = np.interp(turned, _KEPT[::-1], (0, 1))[:, None]
        blend = kept * self.normalised(self.momenta[nearest]) + (1 - kept) * onward
        return self.normalised(ndimage.gaussian_filter1d(blend, 2, axis=0, mode="nearest"))


def _behind(rows: Array) -> Array:
    return np.r_[np.repeat(rows[:1], _POINTS_BEHIND, axis=0), rows]


def route_along(
    scaled: ScaledSystem, path: ActionPath, first: int, process: Diffusion, dt: float
) -> Route:
    """From a node on. Its shifts are the gradient of ln h at the end of a step from each point."""
    curve, coarse = _Curve.of(scaled, path, first), scaled.process

    def carried(covectors: Array) -> Array:
        found = covectors / scaled.scale
        for pin in coarse.idle:
            found = pin.blinded(found)
        if process.grid is None:
            return found
        return coarse.carried(found, process, as_change=True) * (process.dx / coarse.dx)

    directions, tangents = curve.directions(), curve.tangents
    cosines = _dot(_unit(directions), tangents)[curve.is_climbing]
    is_transverse = not len(cosines) or np.quantile(cosines, 0.1) > _TRANSVERSE
    planes, normals = carried(directions if is_transverse else tangents), carried(directions)
    states = coarse.carried(scaled.states(curve.points), process)
    noise = np.maximum(curve.noise_along(directions), _LEAST_NOISE)
    # With inertia, noise and drift along the momentum both vanish at every turning point.
    known = np.where(curve.is_climbing & bool(curve.lent), curve.size_of(curve.momenta), np.nan)

    def measured(states: Array, normals: Array, noise: Array, known: Array) -> tuple[Array, Array]:
        steps = _dot(np.diff(states, axis=0), normals[1:] + normals[:-1]) / 2
        slope = -2 * _dot(normals, np.nan_to_num(process.drift(states))) / noise
        return np.r_[0, np.cumsum(steps.clip(1e-9))], np.where(np.isnan(known), slope, known)

    y, steepness = measured(states, normals, noise, known)
    width = routes.fluctuation(y, integrate.cumulative_trapezoid(steepness, y, initial=0))
    way = routes.between(states, np.interp([routes.BEHIND * width], y, range(len(y)))) - states[0]
    states = np.r_[
        states[0] - np.linspace(1, 0, _POINTS_BEHIND, endpoint=False)[:, None] * way, states
    ]
    planes, normals, noise, known = map(_behind, (planes, normals, noise, known))
    y, steepness = measured(states, normals, noise, known)
    found = Committor.along(y, steepness, width)
    count = len(found.push)
    gradients, onward = normals[:count] * found.push[:, None], np.gradient(states, axis=0)[:count]
    planes = planes[:count]
    along = _dot(gradients, onward) / np.maximum(_dot(planes, onward), 1e-300)
    slopes = 0 * planes if is_transverse else gradients - planes * along[:, None]
    later = routes.between(gradients, routes.ahead(found.push, y, steepness, dt * noise[:count]))
    return Route(states[:count], planes, slopes, found.log_h, later)

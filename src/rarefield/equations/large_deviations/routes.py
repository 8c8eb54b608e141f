"""From a most probable path to a route that importance sampling can steer by.

The push lies along the path's momentum. That vanishes at the well and at a pass, and means nothing
downhill, so there it keeps its last direction. Its size comes from the drift on the model's own
grid, and not from the action of the path's few segments.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import integrate, interpolate, ndimage

from rarefield.equations.large_deviations.action import ActionPath
from rarefield.equations.large_deviations.curvature import hessians
from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.models import routes
from rarefield.models.routes import Array, Committor, CurvedRoute, Route

_A_SEGMENT, _POINTS_BEHIND = 6, 6
# The momentum counts where it is this share of its largest.
_STRONG = 0.1
# From this mean cosine with the path, in the noise's metric, the drift is taken for a gradient.
_REVERSIBLE = 0.985
# A path coils where its cosine with the momentum is below this.
_TRANSVERSE = 0.3
# Of the noise in some direction that has next to none of its own.
_LEAST_NOISE = 0.05
# Curvatures cost a step the square of the variables.
_MOST_CURVED = 8
# In −ln h: where the pass decides the shape of h, and where it no longer does.
_ROUND_THE_PASS = 2.0, 6.0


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

    @cached_property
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

    @cached_property
    def steepest(self) -> int:
        return int(self.size_of(self.momenta).argmax())

    @cached_property
    def is_climbing(self) -> Array:
        sizes = self.size_of(self.momenta)
        is_onward = _dot(_unit(self.momenta), self.tangents) > (-0.1 if self.lent else 0.02)
        climbs = is_onward & (sizes >= _STRONG * np.quantile(sizes * is_onward, 0.95))
        return climbs | ((np.arange(len(sizes)) < self.steepest) & self.is_coiled)

    @cached_property
    def is_coiled(self) -> bool:
        """Whether its momentum lies across it, as when it spirals out of the well."""
        rising = slice(self.steepest + 1)
        cosines = _dot(_unit(self.momenta), self.tangents)[rising]
        moves = np.linalg.norm(np.gradient(self.points, axis=0), axis=1)[rising]
        return bool(moves @ (cosines < _TRANSVERSE) > 0.25 * moves.sum())

    @cached_property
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
        held = self.normalised(self.momenta[nearest])
        return self.normalised(ndimage.gaussian_filter1d(held, 2, axis=0, mode="nearest"))


@dataclass(frozen=True)
class _Line:
    """A curve on the model's own grid and in its own units, seen as a diffusion in one variable."""

    states: Array
    normals: Array
    # The square of the noise along each normal; and the steepness, where the drift cannot tell it.
    noise: Array
    known: Array

    @property
    def y(self) -> Array:
        steps = _dot(np.diff(self.states, axis=0), self.normals[1:] + self.normals[:-1]) / 2
        return np.r_[0, np.cumsum(steps.clip(1e-9))]

    def steepness(self, process: Diffusion) -> Array:
        slope = -2 * _dot(self.normals, np.nan_to_num(process.drift(self.states))) / self.noise
        return np.where(np.isnan(self.known), slope, self.known)

    def begun_behind(self, length: float) -> "_Line":
        """By the mirror image of its first stretch."""
        place = np.interp([length], self.y, range(len(self.states)))
        way = routes.between(self.states, place) - self.states[0]
        behind = self.states[0] - np.linspace(1, 0, _POINTS_BEHIND, endpoint=False)[:, None] * way
        others = (_padded(one, _POINTS_BEHIND, 0) for one in [*vars(self).values()][1:])
        return _Line(np.r_[behind, self.states], *others)


def _padded(rows: Array, before: int, after: int) -> Array:
    return np.pad(rows, [(before, after)] + [(0, 0)] * (rows.ndim - 1), "edge")


def _line(scaled: ScaledSystem, curve: _Curve, process: Diffusion) -> _Line:
    coarse = scaled.process

    def carried(covectors: Array) -> Array:
        found = covectors / scaled.scale
        for pin in coarse.idle:
            found = pin.blinded(found)
        if process.grid is None:
            return found
        return coarse.carried(found, process, as_change=True) * (process.dx / coarse.dx)

    # With inertia, noise and drift along the momentum both vanish at every turning point.
    known = np.where(curve.is_climbing & curve.is_coiled, curve.size_of(curve.momenta), np.nan)
    return _Line(
        coarse.carried(scaled.states(curve.points), process),
        carried(curve.directions),
        np.maximum(curve.noise_along(curve.directions), _LEAST_NOISE),
        known,
    )


def _by_action(found: Committor, y: Array, steepness: Array) -> Committor:
    """Up to its steepest point. A coil is left by its radius, and not through a wall behind it."""
    join = int(steepness[: len(found.push)].argmax())
    heights = integrate.cumulative_trapezoid(steepness, y, initial=0)
    log_h = heights[:join] - heights[join] + found.log_h[join]
    return Committor(np.r_[log_h, found.log_h[join:]], np.r_[steepness[:join], found.push[join:]])


def _curved(
    route: Route, scaled: ScaledSystem, line: _Line, steepness: Array, push: Array
) -> CurvedRoute:
    """Riccati's equation gives the Hessian of the action. That of ln h differs along the push."""
    count, scale, y = len(push), scaled.scale, line.y
    points, normals = scaled.points(line.states), line.normals * scale
    top = max(int(np.flatnonzero(steepness[:count] > 0).max(initial=0)), 2)
    squares = normals[:, :, None] * normals[:, None]
    turn = min(_slopes(steepness, y)[top], 0.0)
    climb, momenta = points[: top + 1], (normals * steepness.clip(0)[:, None])[: top + 1]
    noise = np.nan_to_num(scaled.diffusion(climb))
    found = np.zeros((len(points), scaled.size, scaled.size))
    found[: top + 1] = hessians(scaled, climb, momenta, noise, squares[top] * turn)
    beyond = _slopes(push - steepness[:count], y[:count])
    beyond[top + 1 :] = _slopes(push, y[:count])[top + 1 :]
    found = (found[:count] + squares[:count] * beyond[:, None, None]) / np.outer(scale, scale)
    # Round the pass, h changes from a Gaussian's tail to a constant.
    narrowness = np.interp(-route.log_h, _ROUND_THE_PASS, (1, 0)) * math.sqrt(-2 * turn)
    covectors = (line.normals[:count] * one[:, None] for one in (push, narrowness))
    return CurvedRoute(*vars(route).values(), next(covectors), found, next(covectors))


def _slopes(values: Array, y: Array) -> Array:
    """Over a whole segment, as y may stand still within one."""
    ahead, behind = (np.arange(len(y)) + side * _A_SEGMENT // 2 for side in (1, -1))
    ahead, behind = ahead.clip(0, len(y) - 1), behind.clip(0, len(y) - 1)
    return (values[ahead] - values[behind]) / (y[ahead] - y[behind] + 1e-3 * y[-1] / len(y))


def route_along(
    scaled: ScaledSystem, path: ActionPath, first: int, process: Diffusion, dt: float
) -> Route:
    """From a node on. It holds gradients in place of shifts."""
    line = _line(scaled, curve := _Curve.of(scaled, path, first), process)
    heights = integrate.cumulative_trapezoid(line.steepness(process), line.y, initial=0)
    width = routes.fluctuation(line.y, heights)
    line = line if curve.is_coiled else line.begun_behind(routes.BEHIND * width)
    y, steepness = line.y, line.steepness(process)
    found = Committor.along(y, steepness, width)
    found = _by_action(found, y, steepness) if curve.is_coiled else found
    count = len(found.push)
    places = routes.ahead(found.push, y, steepness, dt * line.noise[:count])
    later = routes.between(line.normals[:count] * found.push[:, None], places)
    route = Route(line.states[:count], line.normals[:count], found.log_h, later)
    is_small = 1 < process.size <= _MOST_CURVED and not (process.grid or scaled.process.idle)
    return _curved(route, scaled, line, steepness, found.push) if is_small else route

"""From a most probable path to a route that importance sampling can steer by.

The push lies along the path's momentum. That vanishes at the well and at a pass, and means nothing
downhill, so there it keeps its last direction. Its size comes from the drift on the model's own
grid, and not from the action of the path's few segments.
"""

import math
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
from scipy import integrate, interpolate, ndimage

from rarefield.equations.large_deviations.action import ActionPath
from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.models import routes
from rarefield.models.nodes import unit
from rarefield.models.routes import Array, Committor, Route

POINTS_A_SEGMENT, _POINTS_BEHIND = 6, 6
# The momentum counts where it is this share of its largest.
_STRONG = 0.1
# From this mean cosine with the path, in the noise's metric, the drift is taken for a gradient.
_REVERSIBLE = 0.985
# A path coils where its cosine with the momentum is below this.
_TRANSVERSE = 0.3
# Of the noise in some direction that has next to none of its own.
_LEAST_NOISE, _FAINTEST = 0.05, 1e-6


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=1)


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
        places = np.interp(np.arange(0, len(arc) - 1, 1 / POINTS_A_SEGMENT), range(len(arc)), arc)
        places, middles = np.r_[places, arc[-1]], (arc[1:] + arc[:-1]) / 2
        points = interpolate.Akima1DInterpolator(arc, nodes, method="makima")(places)
        momenta = routes.between(momenta, np.interp(places, middles, range(len(middles))))
        squares = np.nan_to_num(scaled.diffusion(points))
        # Noise may die out at B, as a population's does.
        squares = squares + _FAINTEST * np.abs(squares).max() * np.eye(scaled.size)
        return cls(points, momenta, squares, scaled.slowest_rate * scaled.is_degenerate)

    @cached_property
    def tangents(self) -> Array:
        return unit(np.gradient(self.points, axis=0))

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
    def is_climbing(self) -> np.ndarray:
        sizes = self.size_of(self.momenta)
        is_onward = _dot(unit(self.momenta), self.tangents) > (-0.1 if self.lent else 0.02)
        climbs = is_onward & (sizes >= _STRONG * np.quantile(sizes * is_onward, 0.95))
        return climbs | ((np.arange(len(sizes)) < self.steepest) & self.is_coiled)

    @cached_property
    def is_coiled(self) -> bool:
        """Whether its momentum lies across it, as when it spirals out of the well."""
        rising = slice(self.steepest + 1)
        cosines = _dot(unit(self.momenta), self.tangents)[rising]
        moves = np.linalg.norm(np.gradient(self.points, axis=0), axis=1)[rising]
        return bool(moves @ (cosines < _TRANSVERSE) > 0.25 * moves.sum())

    @cached_property
    def directions(self) -> Array:
        """Of the push, as covectors of unit noise."""
        size, tangents, climbs = self.points.shape[1], self.tangents, self.is_climbing
        extra = self.lent * np.eye(size)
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
class Line:
    """A path on the model's own grid and in its own units, as a diffusion in one variable y."""

    process: Diffusion
    states: Array
    normals: Array
    # The square of the noise along each normal; and the steepness, where the drift cannot tell it.
    noise: Array
    known: Array
    is_coiled: bool
    # The well's fluctuation in y.
    width: float = math.nan

    @cached_property
    def y(self) -> Array:
        steps = _dot(np.diff(self.states, axis=0), self.normals[1:] + self.normals[:-1]) / 2
        return np.r_[0, np.cumsum(steps.clip(1e-9))]

    @cached_property
    def steepness(self) -> Array:
        slope = -2 * _dot(self.normals, np.nan_to_num(self.process.drift(self.states))) / self.noise
        return np.where(np.isnan(self.known), slope, self.known)

    @cached_property
    def heights(self) -> Array:
        return integrate.cumulative_trapezoid(self.steepness, self.y, initial=0)

    @cached_property
    def committor(self) -> Committor:
        found = Committor.along(self.y, self.steepness, self.width)
        if not self.is_coiled:
            return found
        # A coil has no wall behind it, so up to its steepest point it goes by the action alone.
        join = int(self.steepness[: len(found.push)].argmax())
        log_h = self.heights[:join] - self.heights[join] + found.log_h[join]
        push = np.r_[self.steepness[:join], found.push[join:]]
        return Committor(np.r_[log_h, found.log_h[join:]], push)

    @property
    def count(self) -> int:
        """Of its points that are steered."""
        return len(self.committor.push)

    def begun_behind(self) -> "Line":
        """By the mirror image of its first stretch."""
        place = np.interp([routes.BEHIND * self.width], self.y, range(len(self.states)))
        way = routes.between(self.states, place) - self.states[0]
        behind = self.states[0] - np.linspace(1, 0, _POINTS_BEHIND, endpoint=False)[:, None] * way
        earlier = np.r_[np.zeros(_POINTS_BEHIND, int), np.arange(len(self.states))]
        rows = {name: getattr(self, name)[earlier] for name in ("normals", "noise", "known")}
        return replace(self, states=np.r_[behind, self.states], **rows)

    def route(self, dt: float) -> Route:
        """It holds gradients in place of shifts."""
        (log_h, push), count = astuple(self.committor), self.count
        places = routes.ahead(push, self.y, self.steepness, dt * self.noise[:count])
        later = routes.between(self.normals[:count] * push[:, None], places)
        return Route(self.states[:count], self.normals[:count], log_h, later)


def line_along(scaled: ScaledSystem, path: ActionPath, first: int, process: Diffusion) -> Line:
    """From one of the path's nodes on."""
    curve, coarse = _Curve.of(scaled, path, first), scaled.process
    normals = curve.directions / scaled.scale
    for pin in coarse.idle:
        normals = pin.blinded(normals)
    if process.grid is not None:
        normals = coarse.carried(normals, process, as_change=True) * (process.dx / coarse.dx)
    states = coarse.carried(scaled.states(curve.points), process)
    noise = np.maximum(curve.noise_along(curve.directions), _LEAST_NOISE)
    # With inertia, noise and drift along the momentum both vanish at every turning point.
    known = np.where(curve.is_climbing & curve.is_coiled, curve.size_of(curve.momenta), np.nan)
    line = Line(process, states, normals, noise, known, curve.is_coiled)
    line = replace(line, width=routes.fluctuation(line.y, line.heights))
    return line if curve.is_coiled else line.begun_behind()

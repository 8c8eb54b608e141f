"""Saddles, and the Eyring–Kramers time of any equation whose stationary density is a Gibbs one.

That is so where drift = −M ∇V for one constant matrix M, whose symmetric part is half the square of
the noise: gradient flows and fields, and also systems with inertia. Linearising the well gives M.
V is then the quasipotential, and the formula is that of Bouchet & Reygner, arXiv:1507.02104.
"""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, special

from rarefield.equations.large_deviations.action import ActionPath
from rarefield.equations.large_deviations.scaled import ScaledSystem

_LOWEST_BARRIER = 5.0
# A saddle this much below the highest is left out, and so is a well this much above the first.
_NEGLIGIBLE = 3.0
# Two standard deviations along a mode, a quadratic V has changed by 2. It may be this far off.
_MOST_ANHARMONIC, _MODES_TRIED = 0.4, 4
# Friction must take this much of V in one oscillation. Below that, diffusion of energy limits T.
_LEAST_LOSS = 6.0
# The next order may change ln T by this, and by this over the barrier. So many draws estimate it.
_MOST_NEXT_ORDER, _BY_BARRIER, _DRAWS = 0.2, 2.0, 256
# A saddle ends so many of its widths away. The rest of a path may resist by this share of it.
_WIDTHS_OF_SADDLE, _MOST_PLATEAU = 3.0, 0.25
_GAUSS = np.polynomial.legendre.leggauss(4)


def saddles_on(scaled: ScaledSystem, nodes: np.ndarray) -> list[np.ndarray]:
    """The rest points with one unstable direction that a path passes, in order."""
    speeds = np.linalg.norm(scaled.drift(nodes), axis=1)
    slow = np.flatnonzero((speeds[1:-1] <= speeds[:-2]) & (speeds[1:-1] <= speeds[2:])) + 1
    reach = 2 + 3 * np.linalg.norm(np.diff(nodes, axis=0), axis=1).max()
    found: list[np.ndarray] = []
    for guess in nodes[slow[np.sort(np.argsort(speeds[slow])[:12])]]:
        point = scaled.rest_point(guess)
        if point is None or np.linalg.norm(nodes - point, axis=1).min() > reach:
            continue
        growth = np.linalg.eigvals(scaled.jacobian(point)).real
        is_new = all(np.linalg.norm(point - other) > 0.1 for other in found)
        if is_new and (growth > 1e-3 * scaled.slowest_rate).sum() == 1:
            found.append(point)
    return found


@dataclass(frozen=True)
class _Crossing:
    saddle: np.ndarray
    height: float
    # The rate at which the flow leaves it.
    growth: float
    log_time: float = math.nan


class _Gibbs:
    def __init__(self, scaled: ScaledSystem) -> None:
        self.scaled, jacobian = scaled, scaled.jacobian(scaled.bottom)
        diffusion = scaled.diffusion(scaled.bottom[None])[0]
        covariance = linalg.solve_continuous_lyapunov(jacobian, -diffusion)
        # In the coordinates `root⁻¹ z`, the well's Hessian is the identity.
        self._root = np.linalg.cholesky((covariance + covariance.T) / 2)
        self._to_gradient = np.linalg.inv(jacobian @ covariance)

    def hessian(self, point: np.ndarray) -> np.ndarray:
        return self._root.T @ self._to_gradient @ self.scaled.jacobian(point) @ self._root

    def holds_near(self, point: np.ndarray) -> bool:
        """A fluctuation off the path, as a flow may keep the density on the path alone."""
        normals = np.random.default_rng(0).normal(size=self.scaled.size)
        hessian = self.hessian(point + self._root @ normals / 2)
        return bool(np.abs(hessian - hessian.T).max() < 1e-3 * max(np.abs(hessian).max(), 1))

    def _rises(self, firsts: np.ndarray, steps: np.ndarray) -> np.ndarray:
        points = firsts + (_GAUSS[0][:, None, None] + 1) / 2 * steps
        return _GAUSS[1] / 2 @ (self.scaled.drift(points) @ self._to_gradient.T * steps).sum(axis=2)

    def heights(self, nodes: np.ndarray) -> np.ndarray:
        """V at each node, from the first."""
        return np.r_[0, np.cumsum(self._rises(nodes[:-1], np.diff(nodes, axis=0)))]

    def _is_harmonic(self, point: np.ndarray, curvatures: np.ndarray, modes: np.ndarray) -> bool:
        for curvature, mode in zip(curvatures, modes.T, strict=True):
            reach = self._root @ mode * 2 / math.sqrt(abs(curvature))
            lines = (np.linspace(point, point + side * reach, 5) for side in (1, -1))
            rises = [self.heights(line)[-1] for line in lines]
            if not abs(np.mean(rises) - math.copysign(2, curvature)) < _MOST_ANHARMONIC:
                return False
        return True

    def _next_order(self, point: np.ndarray, curvatures: np.ndarray, modes: np.ndarray) -> float:
        """What V's departure from a quadratic adds to the free energy of the stable modes.

        Each mode may be near enough to harmonic, and many of them together not.
        """
        normals = np.random.default_rng(0).normal(size=(_DRAWS, self.scaled.size))
        normals = normals @ modes[:, (stable := curvatures > 0)]
        steps = normals / np.sqrt(curvatures[stable]) @ (self._root @ modes[:, stable]).T
        up, down = (
            self._rises(point, side * steps) - (normals**2).sum(axis=1) / 2 for side in (1, -1)
        )
        return float(np.mean(up + down) / 2 - np.var(np.r_[up, down]) / 2)

    @cached_property
    def _next_order_of_well(self) -> float:
        size = self.scaled.size
        return self._next_order(self.scaled.bottom, np.ones(size), np.eye(size))

    def well_is_harmonic(self) -> bool:
        softest = np.linalg.svd(self._root)[2][:_MODES_TRIED].T
        return self._is_harmonic(self.scaled.bottom, np.ones(softest.shape[1]), softest)

    def crossing(self, saddle: np.ndarray, nodes: np.ndarray) -> _Crossing:
        nearest = int(np.linalg.norm(nodes - saddle, axis=1).argmin())
        climb = np.r_[[self.scaled.bottom], nodes[: nearest + 1], [saddle]]
        height = float(self.heights(climb)[-1])
        hessian = self.hessian(saddle)
        curvatures, modes = np.linalg.eigh((hessian + hessian.T) / 2)
        log_room = 0.0
        process = self.scaled.process
        rings = process.grid.split(saddle) if process.grid and process.is_uniform_ring else None
        if rings is not None and np.ptp(rings, axis=1).max() > 0.1:
            # The nucleus may sit anywhere: the ring's length stands in for that mode's width.
            slide = np.linalg.solve(self._root, _derivative_by_site(rings).ravel())
            neutral = np.abs(slide @ modes).argmax()
            curvatures, modes = np.delete(curvatures, neutral), np.delete(modes, neutral, axis=1)
            log_room = math.log(rings.shape[1] * np.linalg.norm(slide) / math.sqrt(2 * math.pi))
        growth = float(np.linalg.eigvals(self.scaled.jacobian(saddle)).real.max())
        if not self._is_harmonic(saddle, curvatures[:_MODES_TRIED], modes[:, :_MODES_TRIED]):
            return _Crossing(saddle, height, growth)
        next_order = self._next_order(saddle, curvatures, modes) - self._next_order_of_well
        if not abs(next_order) < _MOST_NEXT_ORDER + _BY_BARRIER / max(height, 1.0):
            return _Crossing(saddle, height, growth)
        log_width = log_room - np.log(np.abs(curvatures)).sum() / 2
        log_time = height + math.log(2 * math.pi / growth) - log_width
        return _Crossing(saddle, height, growth, log_time)

    def has_plateau(self, nodes: np.ndarray, crossings: list[_Crossing]) -> bool:
        """Whether paths diffuse far at nearly a saddle's height, from where many turn back."""
        friction = -self._to_gradient
        if np.abs(friction - friction.T).max() > 1e-3 * np.abs(friction).max():
            return False  # a flow that circles carries them over it

        def lengths(offsets: np.ndarray) -> np.ndarray:
            return np.sqrt(np.abs((offsets @ friction * offsets).sum(axis=1)))

        top = max(crossings, key=lambda crossing: crossing.height)
        widths = np.min(
            [lengths(nodes - c.saddle) * math.sqrt(c.growth) for c in crossings], axis=0
        )
        weights = np.exp(np.minimum(self.heights(nodes) - top.height, 0))
        resistance = weights * (widths > _WIDTHS_OF_SADDLE) @ lengths(np.gradient(nodes, axis=0))
        return bool(resistance > _MOST_PLATEAU * math.sqrt(2 * math.pi / top.growth))


def _derivative_by_site(rings: np.ndarray) -> np.ndarray:
    waves, sites = np.fft.rfft(rings), rings.shape[1]
    return np.fft.irfft(waves * 2j * np.pi * np.arange(waves.shape[1]) / sites, sites)


def _by_one_channel(
    gibbs: _Gibbs, path: ActionPath, saddles: list[np.ndarray], alone: bool
) -> _Crossing:
    crossings = [gibbs.crossing(saddle, path.nodes) for saddle in saddles]
    top = max(crossings, key=lambda crossing: crossing.height)
    counted = [c for c in crossings if c.height > top.height - _NEGLIGIBLE]
    heights = gibbs.heights(path.nodes)
    before = heights[: np.linalg.norm(path.nodes - top.saddle, axis=1).argmin()]
    is_trapped = ((np.maximum.accumulate(before) > before + 1) & (before < _NEGLIGIBLE)).any()
    # The formula counts paths that cross and turn back, so B must lie well below the last saddle.
    is_cut_short = heights[-1] > crossings[-1].height - 2
    # An exit that climbs on past its first saddle has only a share of that saddle's paths.
    is_shared = gibbs.scaled.process.exit and path.action > 1.05 * crossings[0].height + 0.5
    is_shared = is_shared or (gibbs.scaled.process.exit and len(counted) > 1)
    is_misshapen = is_trapped or is_cut_short or gibbs.has_plateau(path.nodes, crossings)
    if is_misshapen or is_shared or (len(counted) > 1 and not alone):
        return _Crossing(top.saddle, max(top.height, heights[-1]), top.growth)
    return replace(top, log_time=float(special.logsumexp([c.log_time for c in counted])))


def barriers_and_times(
    scaled: ScaledSystem, paths: list[ActionPath], saddles: list[list[np.ndarray]]
) -> tuple[list[float], np.ndarray]:
    """Each channel's action, which V gives exactly where there is one, and ln T by it alone.

    The times are all NaN, unless the formula holds for every channel that matters.
    """
    actions, unknown = [path.action for path in paths], np.full(len(paths), np.nan)
    if scaled.process.noise_varies or scaled.process.quantity != "mfpt" or not scaled.has_bottom:
        return actions, unknown
    try:
        with warnings.catch_warnings(action="ignore"):
            gibbs = _Gibbs(scaled)
    except (np.linalg.LinAlgError, ValueError):
        return actions, unknown  # some direction does not fluctuate at all
    if not all(gibbs.holds_near(node) for r in paths for node in r.nodes[:: len(r.nodes) // 6 + 1]):
        return actions, unknown
    times, tops = unknown.copy(), [np.full(scaled.size, np.inf)]
    for index, (path, passed) in enumerate(zip(paths, saddles, strict=True)):
        if passed:
            top = _by_one_channel(gibbs, path, passed, alone=len(paths) == 1)
            # Channels over one saddle share its rate.
            is_repeat = np.linalg.norm(np.array(tops) - top.saddle, axis=1).min() < 0.1
            actions[index], times[index] = top.height, math.inf if is_repeat else top.log_time
            tops.append(top.saddle)
    barrier = min(actions)
    loss = 4 * math.pi * barrier * (np.abs(scaled.rates.real) / np.abs(scaled.rates)).min()
    is_lacking = np.isnan(times[np.array(actions) < barrier + 2 * _NEGLIGIBLE]).any()
    is_out_of_range = barrier < _LOWEST_BARRIER or loss < _LEAST_LOSS
    if is_lacking or is_out_of_range or not gibbs.well_is_harmonic():
        return actions, unknown
    return actions, np.where(np.isnan(times), np.inf, times)

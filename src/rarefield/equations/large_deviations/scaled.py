"""An equation in units of its well's fluctuations, where every component is of order one."""

from functools import cached_property
from typing import Any

import numpy as np

from rarefield.equations.processes.diffusion import Diffusion

_NUDGE = 1e-3
# A component counts as fluctuating by no less than this share of its way to the target.
_LEAST_SPREAD = 0.01
_NEWTON_STEPS = 40
# Stiff modes come to rest in so many implicit steps, each of this share of the slowest mode's time.
_SETTLING_STEPS, _SETTLING = 3, 0.005


def scales(process: Diffusion, nearby: np.ndarray, target: np.ndarray) -> np.ndarray:
    offsets = nearby - nearby.mean(axis=0)
    spread, sizes = offsets.std(axis=0), np.abs(nearby).max(axis=0)
    way = target - nearby.mean(axis=0)
    if grid := process.grid:  # one scale for each component: that of its largest mode
        waves = np.linalg.norm(grid.split(offsets), 2, axis=(0, 2)) / np.sqrt(len(offsets))
        lengths = (np.linalg.norm(grid.split(one), axis=1) for one in (way, sizes))
        spread, way, sizes = (np.repeat(one, len(grid.x)) for one in (waves, *lengths))
    spread = np.maximum(np.maximum(spread, _LEAST_SPREAD * np.abs(way)), 1e-9 * sizes)
    return np.where(spread > 0, spread, spread[spread > 0].min(initial=1.0))


class ScaledSystem:
    """Points z = (state − centre)/scale. The well's bottom is z = `bottom`."""

    def __init__(self, process: Diffusion, centre: np.ndarray, scale: np.ndarray) -> None:
        self.process, self.centre, self.scale, self.size = process, centre, scale, process.size
        self.is_stiff = process.scheme.is_implicit
        found = self.rest_point(np.zeros(self.size))
        rates = np.linalg.eigvals(self.jacobian(np.zeros(self.size) if found is None else found))
        # A conserved quantity has a rate of 0, which tells nothing.
        resolved = np.abs(process.scheme.resolved(rates)).max() or np.abs(rates).max()
        self.rates = rates = rates[np.abs(rates) > 1e-9 * resolved]
        if not len(rates):  # free diffusion, whose only time is that of the noise
            squares = np.diag(self.diffusion(np.zeros((1, self.size)))[0])
            self.rates = rates = -squares.max(keepdims=True)
            found = None
        is_stable = rates.real.max() < 0
        # A well may also be a limit cycle, or worse.
        self.has_bottom = bool(found is not None and is_stable and np.abs(found).max() < 4)
        self.bottom: Any = found if self.has_bottom else self.points(process.start)
        self._whiteners: dict[float, np.ndarray] = {}

    def points(self, states: np.ndarray) -> np.ndarray:
        return (states - self.centre) / self.scale

    def states(self, points: np.ndarray) -> np.ndarray:
        return self.centre + points * self.scale

    def scale_on(self, other: Diffusion) -> np.ndarray:
        """The like scale for the same equation on any grid."""
        if other is self.process or (grid := self.process.grid) is None:
            return self.scale
        scale = grid.split(self.scale)[:, 0]
        return scale.repeat(other.size // len(scale)) * (self.process.dx / other.dx) ** 0.5

    def drift(self, points: np.ndarray) -> np.ndarray:
        return self.process.drift(self.states(points)) / self.scale

    def in_b(self, points: np.ndarray) -> np.ndarray:
        return self.process.lies_in_b(self.states(points))

    def in_the_way(self, points: np.ndarray) -> np.ndarray:
        return self.process.lies_in_the_way(self.states(points))

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        states = self.states(points).reshape(-1, self.size)
        found = self.process.jacobians(states, self.scale * _NUDGE)
        return np.nan_to_num(found).reshape(*points.shape, self.size)

    def _resolved_share(self, jacobian: np.ndarray) -> float:
        """The fastest rate that is not stiff, over the fastest of all."""
        if not self.is_stiff:
            return 1.0
        rates = np.linalg.eigvals(jacobian)
        resolved = np.abs(self.process.scheme.resolved(rates)).max()
        return float(resolved / np.abs(rates).max()) if resolved else 1.0

    def rest_point(self, guess: np.ndarray) -> np.ndarray | None:
        """By Newton's method, which leaves a neutral direction alone."""
        point = guess
        for _ in range(_NEWTON_STEPS):
            jacobian, drift = self.jacobian(point), np.nan_to_num(self.drift(point))
            share = self._resolved_share(jacobian)
            step = np.linalg.lstsq(jacobian, -drift, rcond=max(1e-7 * share, 1e-15))[0]
            size = float(np.linalg.norm(step))
            point = point + step * min(1.0, 3 / max(size, 1e-300))
            if size < 1e-4:
                unsolved = np.linalg.norm(jacobian @ step + drift)
                return point if unsolved <= 1e-5 * share * np.abs(jacobian).max() else None
        return None

    def settled(self, point: np.ndarray) -> np.ndarray:
        """With any stiff modes at rest. A path that is pinned beside that cannot be relaxed."""
        for _ in range(_SETTLING_STEPS * self.is_stiff):
            matrix = np.eye(self.size) * self.slowest_rate / _SETTLING - self.jacobian(point)
            point = point + np.linalg.lstsq(matrix, np.nan_to_num(self.drift(point)))[0]
        return point

    def diffusion(self, points: np.ndarray) -> np.ndarray:
        """The square of the noise, a matrix a point; or just one, if they are all the same."""
        noise = self.process.noise_matrices(self.states(points)) / self.scale[:, None]
        return noise @ noise.transpose(0, 2, 1)

    def steepest(self, path: Any) -> float:
        """The most action that an `ActionPath` climbs in unit time."""
        squares = self.diffusion(path.middles)
        return float(np.nanmax(path.momenta[:, None] @ squares @ path.momenta[..., None]) / 2)

    @cached_property
    def slowest_rate(self) -> float:
        damping, size = np.abs(self.rates.real).min(), np.abs(self.rates).min()
        return float(max(damping, 1e-4 * size, 1e-300))

    def lacks_noise(self, squares: np.ndarray) -> bool:
        return bool(np.linalg.eigvalsh(squares)[0] < 0.05 * self.slowest_rate)

    @cached_property
    def is_degenerate(self) -> bool:
        """Whether some direction has next to no noise of its own, as with inertia."""
        return self.lacks_noise(self.diffusion(self.bottom[None])[0])

    @cached_property
    def _split_diffusion(self) -> tuple[np.ndarray, np.ndarray]:
        rates, modes = np.linalg.eig(self.jacobian(self.bottom))
        is_fast = self.process.scheme.resolved(rates) != rates
        slow, fast = (modes * ~is_fast @ np.linalg.pinv(modes)).real, modes[:, is_fast]
        squares = slow @ self.diffusion(self.bottom[None])[0] @ slow.T
        return squares, np.linalg.norm(squares, 2) * (fast @ fast.conj().T).real

    @property
    def lent_to_fast_modes(self) -> np.ndarray:
        """As much diffusion as any slow mode has. They only follow, so it changes no path."""
        return self._split_diffusion[1]

    @property
    def resolved_diffusion(self) -> np.ndarray:
        """At the bottom, with that lent in place of the fast modes' own."""
        if self.is_stiff:
            return np.asarray(sum(self._split_diffusion))
        return self.diffusion(self.bottom[None])[0]

    def whiteners(self, points: np.ndarray, lent: float) -> np.ndarray:
        """Matrices that measure a velocity in units of the noise.

        Every direction is given a little more: the share `lent` of what sustains its fluctuations.
        """
        if lent in self._whiteners:
            return self._whiteners[lent]
        extra = lent * self.slowest_rate * np.eye(self.size)
        squares = np.nan_to_num(self.diffusion(points)) + extra
        try:
            found = np.linalg.inv(np.linalg.cholesky(squares))
        except np.linalg.LinAlgError:  # what was lent is lost in rounding
            floor = 1e-12 * np.abs(squares).max() * np.eye(self.size)
            found = np.linalg.inv(np.linalg.cholesky(squares + floor))
        if not self.process.noise_varies:
            self._whiteners[lent] = found
        return found

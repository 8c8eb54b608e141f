"""Relaxing a path to a local minimum of the Freidlin–Wentzell action.

The action is a sum of squares, a term a segment, once each segment is given the time that suits it
best. Gauss–Newton steps minimise it, which stiff drifts and fields do not slow down. This geometric
form is reviewed by Grafke & Vanden-Eijnden, "Numerical computation of rare events via large
deviation theory" (2019). The least action from the well to a state is the quasipotential there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.models import effort

# Noise added to every direction. A degenerate equation gets much at first, so its path can bend.
_LENT, _LENT_IF_DEGENERATE = (1e-4,), (0.5, 0.05, 0.01)
_MOST_STEPS, _PATIENCE = 150, 6
_NUDGE, _PINNED, _HELD, _STIFFNESS = 1e-3, 1e9, 1e6, 5.0
_NODES_OF_CURVE = 48
# The work of a step, and what a node adds for the square and the cube of its size.
_WORK_OF_STEP, _WORK_OF_SQUARE, _WORK_OF_CUBE = 1e5, 8.0, 0.05


@dataclass(frozen=True, eq=False)
class ActionPath:
    """Nodes in scaled units. Momenta and costs belong to the segments between them."""

    nodes: np.ndarray
    momenta: np.ndarray
    costs: np.ndarray

    @property
    def middles(self) -> np.ndarray:
        return (self.nodes[1:] + self.nodes[:-1]) / 2

    @property
    def action(self) -> float:
        return float(self.costs.sum())

    @property
    def climb(self) -> np.ndarray:
        """The nodes up to the top of the last barrier."""
        return self.nodes[: np.searchsorted(np.cumsum(self.costs), 0.98 * self.action) + 2]


@dataclass(frozen=True, eq=False)
class Obstacle:
    """Nodes are pushed out of the unit ball of `rows @ (point − centre)`."""

    centre: np.ndarray
    rows: np.ndarray

    def residuals(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each node's depth within it, in fluctuations times a stiffness; and the slope of that."""
        offsets = (nodes - self.centre) @ self.rows.T
        radii = np.linalg.norm(offsets, axis=1) + 1e-12
        stiffness = (radii < 1) * _STIFFNESS / np.linalg.norm(self.rows, axis=1).max()
        return stiffness * (1 - radii), -(stiffness / radii)[:, None] * offsets @ self.rows


def resampled(
    scaled: ScaledSystem, nodes: np.ndarray, count: int, costs: np.ndarray | None = None
) -> np.ndarray:
    """Half the nodes go by the climb, and half by length, each component counting by its range."""
    ranges = np.maximum(np.ptp(nodes, axis=0), 6.0) if scaled.process.x is None else 1.0
    lengths = np.linalg.norm(np.diff(nodes, axis=0) / ranges, axis=1) + 1e-12
    shares = lengths / lengths.sum()
    # A spiral is climbed in bursts, and needs its turns resolved evenly.
    if costs is not None and costs.max() > 0 and not scaled.is_degenerate:
        # Smoothed, so that the ends of a climb, which cost nothing, are resolved too.
        climbs = lengths * ndimage.gaussian_filter1d(np.sqrt(costs / lengths), 1.5)
        shares = shares + climbs / climbs.sum()
    arc = np.r_[0, np.cumsum(shares)]
    places = np.interp(np.linspace(0, arc[-1], count), arc, np.arange(len(nodes)))
    # Small moves go half way, or nodes and costs would chase each other. Large ones cannot wait: a
    # segment that is left to grow would step over a barrier unseen.
    if costs is not None and np.abs(places - np.arange(count)).max() < 1:
        places = (places + np.arange(count)) / 2
    first = np.minimum(places.astype(int), len(nodes) - 2)
    return nodes[first] + (places - first)[:, None] * (nodes[first + 1] - nodes[first])


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    return (matrices @ vectors[..., None])[..., 0]


class _Segments:
    def __init__(
        self,
        scaled: ScaledSystem,
        nodes: np.ndarray,
        lent: float,
        times: np.ndarray | None = None,
    ) -> None:
        self.scaled, self.nodes, self.lent = scaled, nodes, lent
        self.middles, self.steps = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes, axis=0)
        self.whiteners, drift = scaled.whiteners(self.middles, lent), scaled.drift(self.middles)
        steps, pushes = _apply(self.whiteners, self.steps), _apply(self.whiteners, drift)
        if times is None:
            lengths, speeds = np.linalg.norm(steps, axis=1), np.linalg.norm(pushes, axis=1)
            least_speed = 1e-4 * scaled.slowest_rate * lengths.max()
            times = (lengths + 1e-9 * lengths.max()) / (speeds + least_speed)
        self.times, self.roots = times, np.sqrt(times)[:, None]
        self.gaps = self.steps - times[:, None] * drift
        self.residuals = (steps - times[:, None] * pushes) / self.roots
        self.costs = (self.residuals**2).sum(axis=1) / 2
        self.action = float(np.nan_to_num(self.costs.sum(), nan=np.inf))

    def path(self) -> ActionPath:
        momenta = _apply(self.whiteners.transpose(0, 2, 1), self.residuals / self.roots)
        return ActionPath(self.nodes, momenta, self.costs)

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each residual, by the segment's first node and by its second."""
        scaled, roots = self.scaled, self.roots[:, :, None]
        by_middle = -(self.whiteners @ scaled.jacobian(self.middles)) * roots
        grid = scaled.process.grid
        if scaled.process.noise_varies and grid and scaled.size == len(grid.x):
            # A site's noise depends on that site alone, so one nudge serves them all.
            change = scaled.whiteners(self.middles + _NUDGE, self.lent) - self.whiteners
            by_middle += change * self.gaps[:, None] / (_NUDGE * roots)
        elif scaled.process.noise_varies:
            for part, nudge in enumerate(_NUDGE * np.eye(scaled.size)):
                change = scaled.whiteners(self.middles + nudge, self.lent) - self.whiteners
                by_middle[:, :, part] += _apply(change, self.gaps) / (_NUDGE * self.roots)
        return by_middle / 2 - self.whiteners / roots, by_middle / 2 + self.whiteners / roots


def _solve(diagonal: np.ndarray, below: np.ndarray, right: np.ndarray, shift: float) -> np.ndarray:
    """A symmetric system of blocks on three diagonals, with `shift` added to the main one."""
    count, size = right.shape
    band = np.zeros((count, size, 2 * size))
    for column in range(size):
        band[:, column, : size - column] = diagonal[:, column:, column]
        band[:-1, column, size - column : 2 * size - column] = below[:, :, column]
    band[:, :, 0] += shift
    options = {"lower": True, "overwrite_ab": True, "check_finite": False}
    solution = linalg.solveh_banded(band.reshape(-1, 2 * size).T, right.ravel(), **options)
    return solution.reshape(count, size)


def _improved(
    now: _Segments,
    damping: float,
    wall: np.ndarray | None,
    obstacle: Obstacle | None,
    tangents: np.ndarray | None = None,
) -> tuple[np.ndarray, float]:
    """Levenberg–Marquardt. The ends are pinned, or the last slides on a wall with this normal.

    Nodes do not move along any `tangents`.
    """

    def cost(segments: _Segments) -> float:
        depths = obstacle.residuals(segments.nodes)[0] if obstacle else np.zeros(0)
        return segments.action + float(depths @ depths) / 2

    first, second = now.slopes()
    size, flipped = now.scaled.size, (first.transpose(0, 2, 1), second.transpose(0, 2, 1))
    diagonal, gradient = np.zeros((len(now.nodes), size, size)), np.zeros_like(now.nodes)
    diagonal[:-1] += flipped[0] @ first
    diagonal[1:] += flipped[1] @ second
    gradient[:-1] += (flipped[0] @ now.residuals[..., None])[..., 0]
    gradient[1:] += (flipped[1] @ now.residuals[..., None])[..., 0]
    if obstacle:
        depths, slopes = obstacle.residuals(now.nodes)
        diagonal += slopes[:, :, None] * slopes[:, None]
        gradient += depths[:, None] * slopes
    below, pin = flipped[1] @ first, _PINNED * (1 + np.abs(diagonal).max())
    diagonal[0] += pin * np.eye(size)
    diagonal[-1] += pin * np.eye(size) if wall is None else 1e-3 * pin * np.outer(wall, wall)
    if tangents is not None:
        diagonal[1:-1] += _HELD * tangents[:, :, None] * tangents[:, None]
    while damping < 1e6:
        try:
            nodes = now.nodes - _solve(diagonal, below, gradient, damping)
            if cost(_Segments(now.scaled, nodes, now.lent, now.times)) <= cost(now):
                return nodes, max(damping / 4, 1e-5)
        except np.linalg.LinAlgError:
            pass
        damping *= 8
    return now.nodes, damping


def _lent_noise(scaled: ScaledSystem) -> tuple[float, ...]:
    return _LENT_IF_DEGENERATE if scaled.is_degenerate else _LENT


def evaluated(scaled: ScaledSystem, nodes: np.ndarray) -> ActionPath:
    return _Segments(scaled, nodes, _lent_noise(scaled)[-1]).path()


def unrelaxed(scaled: ScaledSystem, nodes: np.ndarray, action: float) -> ActionPath:
    """A curve as a path that climbs evenly, by this much in all."""
    nodes = resampled(scaled, nodes, _NODES_OF_CURVE)
    steps = np.diff(nodes, axis=0)
    lengths = np.linalg.norm(steps, axis=1) + 1e-12
    slope = action / lengths.sum()
    return ActionPath(nodes, slope * steps / lengths[:, None], slope * lengths)


def _has_settled(actions: list[float]) -> bool:
    """It no longer changes; or only to and fro, as the nodes are spread anew."""
    recent, before = actions[-_PATIENCE:], actions[-2 * _PATIENCE : -_PATIENCE]
    tolerance = 0.01 + 2e-4 * actions[-1]
    is_level = len(before) == _PATIENCE and abs(np.mean(recent) - np.mean(before)) < tolerance
    return bool(is_level or (len(before) and np.ptp(recent) < tolerance))


def _polished(
    now: _Segments, wall: np.ndarray | None, obstacle: Obstacle | None, work: float
) -> ActionPath:
    """With no spreading of the nodes, which takes them off the floor of a bent, stiff valley."""
    damping, actions = 0.1, [now.action]
    # Free to slide, the nodes would gather in the wells, and one segment step over the barrier.
    tangents = now.nodes[2:] - now.nodes[:-2]
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True) + 1e-300
    while len(actions) < _MOST_STEPS and not _has_settled(actions):
        nodes, damping = _improved(now, min(damping, 1e3), wall, obstacle, tangents)
        actions.append((now := _Segments(now.scaled, nodes, now.lent)).action)
        effort.spend(work)
    return now.path()


def relax(
    scaled: ScaledSystem,
    nodes: np.ndarray,
    count: int,
    wall: np.ndarray | None = None,
    is_known: Callable[[ActionPath], bool] = lambda path: False,
    obstacle: Obstacle | None = None,
) -> ActionPath | None:
    """None if the path leaves the drift's domain, or settles into a known one."""
    costs, size = None, scaled.size
    work = _WORK_OF_STEP + count * size**2 * (_WORK_OF_SQUARE + _WORK_OF_CUBE * size)
    for lent in _lent_noise(scaled)[-1 if wall is not None else 0 :]:
        damping, actions, last = 0.1, [], lent == _lent_noise(scaled)[-1]
        for _ in range(_MOST_STEPS):
            now = _Segments(scaled, resampled(scaled, nodes, count, costs), lent)
            actions.append(now.action)
            effort.spend(work)
            if not np.isfinite(now.action) or (last and is_known(now.path())):
                return None
            if _has_settled(actions):
                nodes, costs = now.nodes, now.costs
                break
            (nodes, damping), costs = _improved(now, min(damping, 1e3), wall, obstacle), now.costs
    return _polished(now, wall, obstacle, work) if scaled.is_stiff else now.path()

"""The core of each well: a set that the well is often in, and that no other path meets."""

from dataclasses import replace

import numpy as np
from scipy import spatial

from rarefield.equations.processes.exit import Cores
from rarefield.equations.processes.process import Process
from rarefield.equations.wells.basin import widest_directions

# A state of so few numbers is seen whole, and any other through so many features at most.
_FEW, _MOST_FEATURES = 3, 8
# A direction is a feature if two centres lie this many fluctuations apart along it.
_APART = 1.5
# So is one in which hot paths have this many times the variance that a harmonic well would allow.
_SOFT = 2.0
# The shares of a well that its core may hold. A cycle needs a small one, to leave its middle out.
_SHARES = 0.5, 0.15
# Half of a well of many features reaches far up each slope, whence paths often turn back. The chain
# of wells knows nothing of that. So a core is cut to this many fluctuations, or to this share.
_REACH, _LEAST_SHARE = 1.6, 0.04
# A core is hollow if no sample lies within this share of its squared radius.
_HOLLOW = 0.4
_THINNEST = 0.03
# A ball round a state reaches this share of the way to the nearest well.
_BALL = 0.25


def _next_feature(
    centres: np.ndarray, passed: np.ndarray, hot: np.ndarray, own: np.ndarray
) -> np.ndarray | None:
    """Towards a centre; else where hot paths roam; else to a state on a way that stands out."""
    lengths = [np.linalg.norm(points, axis=1) for points in (centres, passed, own)]
    if lengths[0].max() > _APART:
        return centres[lengths[0].argmax()]
    if len(hot) > 1:
        # Half the frames give the direction, so that chance cannot make the others wide along it.
        (row,), _ = widest_directions(hot[::2], 1)
        if np.mean((hot[1::2] @ row) ** 2) > _SOFT * np.mean((own @ row) ** 2) + 1e-6:
            return row
    stands_out = lengths[1].max(initial=0) > lengths[2].max() + _APART
    return passed[lengths[1].argmax()] if stands_out else None


def _features(*offsets: np.ndarray) -> np.ndarray:
    """Orthonormal rows. Along any other direction a core has no end, so no path may stray there."""
    rows: list[np.ndarray] = []
    while len(rows) < _MOST_FEATURES and (row := _next_feature(*offsets)) is not None:
        rows.append(row := row / np.linalg.norm(row))
        offsets = tuple(one - np.outer(one @ row, row) for one in offsets)
    return np.array(rows) if rows else np.eye(1, offsets[0].shape[1])


def _ellipsoid(
    points: np.ndarray, inner: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """It holds a share of the points.

    Returns its middle and whitener, their squared radii, and its radius in their fluctuations.
    """
    middle = points.mean(axis=0)
    covariance = np.atleast_2d(np.cov(points.T)) + _THINNEST**2 * np.eye(len(middle))
    whitener = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
    squares = (((points - middle) @ whitener.T) ** 2).sum(axis=1)
    size = max(np.quantile(squares, inner), 1e-6)
    return middle, whitener / np.sqrt(size), squares / size, float(np.sqrt(size))


def _core(points: np.ndarray, foreign: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    middle, whitener, squares, radius = _ellipsoid(points, _SHARES[0])
    is_shared = ((((foreign - middle) @ whitener.T) ** 2).sum(axis=1) < 2).any()
    if squares.min() < _HOLLOW and not is_shared:
        least = np.sqrt(np.quantile(squares, _LEAST_SHARE))
        return middle, whitener / min(max(_REACH / radius, least), 1.0)
    distances = spatial.distance.cdist(whitened := points @ whitener.T, whitened)
    count = round(_SHARES[1] / 0.8 * len(points))
    densest = np.partition(distances, count, axis=1)[:, count].argmin()
    return _ellipsoid(points[np.argsort(distances[densest])[:count]], 0.8)[:2]


def _with_states_inside(cores: Cores, samples: list[np.ndarray]) -> Cores:
    """A well's state is the target of the exits that lead there."""
    states = cores.states.copy()
    for well in np.flatnonzero(cores.squared_radii(states).diagonal() > 1):
        states[well] = samples[well][cores.squared_radii(samples[well])[:, well].argmin()]
    return replace(cores, states=states)


def fit_cores(
    process: Process,
    samples: list[np.ndarray],
    states: np.ndarray,
    passed: np.ndarray,
    hot: tuple[np.ndarray, np.ndarray],
    watched: np.ndarray,
) -> Cores:
    """From samples and a state of each well, and states on the ways between them and in B.

    `hot` has states of paths at stronger noise, and how many times stronger that was.
    """
    whole = samples
    if described := process.arrangement:
        samples, passed = [*map(described, samples)], described(passed)
        hot, watched = (described(hot[0]), hot[1]), np.ones(described.count, bool)
    centres = np.array([one.mean(axis=0) for one in samples])
    own = np.concatenate([one[::4] - centre for one, centre in zip(samples, centres, strict=True)])
    rows = np.eye(process.size)[watched] if process.size <= _FEW else process.invariants
    if rows is None:
        spread = np.maximum(own.std(axis=0), 1e-3 * np.ptp(centres, axis=0))
        scale = np.where(watched & (spread > 0), spread, np.inf)
        roamed = (hot[0] - centres[0]) / hot[1][:, None]
        offsets = centres - centres[0], passed - centres[0], roamed, own
        rows = process.thinned(_features(*(one / scale for one in offsets))) / scale
    spread = np.maximum((own @ rows.T).std(axis=0), 1e-3 * np.ptp(centres @ rows.T, axis=0))
    basis = rows[spread > 0] / spread[spread > 0, None]
    points = [(one - centres[0]) @ basis.T for one in samples]
    fits = [
        _core(one, np.concatenate([one[:0], *points[:n], *points[n + 1 :]]))
        for n, one in enumerate(points)
    ]
    middles, whiteners = map(np.array, zip(*fits, strict=True))
    cores = Cores(centres[0], basis, middles, whiteners, states, described)
    return _with_states_inside(cores, whole)


def with_ball(cores: Cores, state: np.ndarray) -> Cores:
    """One more core, round a state that lies in no well."""
    middle = cores.features_of(state)
    radius = _BALL * np.linalg.norm(cores.middles - middle, axis=1).min()
    return replace(
        cores,
        middles=np.r_[cores.middles, [middle]],
        whiteners=np.r_[cores.whiteners, [np.eye(len(middle)) / max(radius, 1.0)]],
        states=np.r_[cores.states, [state]],
    )

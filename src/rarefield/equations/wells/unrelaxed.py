"""Variables that do not relax in the start's well, and whether the rest of the state feels them.

T rests on starting states that cover the well. They cannot cover a clock, or a variable that takes
longer than any run to forget its start.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rarefield.equations.wells.basin import Basin
from rarefield.equations.wells.runs import Runs
from rarefield.formatting import variables_in_words
from rarefield.kernels.simd import LANES
from rarefield.models import effort
from rarefield.models.effort import SECOND
from rarefield.sampling.bursts import run_bursts
from rarefield.sampling.pilots import Stream

_FRAMES = 48
# The longest round; and the same in steps, where they are taken in Python.
_WORK, _STEPS_IN_PYTHON = 0.4 * SECOND, 20_000
# Mixtures of up to so many numbers are searched for one with this correlation between frames.
_MOST_MIXED, _SLOW = 64, 0.9
# A series is covered once the means of its halves, path by path, hold under this share of its
# variance. One that all paths share has ended once it moves by under the second share of its way.
_COVERED, _ENDED = 0.15, 1e-3
# An effect is rounding below this many times the precision.
_ROUNDINGS, _PROBES, _MOST_SEEN = 64, 4, 256

_DRIVES = (
    "{name} runs on without noise and drives the rest, so the starting states do not cover it; "
    "write that forcing with p.t, and give period if it repeats, or else a horizon"
)
_TOO_SLOW = (
    "{name} is too slow for the starting states to cover, and the rest depends on it; make it a "
    "parameter and sweep that, or write it with p.t and give period or a horizon, or use "
    "method: direct"
)


@dataclass(frozen=True)
class Unrelaxed:
    """The time in which all that matters is covered; or else a doubt."""

    time: float = 0.0
    doubt: str = ""


def _slow_mixtures(frames: np.ndarray) -> np.ndarray:
    """Rows of those that keep their value from frame to frame, on most paths."""
    offsets = frames - frames.mean(axis=0)
    flat, moves = np.concatenate(offsets), np.concatenate(np.diff(frames, axis=0))
    spread, axes = np.linalg.eigh(flat.T @ flat / len(flat))
    axes = axes[:, spread > 1e-13 * spread[-1]] / np.sqrt(spread[spread > 1e-13 * spread[-1]])
    rows = (axes @ np.linalg.eigh((moves @ axes).T @ (moves @ axes))[1]).T
    along = offsets @ rows.T
    # A path that hops to another well seems slow too, but few do.
    memory = np.median(1 - (np.diff(along, axis=0) ** 2).mean(axis=0) / (2 * along.var(axis=0)), axis=0)
    return rows[memory > _SLOW - 0.1]


def _suspects(home: Basin) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows over what is seen, in units of the second."""
    is_own, spread = ~home.watched, home.seen.std(axis=(0, 1))
    scale, rows = np.where(spread > 0, spread, 1.0), np.zeros((int((~home.watched).sum()), len(spread)))
    rows[np.arange(len(rows)), np.flatnonzero(is_own)] = 1
    if 1 < home.settled.sum() <= _MOST_MIXED and len(mixed := _slow_mixtures((home.seen / scale)[..., home.settled])):
        more = np.zeros((len(mixed), len(spread)))
        more[:, home.settled] = linalg.orth(mixed.T).T
        rows = np.r_[rows, more]
    return rows, scale


def _is_covered(series: np.ndarray) -> bool:
    """By frame, path and number. Those of its square count too."""
    offsets = series - np.median(series, axis=(0, 1))
    offsets = offsets / np.abs(offsets).max(axis=(0, 1))
    both = np.concatenate([offsets, offsets**2], axis=-1)
    halves = both.reshape(2, -1, *both.shape[1:])
    between = (halves.mean(axis=1) - np.median(halves.mean(axis=1), axis=(0, 1))) ** 2
    within = np.median(halves.var(axis=1), axis=(0, 1))
    return bool((np.median(between, axis=(0, 1)) <= _COVERED / 2 * within).all())


class _Suspects:
    def __init__(self, runs: Runs, home: Basin, rows: np.ndarray, scale: np.ndarray) -> None:
        self._runs, self._dynamics, process = runs, runs.dynamics(home.dt), runs.process
        invariants = process.invariants
        self.rows = rows / scale if invariants is None else rows / scale @ invariants
        self._moves = rows * scale if invariants is None else rows * scale @ np.linalg.pinv(invariants).T
        # A variable may act only on the way to B.
        end = process.start if runs.in_b is None else runs.in_b
        self._probes = home.states[-1, :_PROBES] + np.c_[[0, 0.3, 0.5, 0.7]] * (end - process.start)
        self.is_all = len(rows) == len(scale) and invariants is None

    def effects(self, frames: np.ndarray) -> np.ndarray:
        """By frame and path: the step of the rest from a few states, with these values put in."""
        values, dynamics = np.concatenate(frames) @ self.rows.T, self._dynamics
        found = []
        for probe in self._probes:
            states = probe + (values - self.rows @ probe) @ self._moves
            # Each lane has a stream of its own, so every state is stepped in the first.
            rows = dynamics.encode(states)
            ends = run_bursts(dynamics, rows, 0, Stream.WELLS.key(), shares_noise=True).ends
            change = dynamics.decode(ends) - dynamics.decode(rows)
            change -= change @ self.rows.T @ self._moves
            rounding = _ROUNDINGS * np.finfo(float if dynamics.double else np.float32).eps
            rounding *= np.abs(states).max(axis=0) + np.abs(states @ self.rows.T).max(axis=0) @ np.abs(self._moves)
            found.append(change[:, np.nan_to_num(np.ptp(change, axis=0)) > rounding][:, :_MOST_SEEN])
            found.append(np.c_[self._runs.process.lies_in_b(states)] * 1.0)
        effects = np.concatenate(found, axis=1)
        return effects[:, np.ptp(effects, axis=0) > 0].reshape(*frames.shape[:2], -1)


def unrelaxed(runs: Runs, home: Basin) -> Unrelaxed:
    rows, scale = _suspects(home)
    if not len(rows):
        return Unrelaxed()
    effort.doing("looking at variables that are slow to relax")
    suspects, dynamics = _Suspects(runs, home, rows, scale), runs.dynamics(home.dt)
    most = _WORK / dynamics.cost if dynamics.is_compiled else _STEPS_IN_PYTHON
    states, time, travel = np.resize(home.states[-1], (LANES, runs.process.size)), home.time, 0.0
    while True:
        frames = runs.run(dynamics, states, _FRAMES, time).frames
        values, states = frames @ suspects.rows.T, frames[-1]
        effects = values if suspects.is_all else suspects.effects(frames)
        is_shared = np.ptp(values, axis=1).max(axis=0) <= 1e-9 * np.ptp(values, axis=(0, 1))
        if not effects.size:
            return Unrelaxed(time * (time > home.time))
        spans = np.ptp(values, axis=(0, 1))
        travel = np.maximum(travel, np.abs(values - suspects.rows @ runs.process.start).max(axis=(0, 1)))
        has_ended = spans <= _ENDED * travel
        if has_ended[is_shared].all() and (is_shared.all() or _is_covered(effects)):
            return Unrelaxed(time * (_FRAMES / 8 if is_shared.any() else 1))
        if 3 * time * _FRAMES > most * dynamics.dt:
            break
        time *= 3
    is_driving = is_shared & ~has_ended
    blamed = suspects.rows[is_driving] if is_driving.any() else suspects.rows
    name = runs.process.variables_in_words(blamed / np.abs(blamed).max(axis=1, keepdims=True) if len(blamed) > 1 else rows)
    return Unrelaxed(doubt=(_DRIVES if is_driving.any() else _TOO_SLOW).format(name=name))

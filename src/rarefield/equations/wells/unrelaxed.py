"""Variables that do not relax in the start's well, and whether the rest of the state feels them.

T rests on starting states that cover the well. They cannot cover a clock, or a variable that takes
longer than any run to forget its start.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from rarefield.equations.pilots.runs import stepped_alike
from rarefield.equations.processes.pin import Pin
from rarefield.equations.processes.sde import SDEProcess
from rarefield.equations.wells.basin import Basin
from rarefield.equations.wells.runs import Runs
from rarefield.kernels.simd import LANES
from rarefield.models import effort
from rarefield.models.effort import SECOND

_FRAMES = 48
# The longest round; and the same in steps, where they are taken in Python.
_WORK, _STEPS_IN_PYTHON = 0.4 * SECOND, 20_000
# Mixtures of up to so many numbers are searched for one with this correlation between frames.
_MOST_MIXED, _SLOW = 64, 0.8
# A series is covered once the means of its halves, path by path, hold under this share of its
# variance. One that all paths share has ended once it moves by under the second share of its way.
_COVERED, _ENDED = 0.07, 1e-3
# A transient may take this share of the longest round.
_BRIEF = 0.03
# Paths move in step if they differ by under this share of their swing. Runs are then lengthened so.
_IN_STEP, _TURNS = 0.25, 30
# An effect is rounding below this many times the precision.
_ROUNDINGS, _PROBES, _MOST_SEEN = 64, 4, 256

_DRIVES = (
    "the rest is driven by {name}, which no noise stirs, so the starting states are no fair "
    "sample; write that forcing with p.t and give period, or a horizon if it never repeats, or "
    "start it where it settles"
)
_TOO_SLOW = (
    "the rest depends on {name}, too slow for the starting states to cover; sweep that as a "
    "parameter, or write it with p.t and give period or a horizon, or use method: direct"
)


@dataclass(frozen=True)
class Unrelaxed:
    # That in which all that matters is covered, if it ever is.
    time: float = 0.0
    doubt: str = ""
    # What would hold the variables that do not relax, for a score that is not to see them.
    pins: tuple[Pin, ...] = ()


def _slow_mixtures(frames: np.ndarray) -> np.ndarray:
    """Rows of those that keep their value from frame to frame, on most paths."""
    offsets = frames - frames.mean(axis=0)
    flat, moves = np.concatenate(offsets), np.concatenate(np.diff(frames, axis=0))
    spread, axes = np.linalg.eigh(flat.T @ flat / len(flat))
    axes = axes[:, spread > 1e-13 * spread[-1]] / np.sqrt(spread[spread > 1e-13 * spread[-1]])
    rows = (axes @ np.linalg.eigh((moves @ axes).T @ (moves @ axes))[1]).T
    along = offsets @ rows.T
    # A path that hops to another well seems slow too, but few do.
    memory = np.median(
        1 - (np.diff(along, axis=0) ** 2).mean(axis=0) / (2 * along.var(axis=0)), axis=0
    )
    return rows[memory > _SLOW]


def _suspects(home: Basin) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows over what is seen, in units of the second."""
    is_own, spread = ~home.watched, home.seen.std(axis=(0, 1))
    scale, rows = (
        np.where(spread > 0, spread, 1.0),
        np.zeros((int((~home.watched).sum()), len(spread))),
    )
    rows[np.arange(len(rows)), np.flatnonzero(is_own)] = 1
    if 1 < home.settled.sum() <= _MOST_MIXED and len(
        mixed := _slow_mixtures((home.seen / scale)[..., home.settled])
    ):
        more = np.zeros((len(mixed), len(spread)))
        more[:, home.settled] = linalg.orth(mixed.T).T
        rows = np.r_[rows, more]
    return rows, scale


def _scatter_of(series: np.ndarray) -> np.ndarray:
    """Between the paths at one time. Those that met B, and began again, do not count."""
    gaps = np.abs(series - np.median(series, axis=1, keepdims=True))
    return np.asarray(np.median(gaps, axis=(0, 1)))


def _is_covered(series: np.ndarray) -> bool:
    """By frame, path and number. Those of its square count too."""
    offsets = series - np.median(series, axis=(0, 1))
    offsets = offsets / np.abs(offsets).max(axis=(0, 1))
    both = np.concatenate([offsets, offsets**2], axis=-1)
    halves = both.reshape(2, -1, *both.shape[1:])
    between = (halves.mean(axis=1) - np.median(halves.mean(axis=1), axis=(0, 1))) ** 2
    within = np.median(halves.var(axis=1), axis=(0, 1))
    return bool((np.median(between, axis=(0, 1)) <= _COVERED * within).all())


class _Suspects:
    def __init__(self, runs: Runs, home: Basin, rows: np.ndarray, scale: np.ndarray) -> None:
        self._runs, self._dynamics, process = runs, runs.dynamics(home.dt), runs.process
        invariants = process.invariants
        self.rows = rows / scale if invariants is None else rows / scale @ invariants
        self._moves = (
            rows * scale if invariants is None else rows * scale @ np.linalg.pinv(invariants).T
        )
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
            change = stepped_alike(dynamics, states) - dynamics.decode(dynamics.encode(states))
            change -= change @ self.rows.T @ self._moves
            rounding = _ROUNDINGS * np.finfo(float if dynamics.double else np.float32).eps
            rounding *= np.abs(states).max(axis=0) + np.abs(states @ self.rows.T).max(
                axis=0
            ) @ np.abs(self._moves)
            found.append(
                change[:, np.nan_to_num(np.ptp(change, axis=0)) > rounding][:, :_MOST_SEEN]
            )
            found.append(np.c_[self._runs.process.lies_in_b(states)] * 1.0)
        effects = np.concatenate(found, axis=1)
        return effects[:, np.ptp(effects, axis=0) > 0].reshape(*frames.shape[:2], -1)

    def pins(self, state: np.ndarray, rate: float) -> tuple[Pin, ...]:
        pairs = zip(self.rows, self._moves, strict=True)
        return tuple(Pin(row, move, float(row @ state), rate) for row, move in pairs)


def _conserved(runs: Runs, home: Basin) -> tuple[Pin, ...]:
    """The numbers that stay as they are in the well, and on the line to B too."""
    process, state = runs.process, home.states[-1, 0]
    if not isinstance(process, SDEProcess) or runs.in_b is None:
        return ()
    line, is_constant = np.linspace(state, runs.in_b, 16), home.watched & ~home.settled
    line[:, is_constant] = state[is_constant]
    is_constant &= ~(process.drift(line).any(axis=0) | process.noise(line).any(axis=0))
    rows = np.eye(process.size)[is_constant]
    return tuple(Pin(row, row, float(row @ state), 1 / home.time) for row in rows)


def _examined(runs: Runs, home: Basin) -> Unrelaxed:
    rows, scale = _suspects(home)
    if not len(rows):
        return Unrelaxed()
    effort.doing("looking at variables that are slow to relax")
    suspects, dynamics = _Suspects(runs, home, rows, scale), runs.dynamics(home.dt)
    most = _WORK / dynamics.cost if dynamics.is_compiled else _STEPS_IN_PYTHON
    states, time = np.resize(home.states[-1], (LANES, runs.process.size)), home.time
    first, travel, has_arrived = home.states @ suspects.rows.T, 0.0, False
    is_shared = _scatter_of(first) <= 1e-9 * np.ptp(first, axis=(0, 1))
    while True:
        paths = runs.run(dynamics, states, _FRAMES, time)
        values, states = paths.frames @ suspects.rows.T, paths.frames[-1]
        pins = () if suspects.is_all else suspects.pins(states[0], 1 / home.time)
        if not (effects := values if suspects.is_all else suspects.effects(paths.frames)).size:
            return Unrelaxed(time * (time > home.time), pins=pins)
        usual, steps = np.median(values, axis=1), time * _FRAMES / dynamics.dt
        travel = np.maximum(travel, np.abs(usual - suspects.rows @ runs.process.start).max(axis=0))
        has_arrived |= bool(paths.events.any())
        # A passage must be too rare to happen before it ends.
        is_brief = steps < _BRIEF * most and not has_arrived
        is_driving = is_shared & ~(is_brief & (np.ptp(usual, axis=0) <= _ENDED * travel))
        if is_shared.all() and not is_driving.any():  # a transient, which the runs must outlast
            return Unrelaxed(time * _FRAMES / 4, pins=pins)
        if (is_covered := _is_covered(effects)) or 3 * steps > most:
            break
        time *= 3
    if (_scatter_of(effects) < _IN_STEP * effects.std(axis=(0, 1))).any():
        # A part of a turn is then no fair sample, so every run must take many turns.
        time, is_covered = time * _TURNS, is_covered and _TURNS * steps < most
    name = runs.process.variables_in_words(rows[is_driving] if is_driving.any() else rows)
    doubt = _DRIVES if is_driving.any() else "" if is_covered else _TOO_SLOW
    return Unrelaxed(time if is_covered else math.inf, doubt.format(name=name), pins)


def unrelaxed(runs: Runs, home: Basin) -> Unrelaxed:
    """Only an SDE has pins, and none that would keep it out of B."""
    found, process = _examined(runs, home), runs.process
    pins = (*found.pins, *_conserved(runs, home))
    if not (pins and isinstance(process, SDEProcess) and runs.in_b is not None):
        return replace(found, pins=())
    reaches_b = process.lies_in_b(runs.in_b + sum(pin.gaps(runs.in_b) for pin in pins))
    return replace(found, pins=pins if reaches_b else ())

"""Direct simulation at a noise just strong enough to reach B often. It knows of no score."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rarefield.equations.learning.stepping import ARRIVED, GOING, LOST, Stepper
from rarefield.errors import SimulationError
from rarefield.models.effort import SECOND

_PATHS, _FRAMES = 64, 64
# The noise is raised by √2 a rung, until this share of the paths arrives.
_MOST_RUNGS, _ARRIVING = 24, 0.2
_MOST_RUNS = 16
# A run lasts so many relaxation times. In steps, it is no shorter and no longer than these.
_LENGTH, _FEWEST_STEPS, _STEPS_IN_PYTHON, _WORK = 48, 512, 4096, 0.02 * SECOND
# From a well, an arrival counts for less by e for each such share of a run that it lies ahead.
_DISCOUNT = 1 / 8
_KEPT_A_PATH = 12


@dataclass(frozen=True, eq=False)
class HotPaths:
    gain: float
    # Frames, each with whether and how soon its path arrived, from 0 to 1.
    points: np.ndarray
    outcomes: np.ndarray
    # Of the paths: how many ran, arrived, arrived only at the true noise, and were lost.
    counts: np.ndarray

    def joined(self, other: "HotPaths") -> "HotPaths":
        points, outcomes = np.r_[self.points, other.points], np.r_[self.outcomes, other.outcomes]
        return HotPaths(self.gain, points, outcomes, self.counts + other.counts)

    @property
    def arrivals(self) -> int:
        return int(self.counts[1])

    @property
    def needs_calm(self) -> bool:
        """Whether B is too narrow to be met at this noise."""
        return bool(2 * self.counts[2] > self.arrivals)

    @property
    def reactive(self) -> np.ndarray:
        return self.points[self.outcomes > 0.1]

    @property
    def idle(self) -> np.ndarray:
        return self.points[self.outcomes <= max(0.01, np.quantile(self.outcomes, 0.1))]


def _length(stepper: Stepper) -> float:
    if horizon := stepper.process.horizon:
        return horizon
    true = stepper.dynamics(1.0)
    most = _WORK / true.cost if true.is_compiled else _STEPS_IN_PYTHON
    wanted = np.nan_to_num(_LENGTH * stepper.well.relaxation_time / true.dt, nan=np.inf)
    return float(max(min(wanted, most), _FEWEST_STEPS) * true.dt)


def _stretches(stepper: Stepper, gain: float) -> Iterator[tuple[float, float]]:
    """The noise and the time from each frame to the next."""
    length, dt = _length(stepper), stepper.dynamics(gain).dt
    if stepper.has_well:
        yield from [(gain, length / _FRAMES)] * _FRAMES + [(1.0, length / _FRAMES)] * (_FRAMES // 2)
    elif stepper.process.horizon:
        yield from [(gain, length / _FRAMES)] * (2 * _FRAMES)
    else:  # how long paths last is not known
        yield from ((gain, time) for time in np.geomspace(dt, length / 8, _FRAMES))


def _run(stepper: Stepper, gain: float) -> HotPaths:
    points, going = np.tile(stepper.start, (_PATHS, 1)), np.arange(_PATHS)
    frames, ends, fates, calm = [], np.full(_PATHS, np.inf), np.full(_PATHS, GOING), 0
    for now, time in _stretches(stepper, gain):
        frames.append((points, going))
        points, met = stepper.advance(points, now, time)
        fates[going], ends[going[met == ARRIVED]] = met, len(frames)
        calm += int((met == ARRIVED).sum()) * (now != gain)
        points, going = points[met == GOING], going[met == GOING]
        if not len(going):
            break
    ahead = np.concatenate([ends[paths] - n for n, (_, paths) in enumerate(frames)])
    outcomes = np.exp(-ahead / (_DISCOUNT * _FRAMES)) if stepper.has_well else 1.0 * (ahead < np.inf)
    is_hot = np.concatenate([np.full(len(one), n < _FRAMES) for n, (_, one) in enumerate(frames)])
    kept = np.flatnonzero(is_hot | (outcomes > 0) | (not stepper.has_well))
    # Frames of a large state are thinned, those on the way to B least.
    chances = np.where(outcomes[kept] > 0.1, 1.0, _KEPT_A_PATH * _PATHS / len(kept))
    kept = kept[np.random.default_rng(0).random(len(kept)) < chances]
    counts = np.array([_PATHS, (fates == ARRIVED).sum(), calm, (fates == LOST).sum()])
    return HotPaths(gain, np.concatenate([one for one, _ in frames])[kept], outcomes[kept], counts)


def paths_at(stepper: Stepper, gain: float, arrivals: int) -> HotPaths:
    found = _run(stepper, gain)
    while found.arrivals < arrivals and found.counts[0] < _MOST_RUNS * _PATHS:
        found = found.joined(_run(stepper, gain))
    return found


def gain_to_reach_b(stepper: Stepper) -> float | None:
    """The factor of the noise. None if no path arrives at any."""
    best, most, rung, shortenings = None, 0, 0, 0
    may_blow_up = stepper.has_well and not stepper.process.exit
    while rung <= _MOST_RUNGS:
        try:
            paths = _run(stepper, gain := 2 ** (rung / 2))
        except SimulationError:  # a simulator may fail on states that only stronger noise reaches
            break
        if may_blow_up and paths.counts[3] > _PATHS / 2 and paths.arrivals < _ARRIVING * _PATHS:
            if (shortenings := shortenings + 1) > 2 or not stepper.shorten_step():
                break
            continue
        if most >= 3 and paths.arrivals <= most:
            break
        if paths.arrivals > most:
            best, most = gain, paths.arrivals
        if most >= _ARRIVING * _PATHS:
            break
        rung += 1
    return best

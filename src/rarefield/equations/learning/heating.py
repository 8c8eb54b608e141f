"""Direct simulation at a noise just strong enough to reach B often. It knows of no score."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from rarefield.equations.learning.stepping import ARRIVED, GOING, LOST, Stepper
from rarefield.errors import SimulationError
from rarefield.models.effort import SECOND

_ON_A_RUNG, _FRAMES = 64, 64
# The noise is raised by √2 a rung, until this share of the paths arrives.
_MOST_RUNGS, _ARRIVING, _FEWEST_ARRIVALS = 20, 0.2, 3
# A run lasts so many relaxation times. In steps, it is no shorter and no longer than these.
_LENGTH, _FEWEST_STEPS, _STEPS_IN_PYTHON, _WORK = 48, 512, 4096, 0.02 * SECOND
# From a well, an arrival counts for less by e for each such share of a run that it lies ahead.
_DISCOUNT = 1 / 8
# A frame is on the way to B from the first outcome on, and idle below the second.
_REACTIVE, _IDLE = 0.1, 0.01
_KEPT_A_PATH = 8
# A rare channel shows only among many arrivals. Between these, work and memory set their number.
_ARRIVALS, _WORK_OF_SAMPLE, _MOST_NUMBERS = (64, 1024), 1.5 * SECOND, 2e7
_IN_A_RUN, _MOST_RUNS, _FEW_ARRIVALS = 256, 24, 32


@dataclass(frozen=True, eq=False)
class HotPaths:
    # By frame: its point; whether and how soon its path arrived, from 0 to 1; and that path.
    points: np.ndarray
    outcomes: np.ndarray
    paths: np.ndarray
    # By path: its fate, and whether it arrived only once the noise was the true one.
    fates: np.ndarray
    calmed: np.ndarray
    in_b: np.ndarray

    def joined(self, other: "HotPaths") -> "HotPaths":
        later = vars(other) | {"paths": other.paths + len(self.fates)}
        return HotPaths(*(np.r_[vars(self)[f.name], later[f.name]] for f in fields(self)))

    @property
    def arrivals(self) -> int:
        return len(self.in_b)

    @property
    def needs_calm(self) -> bool:
        """Whether B is too narrow to be met at this noise."""
        return bool(2 * self.calmed.sum() > self.arrivals)

    @property
    def is_reactive(self) -> np.ndarray:
        return self.outcomes > _REACTIVE

    @property
    def reactive(self) -> np.ndarray:
        return self.points[self.is_reactive]

    def ways_of(self, paths: np.ndarray) -> np.ndarray:
        return self.points[np.isin(self.paths, paths) & self.is_reactive]

    @property
    def idle(self) -> np.ndarray:
        return self.points[self.outcomes <= max(_IDLE, np.quantile(self.outcomes, 0.1))]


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


def _run(stepper: Stepper, gain: float, count: int) -> HotPaths:
    points, going = np.tile(stepper.start, (count, 1)), np.arange(count)
    ends, fates, calmed = np.full(count, np.inf), np.full(count, GOING), np.zeros(count, bool)
    frames, in_b = [], []
    for now, time in _stretches(stepper, gain):
        frames.append((points, going))
        points, met = stepper.advance(points, now, time)
        arrived = going[met == ARRIVED]
        fates[going], ends[arrived], calmed[arrived] = met, len(frames), now != gain
        in_b.append(points[met == ARRIVED, :-1])
        points, going = points[met == GOING], going[met == GOING]
        if not len(going):
            break
    paths = np.concatenate([paths for _, paths in frames])
    numbers = np.concatenate([np.full(len(paths), n) for n, (_, paths) in enumerate(frames)])
    ahead = ends[paths] - numbers
    outcomes = (
        np.exp(-ahead / (_DISCOUNT * _FRAMES)) if stepper.has_well else 1.0 * (ahead < np.inf)
    )
    is_wanted = (numbers < _FRAMES) | (outcomes > 0) | (not stepper.has_well)
    # To save memory, only the frames on the way to B are all kept.
    chances = np.where(outcomes > _REACTIVE, 1.0, _KEPT_A_PATH * count / is_wanted.sum())
    kept = is_wanted & (stepper.generator.random(len(paths)) < chances)
    points = np.concatenate([one[kept[numbers == n]] for n, (one, _) in enumerate(frames)])
    return HotPaths(points, outcomes[kept], paths[kept], fates, calmed, np.concatenate(in_b))


def paths_at(stepper: Stepper, gain: float, is_rough: bool = False) -> HotPaths:
    most = _ON_A_RUNG if is_rough else _IN_A_RUN
    count = int(np.clip(_MOST_NUMBERS / _FRAMES / stepper.process.size, _ON_A_RUNG, most))
    began, found = stepper.work, _run(stepper, gain, count)
    for _ in range(_MOST_RUNS):
        is_costly = stepper.work - began > _WORK_OF_SAMPLE or found.points.size > _MOST_NUMBERS / 2
        wanted = _FEW_ARRIVALS if is_rough else _ARRIVALS[not is_costly]
        if found.arrivals >= wanted or found.points.size > 2 * _MOST_NUMBERS:
            break
        found = found.joined(_run(stepper, gain, count))
    return found


def first_arrivals(stepper: Stepper) -> tuple[float, HotPaths] | None:
    """With the factor of their noise. None if next to no path arrives at any."""
    best, most, rung, shortenings = None, 0, 0, 0
    may_blow_up = stepper.has_well and not stepper.process.exit
    while rung <= _MOST_RUNGS and most < _ARRIVING * _ON_A_RUNG:
        try:
            paths = _run(stepper, gain := 2 ** (rung / 2), _ON_A_RUNG)
        except SimulationError:  # a simulator may fail on states that only stronger noise reaches
            break
        are_lost = (paths.fates == LOST).mean() > 0.5 and paths.arrivals < _ARRIVING * _ON_A_RUNG
        if may_blow_up and are_lost and shortenings < 2 and stepper.shorten_step():
            shortenings += 1
            continue
        if paths.arrivals > most:
            best, most = (gain, paths), paths.arrivals
        elif most >= _FEWEST_ARRIVALS or (may_blow_up and are_lost):
            break
        rung += 1
    return best

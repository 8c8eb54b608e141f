"""What becomes of paths from one state: they rest in a well, reach B, leave, or never settle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rarefield.equations.pilots.well import SETTLED, memory_of
from rarefield.equations.wells import resting
from rarefield.equations.wells.basin import Basin
from rarefield.equations.wells.resting import MOST_STRAYS
from rarefield.equations.wells.runs import BLOW_UPS, Runs
from rarefield.kernels.simd import LANES
from rarefield.models.effort import SECOND
from rarefield.models.setup import NO_WELL
from rarefield.sampling.free_paths import IN_B

# A fate is the number of a well, or one of these. LOST paths met a state where the model fails.
B, GONE, UNSETTLED, TOO_MANY, LOST, UNKNOWN = NO_WELL, -2, -3, -4, -5, -6
FRAMES, _FIRST_STRIDE = 48, 4
# The longest round; and the same in steps, where they are taken in Python.
_WORK, _STEPS_IN_PYTHON = 0.2 * SECOND, 20_000
_MOST_SHORTENINGS = 3
# Paths have left for good if they are so far, and in the next round go this many times further.
_FAR, _FURTHER = 8, 2


@dataclass(frozen=True)
class Look:
    """It runs 16 paths ever longer, until one fate holds for most."""

    runs: Runs
    # The numbers that must settle; by default, all that fluctuate.
    needed: np.ndarray | None = None
    # From frames and the time between them, each path's well among those known, or UNKNOWN.
    known: Callable[[np.ndarray, float], np.ndarray] | None = None
    # For the start's own well, of which whatever has settled by this time is taken as it is.
    enough: float | None = None

    def _basin(self, frames: np.ndarray, sound: np.ndarray, time: float, dt: float) -> Basin | None:
        seen, paths = self.runs.seen(frames), np.flatnonzero(sound)
        if len(paths) < LANES - MOST_STRAYS:
            return None
        usual = paths[resting.by_likeness(seen[:, paths], self.needed)[: LANES - MOST_STRAYS]]
        for kept in paths, np.sort(usual):
            if (settled := resting.at_rest(seen[:, kept], self.needed)) is not None:
                return Basin(frames[:, kept], seen[:, kept], settled, time, dt)
        return None

    def _distance(self, first: np.ndarray, last: np.ndarray) -> float:
        """From the start, in units of B's or of where the paths began."""
        runs, watched = self.runs, slice(None) if self.needed is None else self.needed
        near = np.array([first, first if runs.in_b is None else runs.in_b])
        then, now = (
            np.abs(runs.seen(states) - runs.seen(runs.process.start))[:, watched].max(axis=1)
            for states in (near, last)
        )
        return float(np.median(now) / then.max()) if then.max() else 0.0

    def __call__(self, state: np.ndarray, dt: float, shortenings: int = 0) -> Basin | int:
        dynamics, states = self.runs.dynamics(dt), np.tile(state, (LANES, 1))
        most = _WORK / dynamics.cost if dynamics.is_compiled else _STEPS_IN_PYTHON
        stride, dt, is_regrouped, distance = _FIRST_STRIDE, dynamics.dt, False, 0.0
        may_shorten = shortenings < _MOST_SHORTENINGS and not self.runs.is_stepless
        while True:
            paths = self.runs.run(dynamics, states, FRAMES, time := dynamics.stride(stride) * dt)
            events, frames, states = paths.first_events, paths.frames, paths.frames[-1]
            if np.isin(events, BLOW_UPS).sum() > MOST_STRAYS:
                return self(state, dt / 8, shortenings + 1) if may_shorten else GONE
            if (events != 0).sum() > MOST_STRAYS:
                return B if (events == IN_B).any() else LOST
            is_new = stride == _FIRST_STRIDE and may_shorten and self.enough is None
            if is_new and (shorter := self.runs.step_for(np.concatenate(frames), dt)) < dt / 2:
                return self(state, shorter, shortenings + 1)
            if self.known and ((fates := self.known(frames, time)) >= 0).sum() > LANES // 2:
                return int(np.bincount(fates[fates >= 0]).argmax())
            seen = self.runs.seen(frames)
            if stride > _FIRST_STRIDE:
                if basin := self._basin(frames, events == 0, time, dt):
                    return basin
                if not is_regrouped and resting.each_at_rest(seen, self.needed):
                    usual = resting.by_likeness(seen, self.needed)[0]
                    states, is_regrouped = frames[:: FRAMES // LANES, usual], True
                    continue
            is_last = dynamics.stride(3 * stride) * FRAMES > most and stride > _FIRST_STRIDE
            if self.enough is not None and (time > self.enough or is_last):
                settled = memory_of(seen) < SETTLED
                return Basin(frames, seen, settled, time, dt) if settled.any() else UNSETTLED
            before, distance = distance, self._distance(state, states)
            goes_on = before > _FAR and distance > _FURTHER * before
            if self.enough is None and (goes_on or (is_last and distance > _FAR)):
                return GONE
            if is_last:
                return UNSETTLED
            stride, is_regrouped = 3 * stride, False

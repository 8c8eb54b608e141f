"""Advancing many points at once, at any strength of noise. A point is a state, then its time."""

import itertools
import math
from dataclasses import replace

import numpy as np

from rarefield.equations.pilots.runs import NO_SCORE
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.discretisation import SetsAC
from rarefield.equations.processes.process import Process
from rarefield.equations.wells.runs import Runs
from rarefield.kernels.simd import LANES
from rarefield.models.dynamics import Dynamics
from rarefield.sampling.bursts import run_bursts
from rarefield.sampling.pilots import Stream

# A point is lost if it meets another well, a fault, the deadline, or an A that ends its path.
LOST, GOING, ARRIVED = -1, 0, 1


class Stepper:
    def __init__(self, process: Process, well: WellSamples) -> None:
        self.process, self.well, self._keys = process, well, itertools.count()
        self._runs, self._compiled = Runs(process, well), dict[tuple[float, float], Dynamics]()
        self._dt = max(well.chosen.dt, self._runs.step_for(well.states, well.chosen.dt) / 2)
        self.start, self.generator = np.r_[process.start, 0.0], np.random.default_rng(0)
        # Of all the steps so far.
        self.work = 0.0

    @property
    def has_well(self) -> bool:
        """Otherwise paths begin at the start, and A or a deadline ends them."""
        return self.process.quantity == "mfpt"

    def step(self, gain: float) -> float:
        """Stronger noise reaches stiffer states, and so takes a shorter one."""
        is_own = self._runs.is_stepless
        return self.well.chosen.dt if is_own else self._dt / 2 ** int(math.log2(gain))

    def dynamics(self, gain: float) -> Dynamics:
        if (dt := self.step(gain), gain) not in self._compiled:
            chosen = replace(self.well.chosen, dt=dt, noise_scale=gain, score=NO_SCORE)
            if self.has_well:
                seen = self.process.observe(self.process.start)
                nowhere = SetsAC(seen, np.full(seen.shape, np.inf), -1.0, 1.0, within_a=False)
                chosen = replace(chosen, sets=nowhere)
            self._compiled[dt, gain] = self.process.dynamics(chosen)
        return self._compiled[dt, gain]

    def shorten_step(self) -> bool:
        """Returns whether it could."""
        self._dt /= 4
        return not self._runs.is_stepless

    def advance(
        self, points: np.ndarray, gain: float, time: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points so much later, but at least a step; and the fate of each."""
        dynamics, count = self.dynamics(gain), len(points)
        if not count:
            return points, np.zeros(0, int)
        steps = max(round(time / dynamics.dt), 1)
        rows = dynamics.encode(points[:, :-1], np.rint(points[:, -1] / dynamics.dt))
        rows = np.r_[rows, rows[np.arange(-count % LANES) % count]]
        bursts = run_bursts(dynamics, rows, steps - 1, Stream.LEARNING.key(next(self._keys)))
        self.work += len(rows) / LANES * steps * dynamics.work
        scores, ends = bursts.last_scores[:count], np.empty_like(points)
        ends[:, :-1] = dynamics.decode(bursts.ends[:count])
        ends[:, -1] = points[:, -1] + steps * dynamics.dt * bool(dynamics.clock_rows)
        return ends, np.where(np.isinf(scores), np.sign(scores), GOING).astype(int)

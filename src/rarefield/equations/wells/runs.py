"""Free paths of one process, at any step and strength of noise, on one series of streams."""

import itertools
import math
from dataclasses import replace

import numpy as np

from rarefield.equations.pilots.runs import NO_SCORE
from rarefield.equations.pilots.well import WellSamples, widths_of
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.discretisation import BlowUpBounds
from rarefield.equations.processes.process import Process
from rarefield.equations.runtime import faults
from rarefield.equations.runtime.kernels import shared
from rarefield.models.dynamics import Dynamics
from rarefield.sampling.free_paths import IN_B, FreePaths, run_free
from rarefield.sampling.pilots import Stream

BLOW_UPS = faults.BLOW_UP, faults.STEP
# A step blows up if it overshoots by this many times the well's width, at that noise.
_MARGIN = 200


class Runs:
    def __init__(self, process: Process, well: WellSamples) -> None:
        self.process, self.well, self._streams = process, well, itertools.count()
        self._compiled: dict[tuple[float, float], Dynamics] = {}
        # The target, or else the first state at which any path met B.
        self.in_b = process.target
        self.is_stepless = not isinstance(process, Diffusion) or process.model.discrete

    def dynamics(self, dt: float, gain: float = 1.0) -> Dynamics:
        """A step that is the model's own is never changed."""
        dt = self.well.chosen.dt if self.is_stepless else dt
        if (dt, gain) not in self._compiled:
            chosen = replace(self.well.chosen, dt=dt, noise_scale=gain, score=NO_SCORE)
            if isinstance(process := self.process, Diffusion):
                states = self.well.states
                spread = np.where(process.noise(states).any(axis=0), np.ptp(states, axis=0), np.inf)
                chosen = replace(
                    chosen, bounds=BlowUpBounds(process.start, _MARGIN * gain * spread)
                )
            self._compiled[dt, gain] = self.process.dynamics(chosen)
        return self._compiled[dt, gain]

    def run(self, dynamics: Dynamics, states: np.ndarray, count: int, time: float) -> FreePaths:
        """So many frames, a time apart."""
        stride = max(1, math.ceil(time / dynamics.dt - 1e-6))
        key = Stream.WELLS.key(next(self._streams))
        paths = run_free(dynamics, dynamics.encode(states), count, stride, key, shared.FAULT)
        if self.in_b is None and (arrived := (paths.events == IN_B).any(axis=0)).any():
            self.in_b = paths.arrivals[arrived.argmax()]
        return paths

    def step_for(self, states: np.ndarray, dt: float) -> float:
        """A step that suits some states. It is a power of two of dt, so few need compiling."""
        if self.is_stepless or not isinstance(process := self.process, Diffusion):
            return dt
        states = states[:: len(states) // 32 + 1]
        widths = widths_of(process, states, dt)
        allowed = process.longest_step(states, widths, process.scheme, 1.0, False)
        return dt * 2.0 ** math.floor(np.clip(np.log2(allowed / dt), -6, 5))

    def seen(self, states: np.ndarray) -> np.ndarray:
        """What tells wells apart. On a uniform ring, turning a state makes no other well of it."""
        if self.process.arrangement:
            return self.process.arrangement(states)
        return states if (rows := self.process.invariants) is None else states @ rows.T

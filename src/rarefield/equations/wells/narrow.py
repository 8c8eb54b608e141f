"""States held in a well so narrow that the step of the search is unstable there, and skips it."""

import numpy as np

from rarefield.equations.pilots.well import widths_of
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.wells.runs import Runs

# A state is stiff if its rate exceeds 1/dt, and this many times the highest near the start.
_STIFFER = 1.25
# It is followed for so many steps of its own, for as long as it stays stiff. A wall soon sheds it.
_STAGES = 16, 64, 256, 1024
# Those steps are dt over a power of four, up to this one, so that few need compiling.
_FINEST = 5
_ITERATIONS, _NUDGE = 4, 0.01


def _fastest_rates(process: Diffusion, states: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Of each state, by power iteration: eigenvalues would cost more than the search itself."""
    if process.scheme.is_implicit:  # but the fastest modes do not count
        slopes = np.nan_to_num(process.jacobians(states, widths), posinf=0, neginf=0)
        return np.abs(process.scheme.resolved(np.linalg.eigvals(slopes))).max(axis=1)
    directions, growths = np.random.default_rng(0).normal(size=states.shape), []
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        drift, nudges = process.drift(states), _NUDGE * widths
        for _ in range(_ITERATIONS):
            change = np.nan_to_num((process.drift(states + nudges * directions) - drift) / nudges)
            growths.append(np.linalg.norm(change, axis=1))
            directions = np.nan_to_num(change / growths[-1][:, None])
        # An oscillator's growth alternates, so two are taken together.
        return np.nan_to_num(np.sqrt(growths[-1] * growths[-2]), posinf=0)


class NarrowWells:
    def __init__(self, runs: Runs) -> None:
        process = runs.process
        assert isinstance(process, Diffusion)
        self._runs, self._process, states = runs, process, runs.well.states
        self._widths = widths_of(process, states, runs.well.chosen.dt)
        self._usual = _STIFFER * _fastest_rates(process, states, self._widths).max()

    def _stiff(self, states: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
        """Those that are too stiff for a step, and one that suits each."""
        rates = _fastest_rates(self._process, states, self._widths)
        is_stiff = rates > max(1 / dt, self._usual)
        powers = np.ceil(np.log2(2 * dt * rates[is_stiff]) / 2).clip(max=_FINEST)
        return states[is_stiff], dt / 4**powers

    def held(self, states: np.ndarray, dt: float) -> tuple[np.ndarray, float] | None:
        """The stiffest that stays stiff at the true noise, and its step."""
        states, steps = self._stiff(states, dt)
        for count in _STAGES:
            if not len(states):
                break
            left = []
            for step in np.unique(steps).tolist():
                dynamics = self._runs.dynamics(step)
                paths = self._runs.run(dynamics, states[steps == step], 1, count * step)
                left.append(paths.frames[0, paths.events[0] == 0])
            if not len(states := np.concatenate(left)):
                break
            states, steps = self._stiff(states, dt)
        if not len(states):
            return None
        stiffest = states[steps == steps.min()]
        return stiffest[0], self._runs.step_for(stiffest, float(steps.min()))

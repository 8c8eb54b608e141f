"""A first time step, found with no scale given, and samples of the well."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rarefield.equations.numerics.trapezoid import Trapezoid
from rarefield.equations.pilots.runs import FreeRun, steps_for
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.process import Process
from rarefield.errors import BlowUpError, InputError, SimulationError
from rarefield.kernels.simd import LANES
from rarefield.models import effort
from rarefield.models.effort import SECOND

_TRIED_STEPS = 4.0 ** np.arange(-100, 101)
_FRAMES, _MOST_ROUNDS = 48, 7
# The longest look at the well; and the same in steps, for a simulator.
_WORK, _STEPS_IN_PYTHON = 0.4 * SECOND, 20_000
# Frames count as independent below this correlation, which is that of one relaxation time.
SETTLED = 0.45
_OF_SPREAD_IF_STIFF = 1e-3


def _are_felt(process: Diffusion, steps: np.ndarray, or_a: bool) -> np.ndarray:
    """For each dt, whether a few steps from the start feel the drift or B."""
    generator, count = np.random.default_rng(0), 8 if process.size < 100 else 2
    dt, states = steps[:, None, None], np.tile(process.start, (len(steps), count, 1))
    at_start, felt = process.drift(process.start), np.zeros(len(steps), bool)
    with np.errstate(all="ignore"):
        for _ in range(4):
            increments = process.noise(states) * np.sqrt(dt)
            normals = generator.normal(size=states.shape[1:])
            states = states + dt * process.drift(states) + increments * normals
            change = np.abs(process.drift(states) - at_start) * dt
            felt |= ((change > 0.5 * increments) & (increments > 0)).any(axis=(1, 2))
            felt |= ~np.isfinite(states).all(axis=(1, 2))
            felt |= process.lies_in_b(states).any(axis=1)
            if or_a:
                felt |= (process.lies_in_a(states) != process.lies_in_a(process.start)).any(axis=1)
    return felt | ((process.horizon or math.inf) < steps)


def first_step(process: Diffusion) -> float:
    """The longest dt that is not felt. A drift that never changes leaves only the sets to feel."""
    if isinstance(process.scheme, Trapezoid):
        return process.scheme.first_step
    # A function with a loop may never return from the absurd states that far longer steps give.
    is_wary = any(function.compiled.native for function in process.functions)
    for or_a in False, True:
        for steps in np.split(_TRIED_STEPS, len(_TRIED_STEPS) if is_wary else 1):
            if (felt := _are_felt(process, steps, or_a)).any():
                return float(max(steps[felt.argmax()] / 4, _TRIED_STEPS[0]))
    raise InputError(
        "nothing holds the state or stops it: the drift never changes and no set is ever met; "
        "check that the noise is not 0, and the drift and in_b"
    )


def widths_of(process: Diffusion, states: np.ndarray, dt: float) -> np.ndarray:
    """The scale on which a step feels each component."""
    with np.errstate(all="ignore"):
        increments = np.nan_to_num(np.median(process.noise(states), axis=0)) * math.sqrt(dt)
        moves = np.nan_to_num(np.abs(process.drift(states)), posinf=0).mean(axis=0) * dt
    widths = np.where(increments > 0, increments, np.maximum(moves, 0.01 * states.std(axis=0)))
    if process.scheme.is_implicit:  # a stiff slope would swamp the rest over a step's width
        widths = _OF_SPREAD_IF_STIFF * np.where(states.std(axis=0) > 0, states.std(axis=0), widths)
    widths = np.maximum(widths, 1e-11 * np.abs(states).max(axis=0))
    # A component that has not moved has no scale at all, and any small one will do.
    return np.where(widths > 0, widths, 1e-6 * (widths[widths > 0].min(initial=1.0)))


@dataclass(frozen=True, eq=False)
class WellSamples:
    """States near the start, and a discretisation whose step suits them."""

    chosen: Discretisation
    states: np.ndarray
    # Where T is asked for, the states are stationary. Some parts of what the sets see fluctuate,
    # and decorrelate within this time: those are `settled`.
    relaxation_time: float = math.nan
    settled: Any = None


def memory_of(series: np.ndarray) -> np.ndarray:
    """The correlation from frame to frame, of each part or of its square; NaN if it is constant."""

    def correlation(values: np.ndarray) -> np.ndarray:
        values = values - values.mean(axis=(0, 1))
        return (values[1:] * values[:-1]).mean(axis=(0, 1)) / (values**2).mean(axis=(0, 1))

    with np.errstate(all="ignore"):
        offsets = series - np.median(series, axis=(0, 1))
        offsets /= np.abs(offsets).max(axis=(0, 1))
        # Lanes that all move alike are on their way to the well, and do not fluctuate.
        alike = np.ptp(offsets, axis=1).max(axis=0) < 1e-6
        return np.where(alike, np.nan, np.maximum(correlation(offsets), correlation(offsets**2)))


def settle(process: Process, chosen: Discretisation) -> WellSamples:
    """Sample the well ever more thinly, until all that fluctuates decorrelates between frames."""
    run = FreeRun(dynamics := process.dynamics(chosen))
    most = steps_for(dynamics, _WORK) if dynamics.is_compiled else _STEPS_IN_PYTHON
    stride, slowest, most_settled = 4, 4, 0
    while True:
        frames = run.frames(_FRAMES, stride)
        seen = process.observe(frames)
        if process.period and not process.is_strobed:  # all lanes follow the forcing alike
            seen = seen - np.median(seen, axis=1, keepdims=True)
        memory = memory_of(seen)
        settled = memory < SETTLED
        # A free phase never settles, so the time is that of the last part that did.
        if settled.sum() > most_settled or not most_settled:
            slowest, most_settled = dynamics.stride(stride), settled.sum()
        done = not (memory >= SETTLED).any() and stride > 4
        if done or len(run.arrivals) > 4 * LANES or stride > max(most // _FRAMES, 16):
            return WellSamples(chosen, np.concatenate(frames), slowest * chosen.dt, settled)
        stride *= 3


def _sample(process: Process, chosen: Discretisation) -> WellSamples:
    if process.quantity == "mfpt":
        return settle(process, chosen)
    run = FreeRun(process.dynamics(chosen), tolerant=isinstance(process, Diffusion))
    return WellSamples(chosen, np.concatenate(run.frames(8, 1)))


def _sample_or_shorten(process: Process, chosen: Discretisation, least: float) -> WellSamples:
    """An unstable step may throw the state to where the drift overflows, and gives NaN."""
    try:
        return _sample(process, chosen)
    except BlowUpError:
        raise
    except SimulationError:
        if chosen.dt > least:
            with suppress(SimulationError):
                return _sample(process, replace(chosen, dt=max(chosen.dt / 8, least)))
        raise


def explore(
    process: Process, chosen: Discretisation | None = None, least: float = 0
) -> WellSamples:
    """An equation's step is shortened until it suits the states met, but not below `least`."""
    effort.doing("sampling the well")
    if not isinstance(process, Diffusion):
        assert chosen is not None
        return _sample(process, chosen)
    chosen = chosen or Discretisation(first_step(process), process.scheme)
    failure: SimulationError
    for _ in range(_MOST_ROUNDS):
        try:
            well = _sample_or_shorten(process, chosen, least)
        except BlowUpError as error:
            if chosen.dt <= least:
                raise
            failure, chosen = error, replace(chosen, dt=max(chosen.dt / 8, least))
            continue
        chosen = well.chosen
        widths = widths_of(process, well.states, chosen.dt)
        allowed = max(process.longest_step(well.states, widths, process.scheme, 1.0, False), least)
        if allowed >= 0.5 * chosen.dt:
            # A field's first step is set by its shortest waves, which need only be stable.
            if process.grid and process.quantity == "mfpt" and not process.model.discrete:
                chosen = replace(chosen, dt=max(chosen.dt, allowed / 2))
            return replace(well, chosen=chosen)
        failure = SimulationError("the drift grows stiffer however short the step; give dt")
        chosen = replace(chosen, dt=allowed)
    raise failure

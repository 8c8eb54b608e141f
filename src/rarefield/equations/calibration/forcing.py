"""The time step that follows a forcing."""

import math

import numpy as np

from rarefield.equations.pilots import well
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.process import Process

# Any horizon takes at least this many, and any period the second.
_FEWEST_STEPS, _FEWEST_A_PERIOD = 50, 8
# A forcing is scanned at this many times, or as many as this many numbers allow.
_SCANNED, _MOST_NUMBERS = 2**15, 2**21
# What straight lines between the steps may miss: of the push in a step over its noise, at worst;
# and of the noise itself, on average.
_MISSED_PUSH, _MISSED_NOISE = 0.05, 0.005


def _missed_between(series: np.ndarray, stride: int) -> np.ndarray:
    """By step and component: how far a series lies from the lines between the steps."""
    steps = series[:-1].reshape(-1, stride, series.shape[1])
    slopes = np.diff(series[::stride], axis=0)[:, None] / stride
    return np.abs(steps - steps[:, :1] - slopes * np.arange(stride)[:, None]).mean(axis=1)


def longest_for_clock(process: Process) -> float:
    if period := process.model.period_at(process.p):
        return period / _FEWEST_A_PERIOD
    return (process.horizon or math.inf) / _FEWEST_STEPS


def forcing_step(process: Diffusion, states: np.ndarray, dt: float) -> float:
    """The longest that follows the forcing at some states, whose widths are those of `dt`."""
    span, longest = process.spans["t"], longest_for_clock(process)
    if not process.is_forced:
        return longest
    count = min(_SCANNED, 2 ** int(math.log2(max(_MOST_NUMBERS / process.size, 256))))
    always, finest = process.at(np.linspace(0, span, count + 1)), span / count
    widths, stride = well.widths_of(process, states, dt), 1
    ends = [np.tile(state, (count + 1, 1)) for state in states[[0, -1]]]
    pushes = np.nan_to_num([*map(always.drift, ends)], posinf=0, neginf=0)
    strengths = np.nan_to_num([*map(always.noise, ends)], posinf=0, neginf=0)
    widths = np.maximum(widths, strengths.mean(axis=(0, 1)) * math.sqrt(dt))
    while 2 * stride * finest <= longest:
        step = 2 * stride * finest
        missed = np.array([_missed_between(one, 2 * stride) for one in pushes]) * step
        # A deadline may hang on one moment, whereas a rate is a mean over the period.
        push = (missed.max(axis=1) if process.horizon else np.sqrt(np.mean(missed**2, 1))).max(0)
        strength = np.mean([_missed_between(one, 2 * stride) for one in strengths], axis=(0, 1))
        misses_push = (push > _MISSED_PUSH * widths * math.sqrt(step / dt)).any()
        if misses_push or (strength > _MISSED_NOISE * strengths.mean(axis=(0, 1))).any():
            break
        stride *= 2
    return stride * finest

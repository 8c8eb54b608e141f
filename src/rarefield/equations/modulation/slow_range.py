"""The values of a slow variable that are likely enough to matter."""

import math

import numpy as np

from rarefield.equations.modulation.slow_variable import own_equation
from rarefield.equations.processes.pin import Pin
from rarefield.equations.processes.sde import SDEProcess

_MOST_STEPS, _STATES = 1500, 16
# A step changes ln of the density by this at most, and the diffusion by this factor.
_FINEST, _MOST_CHANGE = 0.5, 1.5
# Its noise has died out at this share of that at the start.
_DIED_OUT = 1e-3
# A start that lies this much lower in ln of the density leaves the rest too narrow for the cells.
_FURTHEST_START = 80.0


def _end(process: SDEProcess, pin: Pin, states: np.ndarray, side: int, fall: float) -> float | None:
    """Where ln of its density has fallen so far below its peak. None if nothing holds it in."""

    def own(value: float) -> tuple[float, float]:
        moved = pin.moved(states, value)
        drift, diffusion = (float(one.mean()) for one in own_equation(process, pin.row, moved))
        return (drift / diffusion if diffusion > 0 else math.nan), diffusion

    value, height, peak = pin.value, 0.0, 0.0
    slope, first = own(value)
    diffusion, step = first, math.sqrt(first / pin.rate)
    for _ in range(_MOST_STEPS if math.isfinite(slope) else 0):
        next_slope, next_diffusion = own(value + side * step)
        is_gentle = max(abs(slope), abs(next_slope)) * step < _FINEST
        if not (is_gentle and 1 / _MOST_CHANGE < next_diffusion / diffusion < _MOST_CHANGE):
            if (step := step / 2) < 1e-6 * abs(value - pin.value):
                return value  # a wall, or the edge of its domain
            continue
        height += side * step * (slope + next_slope) / 2 - math.log(next_diffusion / diffusion)
        value, slope, diffusion = value + side * step, next_slope, next_diffusion
        peak, step = max(peak, height), 1.4 * step
        if peak > _FURTHEST_START or step > 1e100:
            return None
        if height < peak - fall or diffusion < _DIED_OUT * first:
            return value
    return None


def range_of(
    process: SDEProcess, pin: Pin, wells: list[np.ndarray], fall: float
) -> tuple[float, float] | None:
    """Over samples of each well, in which it may have an equation of its own."""
    few = [states[:: len(states) // _STATES + 1] for states in wells]
    ends = [_end(process, pin, states, side, fall) for states in few for side in (-1, 1)]
    return None if None in ends else (min(ends), max(ends))  # type: ignore[return-value, type-var]

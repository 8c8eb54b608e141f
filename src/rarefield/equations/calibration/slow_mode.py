"""The slow variable of an SDE, if it has one that can be sampled in strata."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rarefield.equations.calibration.modes import FAR_APART, Modes
from rarefield.equations.modulation.slow_range import range_of
from rarefield.equations.modulation.slow_variable import SlowVariable, own_equation
from rarefield.equations.processes.pin import Pin
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.sde import SDEProcess
from rarefield.formatting import variables_in_words

# It is sampled until ln of its density has fallen this much more than any rate's can rise; and by
# the second, before that is known.
_MARGIN, _USUAL_FALL = 8.0, 30.0
# On the way to B its rate must stay this far below the transition's, at so many places and values.
_APART_ON_THE_WAY, _PLACES, _VALUES = 4.0, 9, 49


@dataclass(frozen=True, eq=False)
class SlowMode:
    process: SDEProcess
    pin: Pin
    name: str
    # Its range before the depth of the transition is known.
    usual_range: tuple[float, float]

    @property
    def stand_in(self) -> Process:
        return self.process.pinned(self.pin)

    def modulation(self, wells: list[np.ndarray], depth: float) -> SlowVariable:
        low, high = range_of(self.process, self.pin, wells, depth + _MARGIN) or self.usual_range
        diffusion = own_equation(self.process, self.pin.row, wells[0])[1].mean()
        # In its time it diffuses over a Gaussian's width, had that the same range.
        time = (high - low) ** 2 / (8 * (depth + _MARGIN) * diffusion)
        return SlowVariable(self.name, float(time), self.pin, low, high)


def _stays_slow(process: SDEProcess, pin: Pin, end: np.ndarray, values: np.ndarray) -> bool:
    """Off the well it may be quick, and then it takes part in the transition."""
    line = np.linspace(process.start, end, _PLACES)[:, None]
    rates = np.diff(own_equation(process, pin.row, pin.moved(line, values))[0]) / np.diff(values)
    return not (_APART_ON_THE_WAY * np.abs(rates) > pin.rate).any()


def slow_mode(process: Any, modes: Modes) -> SlowMode | None:
    """The slowest mode, if it alone is that slow, and has noise of its own and a range."""
    sizes = np.abs(modes.rates)
    if not (sizes[1] > FAR_APART * sizes[0] and modes.slow_count):
        return None
    (row,) = modes.slowest_rows(1)
    rate = modes.transition_rate
    pin = Pin(row / modes.scale, row * modes.scale, float(row / modes.scale @ process.start), rate)
    found = range_of(process, pin, [modes.states], _USUAL_FALL)
    if found is None or modes.in_b is None:
        return None
    if not _stays_slow(process, pin, modes.in_b, np.linspace(*found, _VALUES)):
        return None
    return SlowMode(process, pin, variables_in_words(row[None]), found)

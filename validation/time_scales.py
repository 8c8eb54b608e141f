"""Problems whose time scales lie far apart, with ln T or ln α and its error."""

import math
from dataclasses import replace

import numpy as np

from rarefield import SDE, rate
from validation.common import Rows
from validation.own_models import row

_SETS = {"in_a": lambda s, p: s[0] < -0.8, "in_b": lambda s, p: s[0] > 0.8}


def forced(frequency, noise, amplitude=0.15):
    return SDE(
        drift=lambda x, p: x - x**3 + amplitude * np.sin(frequency * p.t),
        noise=noise,
        start=-1.0,
        target=1.0,
        in_a=lambda x, p: x < -0.8,
        in_b=lambda x, p: x > 0.8,
        period=2 * math.pi / frequency,
    )


def with_phase(frequency, noise):
    def drift(s, p):
        return s[0] - s[0] ** 3 + 0.15 * np.sin(s[1]), frequency

    return SDE(drift=drift, noise=(noise, 0), start=(-1, 0), target=(1, 0), **_SETS)


def with_pair(frequency, noise):
    def drift(s, p):
        return s[0] - s[0] ** 3 + 0.15 * s[2], -frequency * s[2], frequency * s[1]

    return SDE(drift=drift, noise=(noise, 0, 0), start=(-1, 1, 0), target=(1, 1, 0), **_SETS)


def slow_tilt(memory, tilt=0.02):
    return SDE(
        drift=lambda s, p: (s[0] - s[0] ** 3 + tilt * s[1], -s[1] / memory),
        noise=(math.sqrt(0.02), math.sqrt(2 / memory)),
        start=(-1, 0),
        target=(1, 0),
        in_a=_SETS["in_a"],
        in_b=lambda s, p: s[0] > 0.9,
    )


def stiff(stiffness, noise=0.0):
    return SDE(
        drift=lambda s, p: (s[1] - s[0] ** 3, stiffness * (s[0] - s[1])),
        noise=(math.sqrt(2 / 40), noise),
        start=(-1, -1),
        target=(1, 1),
        in_a=_SETS["in_a"],
        in_b=lambda s, p: s[0] >= 1,
    )


AT_THE_END = SDE(
    drift=lambda s, p: (-s[0] - s[0] * s[1], s[0] ** 2 - 4 * s[1]),
    noise=math.sqrt(0.5) * np.array([1, 0.5]),
    start=(0, 0),
    target=(1, 1),
    in_b=lambda s, p: s[0] + 2 * s[1] >= 3 and p.t >= 1,
    horizon=1,
)
_FORCINGS = {(0.001, 0.16): 12.882, (0.01, 0.2): 9.358}

# With the most CPU seconds. The times are by the backward equation or by quadrature. The last
# problem is from TimoSchorlepp/sharp-extreme-event.
PROBLEMS = {
    **{
        f"forced, ω = {w:g}": (forced(w, s), value, 0.003, 60)
        for (w, s), value in _FORCINGS.items()
    },
    "slow tilt, memory 100": (slow_tilt(1e2), 24.710, 0.003, 120),
    "slow tilt, memory 10⁴": (slow_tilt(1e4), 24.685, 0.003, 120),
    "slow tilt, memory 10⁶": (slow_tilt(1e6), 24.685, 0.003, 120),
    "stiffness 10³": (stiff(1e3), 11.534, 0.003, 60),
    "stiffness 10⁵": (stiff(1e5), 11.534, 0.001, 60),
    "stiffness 10⁹": (stiff(1e9), 11.534, 0.001, 60),
    "stiffness 10⁵, noisy": (stiff(1e5, 100.0), 11.534, 0.003, 60),
    "at the end": (AT_THE_END, -11.668, 0.007, 60),
}


def by_hand() -> Rows:
    for name, (model, expected, error, seconds) in PROBLEMS.items():
        cells, passed = row(name, rate(model=model, target_error=0.1), expected, error, seconds)
        cells.pop("channels, %", None)
        yield cells, passed


def written_out() -> Rows:
    """A forcing that is written as variables must be right, or flagged with its remedy."""
    for (frequency, noise), expected in _FORCINGS.items():
        for name, model in (
            ("phase", with_phase(frequency, noise)),
            ("pair", with_pair(frequency, noise)),
        ):
            for scored in model, replace(model, target=None, score=lambda s, p: s[0]):
                found = [rate(model=scored, target_error=0.1, seed=seed) for seed in range(10)]
                right = sum(
                    r.reliable and abs(r.log_mfpt - expected) < 4 * r.log_mfpt_error for r in found
                )
                flagged = sum("give period" in r.verdict for r in found)
                cells = {
                    "ω": f"{frequency:g}",
                    "written as": name + ", with a score" * (scored is not model),
                    "right": str(right),
                    "flagged": str(flagged),
                    "most CPU s": f"{max(r.cpu_seconds for r in found):.0f}",
                }
                yield cells, right + flagged == len(found)

"""The implicit scheme of an SDE, where its fastest modes only follow those of its transition."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from rarefield.equations.calibration.modes import Modes
from rarefield.equations.numerics.trapezoid import DAMPED, Trapezoid
from rarefield.programs.gradients import gradient
from rarefield.programs.tracing import Formula
from rarefield.programs.values import Untraceable

# Over the rate of the transition's modes: that from which a mode is left unresolved, and the
# fastest's from which that pays. The fastest must also be this many times any that is resolved.
_FAST, _STIFF, _GAIN = 8.0, 60.0, 8.0
# One short step serves the rates within this factor of its own.
_GROUP, _MOST_GROUPS = 3.0, 6
# A component takes part in the fast modes from this share.
_TAKING_PART = 0.02
# The slopes are formulas if there are no more than so many entries in the fast components' rows.
_MOST_ENTRIES = 100
# A constant matrix does instead if Newton's method gains this factor a round with it.
_CONVERGING = 0.3
# The fast rates may change by this share over the fast modes' own fluctuations. The scheme would
# misjudge the spread of a mode that is less linear, by an amount that no shorter step shows.
_MOST_NONLINEAR = 0.04
_DRAWS, _ON_THE_LINE, _FIRST_STEP = 32, 16, 0.05


def _jitters(modes: Modes, projector: np.ndarray, rate: float) -> np.ndarray:
    """From the fast modes' stationary covariance, by Lyapunov's equation."""
    noise = projector @ (modes.process.noise_matrices(modes.states[:1])[0] / modes.scale[:, None])
    damped = modes.jacobian @ projector - rate * (np.eye(len(projector)) - projector)
    squares, axes = np.linalg.eigh(linalg.solve_continuous_lyapunov(damped, -noise @ noise.T))
    normals = np.random.default_rng(0).normal(size=(_DRAWS, len(squares)))
    return np.asarray(normals * np.sqrt(squares.clip(0)) @ axes.T * modes.scale)


def _groups(rates: np.ndarray) -> tuple[float, ...]:
    found, left = list[float](), np.sort(rates.ravel())
    while len(left) and len(found) < _MOST_GROUPS:
        served = left[left > left[-1] / _GROUP**2]
        found.append(math.sqrt(served[0] * served[-1]))
        left = left[: -len(served)]
    return tuple(float(f"{rate:.3g}") for rate in found[::-1])


def _as_formula(modes: Modes, is_fast: np.ndarray) -> Formula | None:
    """The rows and columns of the fast components. Newton's method does without the rest."""
    size = len(is_fast)
    if is_fast.sum() * size > _MOST_ENTRIES:
        return None
    try:
        slopes = [gradient(result, size) for result in modes.process.formulas()[0].results]
    except Untraceable:
        return None
    kept = is_fast | is_fast[:, None] | (size < 4)
    return Formula(np.where(kept, np.array(slopes, object), 0.0))


def _as_constant(modes: Modes, elsewhere: np.ndarray, dt: float) -> np.ndarray | None:
    inverse = np.linalg.inv(np.eye(len(modes.scale)) - dt / 2 * modes.jacobian)
    gains = np.abs(np.linalg.eigvals(inverse @ (elsewhere - modes.jacobian) * (dt / 2)))
    return (
        modes.jacobian * modes.scale[:, None] / modes.scale if gains.max() < _CONVERGING else None
    )


def _scheme(modes: Modes, is_fast: np.ndarray) -> Trapezoid | None:
    """None if it would not pay, or could not be trusted."""
    sizes, rate = np.abs(modes.rates), modes.transition_rate
    if not (rate > 0 and sizes[-1] > max(_STIFF * rate, _GAIN * sizes[~is_fast].max(initial=0))):
        return None
    count, projector, start = int(is_fast.sum()), modes.projector(is_fast), modes.states[0]
    jitters = _jitters(modes, projector, rate)

    def fast_rates(states: np.ndarray) -> np.ndarray:
        return np.sort(np.abs(np.linalg.eigvals(modes.jacobians_at(states))), axis=1)[:, -count:]

    if (
        np.std(fast_rates(start + jitters) / fast_rates(start[None]), axis=0).max()
        > _MOST_NONLINEAR
    ):
        return None
    is_part, dt = np.diag(projector) > _TAKING_PART, _FIRST_STEP / rate
    line = np.linspace(start, start if modes.in_b is None else modes.in_b, _ON_THE_LINE)
    slopes = _as_formula(modes, is_part) or _as_constant(modes, modes.jacobians_at(line), dt)
    if slopes is None:
        return None
    rates = fast_rates(line)
    groups = _groups(rates[rates > _FAST * rate])
    return Trapezoid(
        count, groups, slopes, np.argsort(is_part, kind="stable").tolist(), dt, jitters
    )


def implicit_schemes(modes: Modes) -> Iterator[Trapezoid]:
    """That which leaves every fast mode unresolved; then only those beyond the widest gap."""
    sizes = np.abs(modes.rates)
    if modes.process.model.is_stratonovich or not sizes[-1] > _STIFF * sizes[0]:
        return
    is_fast = (sizes > _FAST * modes.transition_rate) & (modes.rates.real < -DAMPED * sizes)
    gaps = sizes[1:] / np.maximum(sizes[:-1], 1e-300) * is_fast[:-1]
    is_beyond = is_fast & (sizes > sizes[gaps.argmax()]) & (gaps.max() > _GAIN)
    yield from filter(None, (_scheme(modes, one) for one in (is_fast, is_beyond) if one.any()))

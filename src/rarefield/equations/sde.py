"""A user's stochastic differential equation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np
from numba import literal_unroll
from numba.np.unsafe.ndarray import to_fixed_tuple
from scipy import optimize

from rarefield.equations import base
from rarefield.equations.kernel import IN_A, IN_B, SCORE
from rarefield.errors import InputError
from rarefield.kernels.simd import LANES, Pointer
from rarefield.models.contract import Forecast, Numerics, Parameters
from rarefield.models.setup import Setup

Values = float | Sequence[float]

_MAX_DIMENSION = 100


@dataclass(frozen=True, kw_only=True, eq=False)
class SDE(base.CustomModel):
    """dx = drift(x, p) dt + noise dW, gradient or not.

    The state x is a number if `start` is one, and otherwise a tuple, as is the drift. `noise` is
    one amplitude, or one a component. It, `start` and `dt` may be functions of p. `score(x, p)`
    rises from A to B, and `in_a(x, p)` and `in_b(x, p)` say whether x lies in each.
    """

    drift: base.Function
    noise: Values | Callable[[Any], Values]
    start: Values | Callable[[Any], Values]
    _compiled: dict[tuple[int, ...], Any] = field(default_factory=dict, init=False, repr=False)

    def _start_and_noise(self, p: Any) -> tuple[np.ndarray, np.ndarray]:
        start = np.asarray(base.value_of(self.start, p, "start"), float)
        amplitude = np.asarray(base.value_of(self.noise, p, "noise"), float)
        if start.ndim > 1 or not 0 < start.size <= _MAX_DIMENSION:
            raise InputError(f"the model's start must be 1 to {_MAX_DIMENSION} numbers in a row")
        if amplitude.shape not in ((), start.shape) or not (amplitude.min() >= 0 < amplitude.max()):
            raise InputError(
                f"the model's noise is {amplitude}; give one positive amplitude, or one a component"
            )
        return start, np.broadcast_to(amplitude, start.shape)

    def forecast(self, parameters: Parameters, numerics: Numerics) -> Forecast:
        p = self._named(parameters)
        if numerics.dx is not None:
            raise InputError(f"dx = {numerics.dx:g}: an SDE has no grid; leave dx out")
        start, _ = self._start_and_noise(p)
        state = tuple(start) if start.ndim else start[()]
        drift = base.call_checked("drift", self.drift, state, p)
        if np.shape(drift) != start.shape or (start.ndim and not isinstance(drift, tuple)):
            wanted = f"a tuple of {start.size} numbers" if start.ndim else "one number"
            raise InputError(f"the model's drift returns {drift!r}; it must return {wanted}")
        self._check_start(state, p)
        dt = self._time_step(p, numerics)
        if dt >= (limit := self._longest_stable_step(start, p)):
            raise InputError(
                f"dt = {dt:g} is unstable at the model's start; choose dt < {limit:.3g}"
            )
        return Forecast(sites=start.size, dt=dt)

    def _longest_stable_step(self, start: np.ndarray, p: Any) -> float:
        """An explicit step must damp every mode that the drift damps."""

        def drift(x: np.ndarray) -> np.ndarray:
            state = tuple(x) if start.ndim else x[0]
            return np.atleast_1d(base.call_checked("drift", self.drift, state, p))

        jacobian = optimize.approx_fprime(start.ravel(), drift, 1e-7 * (np.abs(start).max() or 1))
        rates = np.linalg.eigvals(np.atleast_2d(jacobian))
        damped = rates[rates.real < -1e-4 * np.abs(rates)]
        return float((-2 * damped.real / np.abs(damped) ** 2).min(initial=math.inf))

    def set_up(self, parameters: Parameters, numerics: Numerics) -> Setup:
        dt, p = self.forecast(parameters, numerics).dt, self._named(parameters)
        start, amplitude = self._start_and_noise(p)
        return self._assemble([*p], start, amplitude.ravel() * math.sqrt(dt), dt, numerics)

    def _callbacks(self, setup: Setup) -> tuple[Any, Any]:
        shape = tuple(setup.integers.tolist())
        if shape not in self._compiled:
            self._compiled[shape] = self._compile(len(setup.start), scalar=not shape)
        return self._compiled[shape]

    def _compile(self, size: int, scalar: bool) -> tuple[Any, Any]:
        read_parameters = self._parameter_reader()
        drift, score, in_a, in_b = map(base.jit, (self.drift, self.score, self.in_a, self.in_b))

        def read_number(source: Pointer, lane: int) -> Any:
            return source[lane]

        def read_tuple(source: Pointer, lane: int) -> Any:
            return to_fixed_tuple(numba.carray(source, (size, LANES))[:, lane], size)

        read = base.jit(read_number if scalar else read_tuple)
        components = base.jit(lambda x, p: (drift(x, p),)) if scalar else drift

        def drift_of_lanes(source: Pointer, target: Pointer, constants: Pointer, sites: int) -> int:
            p = read_parameters(constants)
            for lane in range(LANES):
                values, index = components(read(source, lane), p), lane
                for value in literal_unroll(values):
                    target[index] = value
                    index += LANES
            return 1

        def locate_lanes(source: Pointer, target: Pointer, constants: Pointer, sites: int) -> int:
            p = read_parameters(constants)
            for lane in range(LANES):
                x = read(source, lane)
                target[SCORE * LANES + lane] = score(x, p)
                target[IN_A * LANES + lane] = 1 if in_a(x, p) else 0
                target[IN_B * LANES + lane] = 1 if in_b(x, p) else 0
            return 1

        return (
            base.compile_callback("drift", drift_of_lanes),
            base.compile_callback("score, in_a or in_b", locate_lanes),
        )

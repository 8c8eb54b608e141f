"""From a simulator's kernel to its Python: the lanes of one run or of several, in one batch."""

import ctypes
import math
from dataclasses import replace
from weakref import WeakValueDictionary

import numpy as np

from rarefield.equations.functions.plain import ONE_AT_A_TIME
from rarefield.equations.runtime import batches
from rarefield.equations.runtime.calls import Calls
from rarefield.equations.runtime.kernels import exchange
from rarefield.equations.runtime.kernels import simulator as kernel
from rarefield.kernels import lanes, wide
from rarefield.kernels.compilation import address_of
from rarefield.models import lockstep
from rarefield.models.clock import Clock
from rarefield.models.dynamics import Dynamics, Wide

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)


class _Stepper:
    """Takes one step of the lanes in some requests of the kernel."""

    def __init__(self, calls: Calls, dynamics: Dynamics, clock: Clock | None) -> None:
        self._calls, self._clock, self._integers = calls, clock, dynamics.integers.copy()
        size = int(dynamics.integers[kernel.WORDS]) // 2
        self._widths = size, math.prod(calls.noise_shape), dynamics.rows - 2 * size

    def __call__(self, asked: list[tuple[int, int]]) -> int:
        """Those that do not fit wait for the next call, which is cheaper than one of their own."""
        requests, sizes = np.array(asked), self._calls.sizes
        taken, count = exchange.fitting(requests, sizes[-1])
        if count:
            self._step(requests[:taken], batches.padded_length(sizes, count))
        return taken

    def _step(self, requests: np.ndarray, length: int) -> None:
        calls, clock = self._calls, self._clock
        states, noise, digits = [np.empty((length, width)) for width in self._widths]
        exchange.take_out(requests, self._integers, states, noise, digits)
        if clock:
            clocks = clock.counts(digits)
        else:
            clocks = digits[:, 0] if digits.size else np.zeros(length)
        if calls.frozen_at:
            clocks += calls.frozen_at
        if calls.noise_scale != 1:
            noise *= calls.noise_scale
        with ONE_AT_A_TIME:
            found = batches.mapped(calls.advanced, calls.sizes, states, noise, clocks)
            exchange.put_back(requests, self._integers, *found)


_steppers: WeakValueDictionary[tuple, _Stepper] = WeakValueDictionary()


def _shared_stepper(calls: Calls, dynamics: Dynamics, clock: Clock | None) -> _Stepper:
    """Dynamics that differ only in their sets and scores have the same one, and so share calls."""
    tables = ((name, table.tobytes()) for name, table in calls.as_tables().items())
    key = id(calls.model), calls.dt, calls.template.shape, dynamics.rows, clock, *tables
    return _steppers.setdefault(key, _Stepper(calls, dynamics, clock))


def _widened(dynamics: Dynamics, blocks: int) -> Dynamics:
    stepper = address_of(kernel.step_blocks, wide.STEPPER_SIGNATURE), dynamics.integers.ctypes.data
    rest = replace(dynamics, kernel_address=address_of(kernel.conclude, lanes.KERNEL_SIGNATURE))
    return replace(dynamics, wide=Wide(blocks, stepper, rest))


def calling(calls: Calls, dynamics: Dynamics, clock: Clock | None) -> Dynamics:
    """The dynamics, with their kernel calling a simulator's functions."""
    integers, errors = dynamics.integers, list[BaseException]()
    stepper = _shared_stepper(calls, dynamics, clock)

    def on_request(*request: int) -> None:
        try:
            integers[kernel.FAILED] = 0  # other runs use the kernel while this one waits
            lockstep.ask(stepper, request)
        except BaseException as error:  # it cannot pass through compiled code
            integers[kernel.FAILED] = 1
            errors.append(error)

    def raise_pending() -> None:
        if integers[kernel.FAILED]:
            integers[kernel.FAILED] = 0
            # Only a signal's handler can raise before the callback is ready to catch it.
            raise errors.pop() if errors else KeyboardInterrupt

    callback = _CALLBACK(on_request)
    integers[kernel.CALLBACK] = ctypes.cast(callback, ctypes.c_void_p).value or 0
    kept = dynamics.kept_alive, callback
    dynamics = replace(dynamics, raise_pending=raise_pending, is_compiled=False, kept_alive=kept)
    blocks = batches.blocks_in(calls.model.batch)
    return _widened(dynamics, blocks) if blocks > 1 else dynamics

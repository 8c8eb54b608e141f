"""Users' functions of the state: checked in plain Python, then turned into formulas."""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rarefield.equations.systems import callbacks
from rarefield.errors import InputError
from rarefield.programs import arrays, tracing
from rarefield.programs.machine import evaluator
from rarefield.programs.namespaces import accepting_stand_ins
from rarefield.programs.tracing import Formula
from rarefield.programs.values import Untraceable

# The second argument of a user's function is p, a named tuple of the parameters.
Function = Callable[[Any, Any], Any]
Setting = float | Callable[[Any], float]


def takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(getattr(function, "py_func", function)).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:
        pass  # it has no signature to read; calling it will tell
    return True


def require_form(name: str, function: Any, *arguments: str) -> None:
    wanted = f"{name}({', '.join(arguments)})"
    if not callable(function):
        raise InputError(f"the model's {name} is {function!r}; write it as a function, {wanted}")
    if not takes(function, len(arguments)):
        given = inspect.signature(getattr(function, "py_func", function)).parameters
        timeless = ": the equation cannot depend on time" if "t" in given else ""
        raise InputError(
            f"the model's {name} takes ({', '.join(given)}); write it as {wanted}, where p holds "
            f"the parameters, as in p.beta{timeless}"
        )


def call_checked(name: str, function: Callable[..., Any], *arguments: Any) -> np.ndarray:
    """Call a user's function in plain Python, where its mistakes are easy to name."""
    try:
        with np.errstate(all="ignore"):
            result = function(*arguments)
        if result is None:
            raise ValueError("it returns nothing")
        return np.array(result, float)
    except Exception as error:
        raise InputError(f"the model's {name} fails at the start: {error!r}; mend it") from error


def require_finite(name: str, result: np.ndarray) -> np.ndarray:
    if not np.isfinite(result).all():
        raise InputError(f"the model's {name} returns NaN or infinity at the start; mend it")
    return result


def value_of(name: str, setting: Any, p: Any) -> np.ndarray:
    """A setting that may be a function of the parameters."""
    if not callable(setting):
        return require_finite(name, call_checked(name, lambda: setting))
    require_form(name, setting, "p")
    return require_finite(name, call_checked(name, setting, p))


def positive(name: str, setting: Any, p: Any) -> float:
    value = value_of(name, setting, p)
    if value.ndim or not 0 < value < math.inf:
        raise InputError(f"the model's {name} is {value}; it must be one positive number")
    return float(value)


@dataclass(frozen=True, eq=False)
class StateFunction:
    """`name(state, p)`. The state is a number if `start` is one, and otherwise a row of them.

    A row is handed over as an array, or as a tuple to a function that was written for one.
    `fits` says whether a result has the right shape, which `wanted` puts in words.
    """

    name: str
    function: Function
    p: Any
    start: np.ndarray
    fits: Callable[[tuple[int, ...]], bool] = lambda shape: math.prod(shape) == 1
    wanted: str = "one number"

    def _state(self, items: np.ndarray, as_tuple: bool) -> Any:
        return (
            items.ravel()[0] if not self.start.ndim else tuple(items) if as_tuple else items.copy()
        )

    def _plain(self, state: np.ndarray, as_tuple: bool) -> np.ndarray:
        result = call_checked(self.name, self.function, self._state(state, as_tuple), self.p)
        if not self.fits(result.shape):
            raise InputError(
                f"the model's {self.name} returns {np.array2string(result, threshold=6)}; "
                f"it must return {self.wanted}".replace("\n", "")
            )
        return result

    @cached_property
    def _styles(self) -> list[bool]:
        """The values of `as_tuple` with which the function works."""
        require_form(self.name, self.function, "x", "p")
        styles, errors = [], []
        for as_tuple in (False, True)[
            : 1 + (self.start.size <= callbacks.LONGEST_TUPLE) * self.start.ndim
        ]:
            try:
                self._plain(self.start, as_tuple)
                styles.append(as_tuple)
            except InputError as error:
                errors.append(error)
        if not styles:
            raise errors[0]
        return styles

    def plain(self, state: Any) -> np.ndarray:
        return self._plain(np.reshape(state, self.start.shape), self._is_for_tuples)

    @cached_property
    def at_start(self) -> np.ndarray:
        first, again = self.plain(self.start), self.plain(self.start)
        if not np.array_equal(require_finite(self.name, first), again):
            raise InputError(
                f"the model's {self.name} gives another result each time; it must depend on x and "
                "p alone, so leave random numbers to `noise`"
            )
        return first

    @cached_property
    def _is_for_tuples(self) -> bool:
        """`x[1:] + x[:1]` turns a tuple round, and adds to an array. Numba tells which is meant."""
        if len(self._styles) == 1:
            return self._styles[0]
        uneven = self.start + 1e-3 * (np.abs(self.start).max() or 1) * np.cos(
            range(self.start.size)
        )
        with suppress(InputError):
            first, second = (self._plain(uneven, as_tuple) for as_tuple in (False, True))
            if not np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True):
                return self._callback(as_tuple=True).compiles()
        return False

    def _callback(self, as_tuple: bool) -> callbacks.Callback:
        size = self.start.size if self.start.ndim else 0
        return callbacks.Callback(self.name, self.function, self.p, size, as_tuple)

    @cached_property
    def _made(self) -> tuple[Formula, callbacks.Callback | None]:
        shape, given = self.at_start.shape, tracing.inputs(self.start.size)
        state = arrays.objects(given).view(arrays.Traced)
        try:
            adapted = accepting_stand_ins(self.function)
            with np.errstate(all="ignore"):
                results = tracing.along_every_branch(
                    lambda: adapted(self._state(state, self._is_for_tuples), self.p)
                )
            return Formula(results.reshape(shape)), None
        # It worked in plain Python, so whatever went wrong is down to the stand-ins.
        except (Untraceable, Exception):
            callback = callbacks.first_that_compiles([*map(self._callback, self._styles[::-1])])
            return Formula(callback.results(given, shape)), callback

    @property
    def formula(self) -> Formula:
        return self._made[0]

    @cached_property
    def evaluate(self) -> Callable[[Any], np.ndarray]:
        """Compiled, for states along the last axis of an array."""
        formula, callback = self._made
        addresses = {callback.number: callback.compiled.address} if callback else {}
        return evaluator(formula, self.start.size, addresses)

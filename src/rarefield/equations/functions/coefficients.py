"""Settings that may vary in time or along a field, but not with the state."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rarefield.equations.functions import agreement, calling, conventions, coordinates, forms
from rarefield.equations.functions.state_function import StateFunction
from rarefield.errors import InputError
from rarefield.programs import tracing
from rarefield.programs.machine import evaluator
from rarefield.programs.tracing import Formula
from rarefield.programs.values import Untraceable

_CHECKED_TIMES = 96


def _whole_and_path(given: Any) -> tuple[Any, tuple[int, ...]]:
    return given.args if getattr(given, "func", None) is forms.part_at else (given, ())


def _holds_function(given: Any) -> bool:
    return callable(given) or (isinstance(given, tuple | list) and any(map(_holds_function, given)))


def _require_form(name: str, given: Any, p: Any) -> None:
    """Of a setting, or of each function in a tuple of them."""
    if isinstance(given, tuple | list):
        for item in filter(_holds_function, given):
            _require_form(name, item, p)
    elif callable(given):
        calling.require_form(name, given, "p")
        conventions.require_p_last(name, given, p)


def parts_of(name: str, given: Any, p: Any, timed: bool, x: float | None = None) -> list[Any]:
    """A setting for each item of a tuple, or of what a function of p returns; else itself alone."""
    coords = ({"t": 0.0} if timed else {}) | ({} if x is None else {"x": x})
    there = coordinates.with_coordinates(p, coords)
    _require_form(name, given, there)
    found = calling.call_unchecked(name, given, there) if callable(given) else given
    if not isinstance(found, tuple | list | np.ndarray) or not getattr(found, "ndim", 1):
        return [found if isinstance(found, str) else given]
    whole, path = _whole_and_path(given)

    def item(index: int) -> Any:
        is_computed = found is not given or _holds_function(found[index])
        is_constant = isinstance(found[index], str) or not is_computed
        return found[index] if is_constant else partial(forms.part_at, whole, (*path, index))

    return [*map(item, range(len(found)))]


def each_of(name: str, parts: Sequence[Any], count: int) -> list[Any]:
    if len(parts) not in (1, count):
        raise InputError(
            f"the model's {name} has {len(parts)} items where its start has {count} "
            f"component{'s' * (count > 1)}; give one, or one a component"
        )
    return list(parts) * (count // len(parts))


class Coefficient:
    """A number, an array, or a function of p. It has a value for each of the places `x`."""

    def __init__(
        self, name: str, given: Any, p: Any, span: float | None, x: np.ndarray | None = None
    ) -> None:
        self._name, self._given, self._p, self._span = name, given, p, span or 0.0
        self._places: list[dict] = [{}] if x is None else [{"x": place} for place in x.tolist()]
        read: set[str] = set()
        now, found = {"t": 0.0} if span else {}, []
        for place in self._places:
            there = coordinates.with_coordinates(p, now | place, read)
            found.append(calling.value_of(name, given, there))
            if "x" not in read:
                self._places = self._places[:1]
                break
        if callable(given) and not np.array_equal(calling.value_of(name, given, there), found[-1]):
            raise agreement.not_repeatable(forms.Form(name, 0, path=()))
        if len({one.shape for one in found}) > 1:
            raise InputError(f"the model's {name} changes its shape with p.x; mend it")
        # By place, of which there is one alone if they are all alike.
        self.at_start = np.array(found)
        self._x = np.array([at.get("x", 0.0) for at in self._places])
        self.in_time, self.in_space = "t" in read, "x" in read

    @cached_property
    def _of_no_state(self) -> StateFunction:
        whole, path = _whole_and_path(self._given)
        coords = {"t": 0.0} | self._places[0]
        spans = {"t": self._span, "x": self._x[-1]}
        function, fits = partial(forms.of_no_state, whole, path), lambda shape: True
        return StateFunction(
            self._name, function, self._p, np.zeros(()), fits, "", coords, spans, path=path
        )

    def _check(self, compiled: Callable[[np.ndarray], np.ndarray]) -> None:
        """It takes rows of no state, a time and a place. Paths meet every time and every place."""
        generator, function = np.random.default_rng(0), self._of_no_state
        times = generator.uniform(0, self._span, _CHECKED_TIMES)
        rows = np.c_[0 * times, times, generator.choice(self._x, len(times))]
        plain = function.in_python(replace(function.form, extras=coordinates.NAMES))
        agreement.Comparison(plain, compiled).check(rows, visited=True, at_fault=True)

    @cached_property
    def _traced(self) -> tuple[Formula, Callable[[Any], np.ndarray]] | None:
        """A place at a time, so that what depends on the place alone is worked out beforehand."""
        time = tracing.inputs(1)[0].as_kind(float)
        with suppress(Untraceable, agreement.DisagreementError):
            found = [calling.trace(self._given, self._p, {"t": time} | at) for at in self._places]
            formula = Formula(np.stack(found).reshape(self.at_start.shape))
            evaluate = evaluator(formula, 1)

            def at_rows(rows: np.ndarray) -> np.ndarray:
                nearest = np.abs(rows[:, 2:] - self._x).argmin(axis=1)
                return evaluate(rows[:, 1:2])[np.arange(len(rows)), nearest]

            self._check(at_rows)
            return formula, evaluate
        return None

    @property
    def functions(self) -> list[StateFunction]:
        """Itself as a function of the state, if it has to be run as one."""
        return [self._of_no_state] if self.in_time and not self._traced else []

    @cached_property
    def formula(self) -> Formula:
        """Of the time."""
        if not self.in_time:
            return Formula(self.at_start)
        if self._traced:
            return self._traced[0]
        (time,), function = tracing.inputs(1), self._of_no_state
        self._check(lambda rows: function.evaluate(rows[:, :1], rows[:, 1], rows[:, 2]))
        found = [function.formula([0.0, time, place]) for place in self._x.tolist()]
        return Formula(np.stack(found).reshape(self.at_start.shape))

    @cached_property
    def _evaluate(self) -> Callable[[Any], np.ndarray]:
        if self._traced:
            return self._traced[1]
        return self._of_no_state.compiled.evaluator(self.formula, 1)

    def at(self, time: Any) -> np.ndarray:
        """By time, if there are several that make a difference, and by place."""
        return self._evaluate(np.asarray(time)[..., None]) if self.in_time else self.at_start

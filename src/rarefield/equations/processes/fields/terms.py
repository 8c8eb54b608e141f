"""The terms of a field's equation on one grid, as numbers and as formulas.

Arrays of fields end with the component and the site.
"""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from rarefield.equations.functions import calling
from rarefield.equations.functions.calling import Function
from rarefield.equations.functions.coefficients import Coefficient, each_of, parts_of
from rarefield.equations.functions.state_function import StateFunction
from rarefield.equations.numerics.grid import Grid
from rarefield.equations.specs import FieldSpec, itself
from rarefield.errors import InputError
from rarefield.programs import tracing
from rarefield.programs.arrays import objects
from rarefield.programs.hoisting import hoisted
from rarefield.programs.tracing import Formula
from rarefield.programs.values import Value


def _stacked(coefficients: Sequence[Coefficient], time: Any) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*(one.at(time) for one in coefficients)), axis=-2)


class Terms:
    def __init__(
        self, model: FieldSpec, p: Any, grid: Grid, start: np.ndarray, span: float | None
    ) -> None:
        self._model, self._p, self._grid, self._start = model, p, grid, start
        self._span = span
        self.components = count = len(start)
        self._profiled: dict[str, tuple[Formula, np.ndarray]] = {}
        each = f"{count} numbers, one a component" if count > 1 else "one number"
        shapes = [(count,), ()][: 1 + (count == 1)]
        self.reaction = self._local("reaction", model.reaction, shapes.__contains__, each)
        self.observable = self._local(
            "observable", model.observable, lambda shape: len(shape) < 2, "a number or a tuple"
        )
        self.transformed = model.observable is not itself
        self.diffusion = self.coefficients("diffusion", grid.faces)
        self.held, self._ends = grid.boundary.of_components(count)
        self._varying_noise, self._noise = None, []
        if model.noise_varies:
            noise = cast(Function, model.noise)
            self._varying_noise = self._local("noise", noise, [*shapes, ()].__contains__, each)
        else:
            self._noise = self.coefficients("noise", grid.x)

    def _local(self, name: str, function: Function, fits: Any, wanted: str) -> StateFunction:
        middle = len(self._grid.x) // 2
        coords = {"x": float(self._grid.x[middle])} | ({"t": 0.0} if self._span else {})
        u = self._start[:, middle] if self.components > 1 else np.array(self._start[0, middle])
        spans = {"t": self._span or 0.0, "x": self._grid.length}
        return StateFunction(name, function, self._p, u, fits, wanted, coords, spans, None, True)

    def coefficients(self, name: str, x: np.ndarray) -> list[Coefficient]:
        """The diffusion, or a noise that does not depend on u: an item a component."""
        given, p, timed = getattr(self._model, name), self._p, bool(self._span)
        parts = each_of(name, parts_of(name, given, p, timed, x[0]), self.components)
        found = [Coefficient(name, part, p, self._span, x) for part in parts]
        if any(one.at_start.ndim > 1 for one in found):
            raise InputError(f"the model's {name} must be one positive number, or one a component")
        lowest, highest = (extreme(_stacked(found, 0.0)) for extreme in (np.min, np.max))
        if lowest < 0 or not (highest > 0 or any(one.in_time for one in found)):
            wanted = "one positive number" if len(found) == 1 else "at least 0, and not 0 for all"
            raise InputError(f"the model's {name} is {lowest:g}; it must be {wanted}")
        return found

    @property
    def _all(self) -> list[Coefficient | StateFunction]:
        noise = [self._varying_noise] if self._varying_noise else self._noise
        return [*self.diffusion, *self._ends, *noise, self.reaction]

    @property
    def functions(self) -> list[StateFunction]:
        each = (one.functions if isinstance(one, Coefficient) else [one] for one in self._all)
        return [*(function for some in each for function in some), self.observable]

    @property
    def in_time(self) -> bool:
        return any(one.in_time for one in self._all)

    @property
    def in_space(self) -> bool:
        return any(one.in_space for one in self._all)

    @property
    def has_steady_coefficients(self) -> bool:
        return bool(self._noise) and not any(one.in_time for one in self.diffusion + self._noise)

    def check_start(self) -> None:
        assert self.observable.at_start is not None
        self.plainly(self.reaction, self._start, self._grid.x)
        if noise := self._varying_noise:
            strength = np.abs(self.plainly(noise, self._start, self._grid.x)).max()
            calling.positive("noise", strength + ("t" in noise.read), self._p)

    @staticmethod
    def plainly(function: StateFunction, fields: np.ndarray, x: np.ndarray) -> np.ndarray:
        """By site, at the start and with nothing to compile."""
        assert function.at_start is not None
        x = x if "x" in function.read else np.full(len(x), function.coords["x"])
        cases = np.c_[fields.T, x]
        distinct, places = np.unique(cases, axis=0, return_inverse=True)
        found = np.array([function.plain(case[:-1], x=float(case[-1])) for case in distinct])
        return calling.require_finite(function.name, found)[places.ravel()]

    def at_sites(
        self, function: StateFunction, fields: np.ndarray, time: Any, x: np.ndarray | None = None
    ) -> np.ndarray:
        states = fields.swapaxes(-1, -2)
        x = self._grid.x if x is None else x
        found = function.evaluate(states, np.asarray(time)[..., None], x)
        return found.reshape(*states.shape[:-1], -1).swapaxes(-1, -2)

    def couplings_at(self, time: Any) -> np.ndarray:
        """Through each face; or through one, if they are all alike."""
        return _stacked(self.diffusion, time) / self._grid.dx**2

    def ends_at(self, time: Any) -> np.ndarray:
        found = _stacked(self._ends, time)
        return found.reshape(*found.shape[:-2], 2, self.components)

    def noise_at(self, fields: np.ndarray, time: Any, x: np.ndarray | None = None) -> np.ndarray:
        if self._varying_noise:
            return self.at_sites(self._varying_noise, fields, time, x)
        return _stacked(self._noise if x is None else self.coefficients("noise", x), time)

    def profiled(self, function: StateFunction) -> tuple[Formula, np.ndarray]:
        """A formula of u, the time and its profiles: the parts that depend on the place alone."""
        if function.name not in self._profiled:
            place, x = self.components + 1, self._grid.x
            results, parts = hoisted(
                function.formula.results, place, lambda n: Value("input", (), (place + n,))
            )
            table = np.zeros((len(x), 0))
            if parts:
                of_place = Formula(Formula(parts)([None] * place + tracing.inputs(1)))
                table = function.compiled.evaluator(of_place, 1)(x[:, None])
            self._profiled[function.name] = Formula(results), table
        return self._profiled[function.name]

    def as_formulas(self, function: StateFunction, fields: np.ndarray, time: Any) -> np.ndarray:
        formula, table = self.profiled(function)
        sites = zip(fields.T, table.tolist(), strict=True)
        return objects([formula([*u, time, *profiles]) for u, profiles in sites]).T

    def ends_as_formulas(self, time: Any) -> np.ndarray:
        return objects([one.formula([time]).item() for one in self._ends]).reshape(2, -1)

    def noise_as_formulas(self, fields: np.ndarray, time: Any) -> np.ndarray:
        if self._varying_noise:
            return self.as_formulas(self._varying_noise, fields, time)
        sites = len(self._grid.x)
        return objects([np.broadcast_to(one.formula([time]), sites) for one in self._noise])

"""The check of a set-up's functions against the user's Python, on states that paths have met.

A set-up stores each function as a program of its own, so what is checked is what was compiled then.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rarefield.equations.functions import callbacks, parameters, plain
from rarefield.equations.functions.agreement import Comparison
from rarefield.equations.functions.forms import OF_MEANS, Form
from rarefield.equations.functions.state_function import StateFunction
from rarefield.equations.runtime import linking
from rarefield.models.reactive_path import ReactivePath
from rarefield.models.setup import CHECKED, Setup
from rarefield.programs.machine import Evaluator
from rarefield.programs.program import Program

# For each function. Python is slow beside a set-up, so a sample of the states must do.
_AT_SET_UP, _IN_A_RUN = 96, 400
# So many of them are where paths ended, in B.
_ENDS = 8


def as_tables(functions: Sequence[StateFunction], p: Any) -> dict[str, np.ndarray]:
    tables, forms = {f"{CHECKED}parameters": np.array(parameters.numbers_in(p))}, []
    for function in (one for one in functions if one.path is None):
        compiled = function.compiled
        form, evaluate = function.comparison(compiled).plain.form, compiled.evaluate
        forms.append([form.number, evaluate.size, function.at_start.size])
        tables |= evaluate.stored.as_tables(CHECKED + function.name)
    return tables | {f"{CHECKED}forms": np.array(forms, np.int64)}


class Verifier:
    def __init__(self, setup: Setup, model: Callable[[], Any]) -> None:
        self._setup, self._model = setup, model

    @cached_property
    def _comparisons(self) -> dict[str, Comparison]:
        tables, model, found = self._setup.tables, self._model(), {}
        p = parameters.with_numbers(model.blank_parameters, tables[f"{CHECKED}parameters"])
        for number, operands, count in tables[f"{CHECKED}forms"].tolist():
            form = Form.numbered(number, operands)
            stored = Program.among(tables, CHECKED + form.name)
            natives = linking.natives_of(stored, self._model)
            compiled = callbacks.evaluating(Evaluator(stored, operands, (count,)), natives)
            function = plain.as_written(form.function_in(model))
            found[form.name] = Comparison(plain.PlainFunction(function, p, form, count), compiled)
        return found

    def _rows(self, form: Form, states: np.ndarray, times: np.ndarray) -> np.ndarray:
        """By state, and then by site for a function that a field has at each."""
        if (x := self._setup.x) is None:
            return form.rows(states, times)[:, None]
        sites = states.reshape(len(states), -1, len(x)).swapaxes(1, 2)
        if form.name not in OF_MEANS:
            return form.rows(sites, times[:, None], x)
        observable = self._comparisons["observable"]
        seen = observable.compiled(observable.plain.form.rows(sites, times[:, None], x))
        return form.rows(seen.mean(axis=1), times)[:, None]

    def check(self, states: np.ndarray, times: Any, visited: Any, count: int = _AT_SET_UP) -> None:
        """Paths went on from the states that are `visited`, so there each function must work."""
        generator = np.random.default_rng(0)
        ends = np.flatnonzero(~np.broadcast_to(visited, len(states)))[-_ENDS:]
        picked = np.union1d(np.linspace(0, len(states) - 1, count - _ENDS).astype(int), ends)
        times, visited = (np.broadcast_to(one, len(states))[picked] for one in (times, visited))
        for comparison in self._comparisons.values():
            rows = self._rows(comparison.plain.form, states[picked], times)
            sites = generator.integers(rows.shape[1], size=len(rows))
            comparison.check(rows[np.arange(len(rows)), sites], visited)

    def check_paths(self, paths: list[ReactivePath]) -> None:
        visited = np.concatenate([np.arange(len(path.time))[::-1] > 0 for path in paths])
        states = np.concatenate([path.field for path in paths]).astype(float)
        times = np.concatenate([path.time + (path.start_time or 0.0) for path in paths])
        period = self._setup.choices.period_time
        self.check(states, times % period if period > 0 else times, visited, _IN_A_RUN)

    def examine(self, name: str, state: np.ndarray, time: float) -> None:
        """Raise what Python has to say, where a function gave no number."""
        if comparison := self._comparisons.get(name):
            rows = self._rows(comparison.plain.form, state[None].astype(float), np.array([time]))
            comparison.check(rows[0], visited=True, at_fault=True)

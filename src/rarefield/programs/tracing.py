"""A function as a formula: called once on stand-ins, along every one of its branches."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rarefield.programs import arrays, values
from rarefield.programs.values import Untraceable, Value

_MOST_BRANCHES, _DEEPEST_BRANCH = 256, 40
_PARTIAL = {"sqrt", "div", "libm", "callback"}


def inputs(count: int) -> list[Value]:
    return [Value("input", (), (index,)) for index in range(count)]


def along_every_branch(call: Callable[[], Any]) -> np.ndarray:
    """Repeat a call with each `if` answered either way, and join the results by selection."""
    calls = 0

    def explore(answers: list[bool], known: int) -> np.ndarray:
        nonlocal calls
        asked: list[Value] = []

        def decide(condition: Value) -> bool:
            asked.append(condition)
            if len(asked) > _DEEPEST_BRANCH or calls > _MOST_BRANCHES:
                raise Untraceable("it has too many branches, or a loop that the state ends")
            return len(asked) > len(answers) or answers[len(asked) - 1]

        calls += 1
        token = values.decide.set(decide)
        try:
            result = arrays.objects(call())
        finally:
            values.decide.reset(token)
        taken = answers + [True] * (len(asked) - len(answers))
        for depth in reversed(range(known, len(asked))):
            other = explore([*taken[:depth], False], depth + 1)
            chosen = np.where(arrays.traced(arrays.objects([asked[depth]])), result, other)
            result = arrays.objects(chosen).reshape(np.broadcast_shapes(result.shape, other.shape))
        return result

    return explore([], 0)


class Formula:
    """Results in terms of `inputs`. Calling it puts other values in their place."""

    def __init__(self, results: Any) -> None:
        given = arrays.objects(results)
        self.shape = given.shape
        self.results = [r if isinstance(r, Value) else float(r) for r in given.flat]
        self._ordered = values.in_order(self.results)

    def __call__(self, given: Sequence[Any]) -> np.ndarray:
        copies: dict[int, Any] = {}
        for value in self._ordered:
            if value.op == "input":
                copies[id(value)] = given[value.data[0]]
            else:
                operands = [copies.get(id(operand), operand) for operand in value.operands]
                copies[id(value)] = Value(value.op, operands, value.data)
        return arrays.objects([copies.get(id(r), r) for r in self.results]).reshape(self.shape)

    @cached_property
    def reads(self) -> set[int]:
        """The inputs that it depends on."""
        return {value.data[0] for value in self._ordered if value.op == "input"}

    @cached_property
    def may_be_nan(self) -> bool:
        """Whether it can be undefined at a finite state."""
        numbers = (o for v in self._ordered for o in v.operands if not isinstance(o, Value))
        return any(np.isnan(number) for number in numbers) or any(
            v.op in _PARTIAL and (v.op != "div" or isinstance(v.operands[1], Value))
            for v in self._ordered
        )

"""What holds at the two ends of a field, for each of its components."""

from typing import Any

import numpy as np

from rarefield.equations.functions.coefficients import Coefficient, each_of, parts_of
from rarefield.errors import InputError

_WORDS = "dirichlet", "neumann", "periodic"


def _word(condition: Any) -> str:
    if isinstance(condition, str) and condition not in _WORDS:
        raise InputError(
            f"boundary = {condition!r}; choose one of {_WORDS} or a value to hold an end at, or "
            "give (left, right)"
        )
    return condition if isinstance(condition, str) else "dirichlet"


class Boundary:
    """`boundary` is a condition or a pair of them, and each of a pair may be one a component."""

    def __init__(self, boundary: Any, p: Any, span: float | None) -> None:
        self._p, self._span, timed = p, span, bool(span)
        sides = parts_of("boundary", boundary, p, timed)
        if len(sides) > 2:
            raise InputError(f"boundary has {len(sides)} items; give (left, right)")
        self._sides = [parts_of("boundary", side, p, timed) for side in (sides[0], sides[-1])]
        words = {_word(condition) for side in self._sides for condition in side}
        if "periodic" in words and len(words) > 1:
            raise InputError("a periodic boundary joins both ends; give boundary='periodic' alone")
        self.is_ring, self.all_held = words == {"periodic"}, words == {"dirichlet"}

    def of_components(self, count: int) -> tuple[np.ndarray, list[Coefficient]]:
        """Whether each is held, by end and component; and in that order, the values held."""
        conditions = [c for side in self._sides for c in each_of("boundary", side, count)]
        held = np.reshape([_word(condition) == "dirichlet" for condition in conditions], (2, count))
        settings = (0.0 if isinstance(condition, str) else condition for condition in conditions)
        return held, [Coefficient("boundary", given, self._p, self._span) for given in settings]

"""Descriptors: a few numbers that a routine makes of a whole state, which it reads by itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rarefield.kernels import descriptors as routines
from rarefield.programs import program
from rarefield.programs.machine import Evaluator
from rarefield.programs.program import Program
from rarefield.programs.values import Table, Value


@dataclass(frozen=True, eq=False)
class Descriptors:
    routine: Callable[..., None]
    table: Table
    count: int
    work_rows: int

    @classmethod
    def _of(cls, routine: Any, centre: Any, scale: Any, own: Any, count: int, rows: int) -> Self:
        table = np.r_[len(centre), centre, np.broadcast_to(scale, len(centre)), own]
        return cls(routine, Table(table), count, len(centre) + rows + 1)

    @classmethod
    def projections(cls, centre: np.ndarray, basis: np.ndarray) -> Self:
        """`basis @ (state − centre)`, in single precision."""
        scale = np.where(basis.any(axis=0), np.abs(basis).max(axis=0), 1.0)
        own = np.r_[len(basis), (basis / scale).ravel()]
        return cls._of(routines.projections, centre, scale, own, len(basis), 0)

    @classmethod
    def patches(
        cls, centre: np.ndarray, scale: np.ndarray, wraps: dict[int, bool], widths: int
    ) -> Self:
        """`centre` is shaped as a state. `wraps` has its axes of space; others are components."""
        shape, others = centre.shape, [n for n in range(centre.ndim) if n not in wraps]
        sites = np.arange(centre.size).reshape(shape).transpose([*others, *wraps])
        components = int(np.prod(sites.shape[: len(others)]))
        axes = [(shape[n], np.prod(shape[n + 1 :]), wrapped) for n, wrapped in wraps.items()]
        own = np.r_[widths, len(axes), components, np.array(axes).ravel(), sites.ravel()]
        count = widths * components * routines.OF_A_WIDTH
        return cls._of(routines.patches, centre.ravel(), scale.ravel(), own, count, centre.size)

    @classmethod
    def coordination(
        cls, size: int, places: np.ndarray, unit: float, shells: Sequence[Any], is_sorted: bool
    ) -> Self:
        """`places` is by particle and dimension. Each shell has two radii, in that unit."""
        own = np.r_[*places.shape, len(shells), is_sorted, places.ravel(), np.ravel(shells) ** 2]
        count = len(shells) * len(places)
        return cls._of(routines.coordination, np.zeros(size), 1 / unit, own, count, len(places))

    def traced(self, first_row: int) -> list[Value]:
        """As formulas, of the state that begins at a row."""
        number = routines.ROUTINES.index(self.routine)
        call = Value("describe", (), (self.table, self.count, number, first_row, self.work_rows))
        return [Value("result", (call,), (n,)) for n in range(self.count)]

    @cached_property
    def _evaluator(self) -> Evaluator:
        stored = Program.of(program.store_doubles(0, self.traced(0)))
        return Evaluator(stored, int(self.table.numbers[0]), (self.count,))

    def __call__(self, states: np.ndarray) -> np.ndarray:
        return self._evaluator(states)

"""A computation on rows of lanes, as two arrays of plain numbers. This is what set-ups store.

Its format is part of the stored results: an operation, once released, keeps its number and meaning.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rarefield.programs.values import Table, Value, in_order

OPERATIONS = (
    "constant", "load", "load_double", "store", "store_double", "add", "sub", "mul", "div", "fma",
    "neg", "abs", "sqrt", "floor", "rint", "lt", "le", "eq", "ne", "select", "pow2", "exponent",
    "libm", "lookup", "nearest", "product", "callback", "result", "special", "python",
    "describe",
)  # fmt: skip
_NUMBER_OF = {name: number for number, name in enumerate(OPERATIONS)}


class Instruction(NamedTuple):
    op: str
    operands: tuple[int, ...]  # earlier instructions
    data: tuple[int, ...]  # rows, sizes, and places among the constants


def load(row: int) -> Value:
    return Value("load", (), (row,))


def store(row: int, value: Any) -> Value:
    return Value("store", (value,), (row,))


def load_doubles(row: int, count: int) -> list[Value]:
    """A double takes two rows of a block: its low word, then its high word."""
    return [Value("load_double", (), (row + 2 * index,)) for index in range(count)]


def store_doubles(row: int, results: Sequence[Any]) -> list[Value]:
    return [Value("store_double", (r,), (row + 2 * index,)) for index, r in enumerate(results)]


def to_rows(doubles: Any) -> NDArray[np.float32]:
    """The words of doubles, along the last axis. Copy them, but never convert them."""
    return np.ascontiguousarray(doubles, "<f8").view(np.float32)


def from_rows(rows: NDArray[np.float32]) -> NDArray[np.float64]:
    return np.ascontiguousarray(rows).view("<f8")


@dataclass(frozen=True, eq=False)
class Program:
    # Of each instruction: its operation, how many operands and data it has, and those.
    code: NDArray[np.int64]
    constants: NDArray[np.float64]

    @classmethod
    def of(cls, stores: Sequence[Value]) -> Self:
        """Every store comes after every load, so a program may write where it reads."""
        numbers: dict[tuple, int] = {}
        number_of: dict[int, int] = {}
        places: dict[Any, int] = {}
        constants: list[float] = []

        def place(key: Any, content: Any) -> int:
            if key not in places:
                places[key] = len(constants)
                constants.extend(content)
            return places[key]

        def number(operand: Any) -> int:
            if isinstance(operand, Value):
                return number_of[id(operand)]
            constant = "constant", (), (place(operand.hex(), [operand]),)
            return numbers.setdefault(constant, len(numbers))

        for value in [*in_order(store.operands[0] for store in stores), *stores]:
            data = tuple(
                place(d, d.numbers.flat) if isinstance(d, Table) else d for d in value.data
            )
            key = value.op, tuple(map(number, value.operands)), data
            number_of[id(value)] = numbers.setdefault(key, len(numbers))
        code = [
            item
            for op, operands, data in numbers
            for item in (_NUMBER_OF[op], len(operands), len(data), *operands, *data)
        ]
        return cls(np.array(code, np.int64), np.array(constants, float))

    def as_tables(self, name: str) -> dict[str, np.ndarray]:
        return {f"{name}_code": self.code, f"{name}_constants": self.constants}

    @classmethod
    def among(cls, tables: Mapping[str, np.ndarray], name: str) -> Self:
        return cls(tables[f"{name}_code"], tables[f"{name}_constants"])


def instructions(code: NDArray[np.int64]) -> Iterator[Instruction]:
    items, at = code.tolist(), 0
    while at < len(items):
        op, operand_count, data_count = items[at : at + 3]
        middle = at + 3 + operand_count
        end = middle + data_count
        yield Instruction(OPERATIONS[op], tuple(items[at + 3 : middle]), tuple(items[middle:end]))
        at = end

"""Numba compiles a function that has no formula, as when the state ends a loop.

A program calls it a lane at a time, which is several times slower than a formula.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import literal_unroll, types
from numba.extending import overload

from rarefield.equations.functions import parameters
from rarefield.equations.functions.forms import Form
from rarefield.internals.numba import to_fixed_tuple
from rarefield.kernels.simd import LANES, Pointer

_DOUBLES = types.CPointer(types.float64)
SIGNATURE = types.void(_DOUBLES, _DOUBLES, _DOUBLES, types.int64, types.int64)


def put(result: Any, target: Pointer, at: int, end: int) -> int:
    """Store a lane's result, however it is nested, a row an item. Returns the next place."""
    raise NotImplementedError


@overload(put)
def _put_compiled(result: Any, target: Pointer, at: int, end: int) -> Any:
    def number(result: Any, target: Pointer, at: int, end: int) -> int:
        if at < end:
            target[at] = result
        return at + LANES

    def mixed(result: Any, target: Pointer, at: int, end: int) -> int:
        for item in literal_unroll(result):
            at = put(item, target, at, end)
        return at

    def row(result: Any, target: Pointer, at: int, end: int) -> int:
        for item in result:
            at = put(item, target, at, end)
        return at

    if isinstance(result, types.Number | types.Boolean):
        return number
    return mixed if isinstance(result, types.Tuple) else row


@overload(operator.getitem, prefer_literal=True)
def _by_name(p: Any, key: Any) -> Any:
    is_ours = issubclass(getattr(p, "instance_class", object), parameters.ByName)
    if is_ours and isinstance(key, types.StringLiteral) and key.literal_value in p.fields:
        index = p.fields.index(key.literal_value)

        def item(p: Any, key: Any) -> Any:
            return p[index]

        return item
    return None


def readers(kind: Any, form: Form) -> list[Callable[..., Any]]:
    """Of a lane's state; of p, from a program's constants; and of p with the lane's extras."""
    size, first, more, count = form.size, form.width, len(form.extras), len(kind._fields)
    extended = parameters.tuple_type(kind._fields + form.extras)
    of_state: dict[str, Callable[..., Any]] = {
        "number": lambda source, lane: source[lane],
        "array": lambda source, lane: numba.carray(source, (size, LANES))[:, lane].copy(),
        "tuple": lambda source, lane: to_fixed_tuple(
            numba.carray(source, (size, LANES))[:, lane], size
        ),
    }

    def of_constants(constants: Pointer) -> Any:
        return kind(*to_fixed_tuple(numba.carray(constants, count), count))

    def with_extras(p: Any, source: Pointer, lane: int) -> Any:
        coords = numba.carray(source, (first + more, LANES))[first:, lane]
        return extended(*(p[:] + to_fixed_tuple(coords, more)))

    found = (
        of_state[form.style],
        of_constants if count else lambda constants: (),
        with_extras if more else lambda p, source, lane: p,
    )
    return [numba.njit(function, error_model="numpy") for function in found]


def compile_callback(call: Any, p: Any, form: Form, is_frozen: bool) -> Any:
    """`call` is jitted. Unless p is frozen, only its type counts."""
    read, read_parameters, extend = readers(type(p), form)
    if is_frozen:
        frozen = p._make(int(one) if type(one) is parameters.Whole else one for one in p)
        read_parameters = numba.njit(lambda constants: frozen)

    @numba.njit(error_model="numpy")
    def on_lane(source: Pointer, target: Pointer, p: Any, lane: int, end: int) -> int:
        return put(call(read(source, lane), extend(p, source, lane)), target, lane, end)

    def on_lanes(
        source: Pointer, target: Pointer, constants: Pointer, results: int, operands: int
    ) -> None:
        # Where the function raises, this is what remains, and the run stops on it.
        numba.carray(target, results * LANES)[:] = np.nan
        p = read_parameters(constants)
        for lane in range(LANES):
            total = 0.0
            for row in range(operands):
                total += source[row * LANES + lane]
            try:
                if np.isfinite(total):
                    on_lane(source, target, p, lane, results * LANES)
            except Exception:
                pass

    return numba.cfunc(SIGNATURE, error_model="numpy")(on_lanes)

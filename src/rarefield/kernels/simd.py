"""Explicit 16-lane vectors for Numba.

One lane is one replica, so the speed depends neither on the grid size nor on the moods of the
auto-vectoriser. LLVM lowers the vectors to whatever the CPU has. Every operation is exactly
rounded, which makes results identical on all of them. Comparisons give an integer bit mask.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rarefield.internals.numba import alloca_once, get_or_insert_function, unpack_tuple

LANES = 16

Vector = Any
Pointer = Any

_I32 = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_WORDS = ir.VectorType(_I32, LANES)


def lanes_in(mask: int | np.ndarray) -> np.ndarray:
    """A bit mask, or several in a row, as an array of truth values, for Python."""
    return np.right_shift.outer(mask, np.arange(LANES)).ravel() & 1 == 1


class VectorType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"{element}x{LANES}")


floats, words = VectorType(types.float32), VectorType(types.uint32)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, _FLOATS if vector == floats else _WORDS)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    empty = ir.Constant(context.get_value_type(wanted), None)
    scalar = context.cast(builder, value, given, wanted.element)
    first = builder.insert_element(empty, scalar, _I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_WORDS, None))


def _lowering(emit: Callable[..., Any], operand: VectorType | None = None) -> Callable[..., Any]:
    """Code generator that broadcasts scalar arguments, then calls emit(builder, *vectors)."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = operand or next(t for t in signature.args if isinstance(t, VectorType))
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, v, t, vector) for v, t in pairs))

    return lower


def _define_operator(symbol: Any, emitters: dict[VectorType, Any], result: Any = None) -> None:
    @type_callable(symbol)
    def infer(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            vectors = {t for t in (left, right) if isinstance(t, VectorType)}
            return (result or vectors.pop()) if len(vectors) == 1 else None

        return typer

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return emitters[floats if left.type == _FLOATS else words](builder, left, right)

    for pair in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(symbol, *pair)(_lowering(emit))


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(sign, left, right), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return emit


_Builder = ir.IRBuilder
_define_operator(operator.add, {floats: _Builder.fadd, words: _Builder.add})
_define_operator(operator.sub, {floats: _Builder.fsub, words: _Builder.sub})
_define_operator(operator.mul, {floats: _Builder.fmul})
_define_operator(operator.truediv, {floats: _Builder.fdiv})
_define_operator(operator.xor, {words: _Builder.xor})
_define_operator(operator.and_, {words: _Builder.and_})
_define_operator(operator.or_, {words: _Builder.or_})
_define_operator(operator.lshift, {words: _Builder.shl})
_define_operator(operator.rshift, {words: _Builder.lshr})
_define_operator(operator.lt, {floats: _comparison("<")}, types.int64)
_define_operator(operator.le, {floats: _comparison("<=")}, types.int64)
_define_operator(operator.gt, {floats: _comparison(">")}, types.int64)
_define_operator(operator.ge, {floats: _comparison(">=")}, types.int64)


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(vectors))
        function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, vectors)

    return _lowering(emit, floats)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return floats(value), _lowering(lambda builder, vector: vector, floats)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding."""
    return floats(a, b, c), _llvm_function("fma")


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return floats(a), _llvm_function("sqrt")


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    return floats(a), _llvm_function("fabs")


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger of a and b; b if either is NaN."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return floats(a, b), _lowering(emit, floats)


@intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return floats(a, b, then, otherwise), _lowering(emit, floats)


@intrinsic
def as_floats(_: Any, a: Any) -> Any:
    return floats(words), _lowering(lambda builder, vector: builder.bitcast(vector, _FLOATS))


@intrinsic
def as_words(_: Any, a: Any) -> Any:
    return words(floats), _lowering(lambda builder, vector: builder.bitcast(vector, _WORDS))


@intrinsic
def signed_value(_: Any, a: Any) -> Any:
    """Each word, read as a signed integer, converted to a float."""
    return floats(words), _lowering(lambda builder, vector: builder.sitofp(vector, _FLOATS))


@intrinsic
def scaled_doubles(_: Any, low: Any, high: Any, centre: Any, factor: Any) -> Any:
    """(x − centre)·factor in single precision, from the two words of each double x."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        doubles = ir.VectorType(ir.DoubleType(), LANES)
        order = [lane + half * LANES for lane in range(LANES) for half in (0, 1)]
        paired = builder.shuffle_vector(*values[:2], ir.VectorType(_I32, 2 * LANES)(order))
        centre, factor = (
            builder.shuffle_vector(
                builder.insert_element(doubles(None), value, _I32(0)), doubles(None), _WORDS(None)
            )
            for value in values[2:]
        )
        offsets = builder.fsub(builder.bitcast(paired, doubles), centre)
        return builder.fptrunc(builder.fmul(offsets, factor), _FLOATS)

    return floats(floats, floats, types.float64, types.float64), lower


def _row_pointer(builder: Any, block: Any, row: Any) -> Any:
    first = builder.gep(block, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(first, _FLOATS.as_pointer())


@intrinsic
def load(_: Any, block: Any, row: Any) -> Any:
    """Row of a float32 block with one column a lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(builder, *values), align=4, typ=_FLOATS)

    return floats(block, types.int64), lower


@intrinsic
def store(_: Any, block: Any, row: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_pointer(builder, *values[:2]), align=4)

    return types.void(block, types.int64, floats), lower


@intrinsic
def pointer_to(_: Any, array: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), lower


@intrinsic
def pointer_at(_: Any, address: Any, kind: Any) -> Any:
    """An address as a pointer to numbers of a NumPy type."""
    pointer = types.CPointer(kind.instance_type)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(pointer))

    return pointer(types.int64, kind), lower


@intrinsic
def offset(_: Any, pointer: Any, count: Any) -> Any:
    """The pointer moved on by count elements."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, types.int64), lower


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address. It takes the tuple's items and returns an int64."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        items = unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.IntType(64), [item.type for item in items])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), items)

    return types.int64(types.int64, arguments), lower


@intrinsic
def align_stack(_: Any) -> Any:
    """Align the caller's stack frame to a cache line, which spilled vectors otherwise straddle."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slot = alloca_once(builder, _I32)
        slot.align = 64
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)

    return types.void(), lower


@intrinsic
def keep_scalar(_: Any) -> Any:
    """Put in a loop down one lane. LLVM would use gathers and scatters, which are slower."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)

    return types.void(), lower


@intrinsic
def count_lanes(_: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), lower


@intrinsic
def first_lane(_: Any, mask: Any) -> Any:
    """Index of the lowest bit set in a mask."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), lower

"""NumPy arrays of stand-ins. NumPy itself slices, rolls and joins them; the arithmetic is ours."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rarefield.programs import elementary, values
from rarefield.programs.values import Table, Untraceable, Value

# A product with a constant matrix that has more entries than this becomes a loop.
_MOST_UNROLLED_PRODUCTS = 1500


class Traced(np.ndarray):
    """An array of objects: stand-ins, numbers, or both."""

    def __array_ufunc__(self, *arguments: Any, **options: Any) -> Any:
        return apply_ufunc(*arguments, **options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return apply_function(function, arguments, options)

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return _dot(self, other)

    def mean(self, axis: Any = None, **options: Any) -> Any:  # type: ignore[override]
        return self.sum(axis, **options) / (self.size if axis is None else self.shape[axis])

    def astype(self, *_: Any, **__: Any) -> Any:
        return self.copy()


def objects(given: Any) -> np.ndarray:
    return np.asarray(given, object)


def traced(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(Traced) if result.ndim else result[()]
    return result


def holds_stand_in(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.dtype == object and any(map(holds_stand_in, given.flat))
    if isinstance(given, list | tuple):
        return any(map(holds_stand_in, given))
    return isinstance(given, Value)


def _plain(given: Any) -> Any:
    """Without our type, and of floats again if it holds no stand-in."""
    if isinstance(given, Traced):
        return objects(given) if holds_stand_in(given) else np.array(given.tolist())
    if isinstance(given, list | tuple) and any(isinstance(item, Traced) for item in given):
        return type(given)(map(_plain, given))
    return objects(given) if isinstance(given, Value) else given


def _itemwise(function: Callable[..., Any], count: int, **identity: Any) -> Any:
    return np.frompyfunc(function, count, 1, **identity)


def _product(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    if holds_stand_in(matrix):
        return objects([values.total(map(values.multiply, row, vector)) for row in matrix])
    numbers = matrix.astype(float)
    if np.count_nonzero(numbers) > max(_MOST_UNROLLED_PRODUCTS, 8 * len(numbers)):
        call = Value("product", list(vector), (Table(numbers), len(numbers)))
        return objects([Value("result", (call,), (row,)) for row in range(len(numbers))])
    used = (np.flatnonzero(row) for row in numbers)
    sums = (
        map(values.multiply, row[at], vector[at]) for row, at in zip(numbers, used, strict=True)
    )
    return objects([values.total(terms) for terms in sums])


def _dot(left: Any, right: Any) -> Any:
    a, b = (np.asarray(side) for side in (_plain(left), _plain(right)))
    if not (a.ndim and b.ndim):
        return np.multiply(left, right)
    if a.shape[-1] != b.shape[0] or max(a.ndim, b.ndim) > 2:
        raise ValueError(f"shapes {a.shape} and {b.shape} do not fit in a matrix product")
    if a.ndim == 1:
        a, b = b.T, a
    columns = [_product(np.atleast_2d(a), column) for column in b.reshape(len(b), -1).T]
    return traced(np.stack(columns, axis=1).reshape(a.shape[:-1] + b.shape[1:]))


def apply_ufunc(ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
    name, inputs = ufunc.__name__, tuple(map(_plain, inputs))
    options = {
        key: v
        for key, v in options.items()
        if (key != "dtype" and v is not True) or key == "keepdims"
    }
    if not holds_stand_in(inputs):
        result = getattr(ufunc, method)(*inputs, **options)
        if isinstance(result, np.ndarray) and result.dtype == float:
            result = result.astype(object)  # a stand-in may yet be stored in it
    elif name == "matmul":
        result = _dot(*inputs)
    elif name not in elementary.FUNCTIONS or method == "at":
        raise Untraceable(f"it uses {name}")
    elif (name, method, np.ndim(inputs[0])) == ("add", "reduce", 1) and not options.get("keepdims"):
        result = values.total(inputs[0])
    else:

        def on_items(*items: Any) -> Any:
            return elementary.FUNCTIONS[name](*items) if holds_stand_in(items) else ufunc(*items)

        identity = {"identity": None} if method == "reduce" else {}
        itemwise = _itemwise(on_items, ufunc.nin, **identity)
        result = getattr(itemwise, method)(*map(objects, inputs), **options)
    if out is None:
        return traced(result)
    if out[0].dtype != object:
        raise Untraceable("it stores the state in an array that it did not make")
    out[0][...] = result
    return out[0]


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    sizes = np.abs(traced(objects(x)))
    if ord is not None and axis is None and np.ndim(sizes) > 1:
        raise Untraceable("it takes the norm of a matrix")
    if ord in (np.inf, -np.inf):
        return (np.max if ord > 0 else np.min)(sizes, axis, keepdims=keepdims)
    return np.sum(sizes ** (ord or 2), axis, keepdims=keepdims) ** (1 / (ord or 2))


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    if holds_stand_in((xp, fp)):
        raise Untraceable("it interpolates between values of the state")
    knots, heights = Table(xp), Table(fp)
    x = traced(objects(x))
    found = traced(_itemwise(lambda v: elementary.interpolate(v, knots, heights), 1)(objects(x)))
    found = found if left is None else np.where(x < knots.numbers[0], left, found)
    return found if right is None else np.where(x > knots.numbers[-1], right, found)


def _clip(x: Any, a_min: Any = None, a_max: Any = None) -> Any:
    x = x if a_min is None else np.maximum(traced(objects(x)), a_min)
    return x if a_max is None else np.minimum(traced(objects(x)), a_max)


def _solve(matrix: Any, vector: Any) -> Any:
    if holds_stand_in(matrix):
        raise Untraceable("it solves with a matrix that depends on the state")
    return _dot(np.linalg.inv(matrix), vector)


def _as_method(name: str) -> Callable[..., Any]:
    return lambda x, *rest, **options: getattr(objects(x).view(Traced), name)(*rest, **options)


_OWN: dict[Any, Callable[..., Any]] = {
    np.where: lambda *three: _itemwise(values.where, 3)(*map(objects, three)),
    np.dot: _dot,
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
    np.interp: _interp,
    np.clip: _clip,
    **{getattr(np, name): _as_method(name) for name in ("sum", "mean", "max", "min", "any", "all")},
}


def apply_function(function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    arguments = [_plain(argument) for argument in arguments]
    options = {key: _plain(value) for key, value in options.items()}
    if function in _OWN and holds_stand_in((arguments, list(options.values()))):
        return traced(_OWN[function](*arguments, **options))
    return traced(function(*arguments, **options))

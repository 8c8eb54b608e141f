"""Copies of users' functions in which `math`, NumPy and the builtins accept stand-ins."""

import builtins
import functools
import math
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rarefield.programs import arrays, elementary, values
from rarefield.programs.names import global_names
from rarefield.programs.values import Value

_LIBRARIES = {"numpy", "scipy", "numba", "pandas", "xarray", "builtins", "functools", "collections"}
_NUMPY_NAMES = {in_c: name for name, in_c in elementary.FROM_C_LIBRARY.items()} | {
    "pow": "power", "radians": "deg2rad", "degrees": "rad2deg", "remainder": "",
}  # fmt: skip
_MAKERS = ["zeros", "ones", "full", "eye", "identity", "zeros_like", "ones_like", "full_like"]


def _either(plain: Callable[..., Any], for_stand_ins: Callable[..., Any]) -> Callable[..., Any]:
    def function(*arguments: Any, **options: Any) -> Any:
        # A generator can be looked through only once.
        given = [list(a) if isinstance(a, Iterator) else a for a in arguments]
        return (for_stand_ins if arrays.holds_stand_in(given) else plain)(*given, **options)

    return function


def _folded(combine: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *given: functools.reduce(combine, given if len(given) > 1 else given[0])


def _hypot(*sides: Any) -> Any:
    return values.sqrt(values.total(side * side for side in sides))


def _making(maker: Callable[..., Any]) -> Callable[..., Any]:
    """New arrays of floats hold objects instead, so that stand-ins can be stored in them."""

    def make(*arguments: Any, dtype: Any = None, **options: Any) -> Any:
        if arrays.holds_stand_in(arguments):
            return arrays.traced(maker(*arguments[: 1 + ("full" in maker.__name__)], dtype=object))
        made = maker(*arguments, dtype=dtype, **options)
        return made.astype(object).view(arrays.Traced) if made.dtype.kind == "f" else made

    return make


class _Number(type):
    """`float` and `int` are called, but are also given to `isinstance` and as a dtype."""

    plain: type

    def __call__(cls, given: Any = 0) -> Any:
        if not isinstance(given, Value):
            return cls.plain(given)
        return elementary.FUNCTIONS["trunc"](given) if cls.plain is int else given

    def __instancecheck__(cls, given: Any) -> bool:
        return isinstance(1.0 if isinstance(given, Value) else given, cls.plain)


def _number(plain: type) -> type:
    return _Number(plain.__name__, (), {"plain": plain, "dtype": np.dtype(plain)})


_FOR_STAND_INS: dict[Any, Any] = {
    **{
        function: elementary.FUNCTIONS[_NUMPY_NAMES.get(name, name)]
        for name, function in vars(math).items()
        if _NUMPY_NAMES.get(name, name) in elementary.FUNCTIONS
    },
    math.log: lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    math.hypot: _hypot,
    math.dist: lambda a, b: _hypot(*(x - y for x, y in zip(a, b, strict=True))),
    math.fsum: values.total,
    max: _folded(elementary.maximum),
    min: _folded(elementary.minimum),
    any: lambda items: functools.reduce(np.logical_or, items, False),
    all: lambda items: functools.reduce(np.logical_and, items, True),
}
_REPLACEMENTS: dict[Any, Any] = {
    **{plain: _either(plain, ours) for plain, ours in _FOR_STAND_INS.items()},
    **{getattr(np, name): _making(getattr(np, name)) for name in [*_MAKERS, "array", "asarray"]},
    np.empty: _making(np.zeros),
    np.empty_like: _making(np.zeros_like),
    **{plain: _number(plain) for plain in (float, int, np.float64)},
}
_BUILTINS = vars(builtins) | {
    name: _REPLACEMENTS[getattr(builtins, name)]
    for name in ("max", "min", "any", "all", "float", "int")
}


def _is_users(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).partition(".")[0] not in _LIBRARIES


class _Proxy:
    """A module, or an object of the user's, whose attributes accept stand-ins."""

    def __init__(self, thing: Any, adapter: "Adapter") -> None:
        self.__thing, self.__adapter = thing, adapter

    def __getattr__(self, name: str) -> Any:
        return self.__adapter(getattr(self.__thing, name))


class Adapter:
    def __init__(self) -> None:
        self._copies: dict[Any, Any] = {}

    def __call__(self, thing: Any) -> Any:
        thing = getattr(thing, "py_func", thing) if callable(thing) else thing
        if isinstance(thing, types.ModuleType):
            return _Proxy(thing, self)
        if isinstance(thing, types.FunctionType | types.BuiltinFunctionType | type):
            if thing in _REPLACEMENTS:
                return _REPLACEMENTS[thing]
            plain = isinstance(thing, types.FunctionType) and _is_users(thing)
            return self._copies.get(thing) or self._copy(thing) if plain else thing
        if isinstance(thing, types.MethodType) and _is_users(thing):
            return functools.partial(self(thing.__func__), _Proxy(thing.__self__, self))
        if isinstance(thing, functools.partial):
            return functools.partial(self(thing.func), *thing.args, **thing.keywords)
        if type(thing) is type(np.zeros_like):
            return _REPLACEMENTS.get(thing, thing)
        return thing

    def _copy(self, function: Any) -> Any:
        names: dict[str, Any] = {"__builtins__": _BUILTINS}
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        copy = types.FunctionType(function.__code__, names, None, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        self._copies[function] = copy  # before its variables, which may lead back to it
        for name in global_names(function.__code__) & set(function.__globals__):
            names[name] = self(function.__globals__[name])
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self(original.cell_contents)
        return copy


def accepting_stand_ins(function: Callable[..., Any]) -> Callable[..., Any]:
    is_object = isinstance(getattr(type(function), "__call__", None), types.FunctionType)  # noqa: B004
    return Adapter()(function.__call__ if is_object else function)  # type: ignore[operator]

"""Copies of a user's function and of all that it rests on, with some of that replaced."""

import enum
import functools
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from rarefield.programs.names import codes_in, global_names, is_library

_NEVER_COPIED = {"numpy", "scipy", "numba", "pandas", "xarray", *sys.stdlib_module_names}
_MOST_ITEMS = 200
_CACHED = type(functools.cache(len))


def _is_users(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).partition(".")[0] not in _NEVER_COPIED


def is_jitted(thing: Any) -> bool:
    """By `numba.njit` or `numba.vectorize`."""
    return type(thing).__module__.startswith("numba.") and hasattr(thing, "__wrapped__")


class Copier:
    """Call it on anything. A subclass says what is replaced, and the rest is left as it is."""

    builtins: dict[str, Any] | None = None
    containers: dict[type, type] = {list: list, tuple: tuple, dict: dict}  # noqa: RUF012

    def __init__(self) -> None:
        self._copies: dict[int, tuple[Any, Any]] = {}
        # The attributes that the code met so far may read.
        self._attributes: set[str] = set()

    def replacement(self, thing: Any) -> Any:
        """NotImplemented for what has none."""
        return NotImplemented

    def __call__(self, thing: Any) -> Any:
        if thing is None or isinstance(thing, str | int | float):
            return thing
        if id(thing) not in self._copies:
            found = self.replacement(thing)
            self._note(thing, self._copy(thing) if found is NotImplemented else found)
        copy = self._copies[id(thing)][1]
        if isinstance(copy, types.ModuleType) and copy is not thing:
            for name in (self._attributes & vars(thing).keys()) - vars(copy).keys():
                setattr(copy, name, None)  # until it is copied, which may lead back here
                setattr(copy, name, self(getattr(thing, name)))
        return copy

    def _note(self, thing: Any, copy: Any) -> Any:
        """The original is kept, so that its id is not given to another."""
        self._copies[id(thing)] = thing, copy
        return copy

    def _copy(self, thing: Any) -> Any:
        kind = type(thing)
        if isinstance(thing, types.FunctionType):
            return self.function(thing) if _is_users(thing) else thing
        if isinstance(thing, types.ModuleType):
            return thing if is_library(thing.__name__) else types.ModuleType(thing.__name__)
        if isinstance(thing, types.MethodType) and _is_users(thing):
            return types.MethodType(self(thing.__func__), self(thing.__self__))
        if kind is functools.partial:
            return kind(self(thing.func), *self(thing.args), **self(thing.keywords))
        if kind is _CACHED and _is_users(thing):
            return self(thing.__wrapped__)
        if kind in (staticmethod, classmethod):
            return kind(self(thing.__func__))
        if kind is property:
            return property(self(thing.fget), thing.fset)
        if kind in self.containers:
            return self._container(thing)
        if isinstance(thing, tuple) and hasattr(thing, "_make"):
            return thing._make(map(self, thing))
        return self._instance(thing)

    def _container(self, thing: Any) -> Any:
        self._note(thing, thing)  # in case it holds itself
        kind, item = (
            self.containers[type(thing)],
            self if len(thing) <= _MOST_ITEMS else lambda x: x,
        )
        if isinstance(thing, dict):
            return kind({key: item(value) for key, value in thing.items()})
        return kind(map(item, thing))

    def _instance(self, thing: Any) -> Any:
        """Of a class of the user's: one of a subclass, whose methods are copies."""
        kind = type(thing)
        bases = [base for base in kind.__mro__[::-1] if not is_library(base.__module__)]
        is_plain = hasattr(thing, "__dict__") and not isinstance(thing, type | enum.Enum)
        is_plain &= not any({"__slots__", "__init_subclass__"} & vars(b).keys() for b in bases)
        if kind is not types.SimpleNamespace and not (bases and is_plain):
            return thing
        with suppress(TypeError):  # as it is built on a type written in C
            twin: Any = types.new_class(kind.__name__, (kind,)) if bases else kind
            copy = self._note(thing, object.__new__(twin) if bases else kind())
            for name, value in {k: v for base in bases for k, v in vars(base).items()}.items():
                if name[:2] != "__" or isinstance(value, types.FunctionType):
                    setattr(twin, name, self(value))
            vars(copy).update({name: self(value) for name, value in vars(thing).items()})
            return copy
        return thing

    def function(self, function: Any, wrap: Callable[[Any], Any] = lambda copy: copy) -> Any:
        code, outer = function.__code__, function.__globals__
        names = {"__builtins__": self.builtins or function.__builtins__}
        names["__name__"] = outer.get("__name__")
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        copy = types.FunctionType(code, names, None, function.__defaults__, cells)
        found = self._note(function, wrap(copy))  # before its variables, which may lead back to it
        self._attributes |= {name for inner in codes_in(code) for name in inner.co_names}
        names |= {name: self(outer[name]) for name in global_names(code) & outer.keys()}
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it is empty
                cell.cell_contents = self(original.cell_contents)
        copy.__defaults__ = function.__defaults__ and tuple(map(self, function.__defaults__))
        copy.__kwdefaults__ = {k: self(v) for k, v in (function.__kwdefaults__ or {}).items()}
        return found


class WithoutNumba(Copier):
    """Helpers as they are written. Numba freezes their globals, and has arithmetic of its own."""

    def replacement(self, thing: Any) -> Any:
        if not is_jitted(thing):
            return NotImplemented
        function, jitted = self.function(thing.__wrapped__), functools.cache(WithFreshNumba)

        def either(*arguments: Any, **options: Any) -> Any:
            try:
                return function(*arguments, **options)
            except Exception:  # it may use what only Numba has
                return jitted()(thing)(*arguments, **options)

        return either if hasattr(thing, "py_func") else np.vectorize(function, otypes=[float])


class WithFreshNumba(Copier):
    """Helpers compiled anew, so that they see today's globals, and check their indices."""

    def __init__(self, everything: bool = False) -> None:
        """With `everything`, plain functions are compiled too."""
        super().__init__()
        self._everything = everything

    def replacement(self, thing: Any) -> Any:
        import numba

        from rarefield.internals.numba import is_overloaded

        is_plain = isinstance(thing, types.FunctionType) and _is_users(thing)
        if is_plain and is_overloaded(thing):
            return thing  # a copy would be unknown to Numba
        is_plain &= self._everything
        if not (is_plain or is_jitted(thing)):
            return NotImplemented
        if not (is_plain or hasattr(thing, "py_func")):
            return numba.vectorize(self.function(thing.__wrapped__))
        checked = numba.njit(boundscheck=True, error_model="numpy")
        function = getattr(thing, "py_func", thing)
        return self.function(function, lambda copy: self._note(thing, checked(copy)))

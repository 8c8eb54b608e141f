"""A digest of what a model's functions capture: tables, constants, and the data files they name.

Source files alone miss `TILT = np.loadtxt(...)`. The digest names no place, so a study can move.
"""

import dataclasses
import functools
import hashlib
import os
import re
import types
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import numpy as np

from rarefield.models.identity import split_fields
from rarefield.programs.names import codes_in, global_names, is_library

# Values computed on import can differ in their last bits between the nodes of one cluster.
_IGNORED_BITS = 10
_DEEPEST = 24
_PLAIN = str, bytes, int, float, complex, np.ndarray, np.generic


class _Walk:
    def __init__(self, folders: Sequence[Path]) -> None:
        self.digest, self._folders = hashlib.sha256(), folders
        self._seen: dict[int, Any] = {}

    def add(self, thing: Any, depth: int = 0) -> None:
        if isinstance(thing, str | os.PathLike):
            self._add_text(os.fspath(thing))
        elif thing is None or isinstance(thing, int | bytes | range):
            self.digest.update(repr(thing).encode())
        elif isinstance(thing, float | complex | np.ndarray | np.generic):
            self._add_array(np.asarray(thing), depth)
        elif id(thing) not in self._seen and depth < _DEEPEST:
            self._seen[id(thing)] = thing  # kept, so that its id is not given to another
            self.digest.update(b"(")
            for part in _parts(thing):
                self.add(part, depth + 1)
            self.digest.update(b")")

    def _add_text(self, text: str) -> None:
        files = (os.path.join(folder, text) for folder in self._folders)
        if file := next(filter(os.path.isfile, files), None):
            with open(file, "rb") as content:
                self.digest.update(hashlib.file_digest(content, "sha256").digest())
        elif not (os.path.isabs(text) and os.path.isdir(text)):
            self.digest.update(repr(text).encode())

    def _add_array(self, array: np.ndarray, depth: int) -> None:
        self.digest.update(f"{array.dtype} {array.shape}".encode())
        if array.dtype.hasobject:
            self.add(array.tolist(), depth + 1)
        elif array.dtype == float:
            self.digest.update(((array.ravel().view("u8") >> _IGNORED_BITS - 1) + 1 >> 1).tobytes())
        else:
            self.digest.update(array.tobytes())


def _parts_of_function(function: Any) -> Iterator[Any]:
    codes = list(codes_in(function.__code__))
    names = sorted(global_names(function.__code__) & set(function.__globals__))
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    attributes = sorted({name for code in codes for name in code.co_names})
    for value in [*(function.__globals__[name] for name in names), *cells]:
        yield value
        if isinstance(value, types.ModuleType) and not is_library(value.__name__):
            yield from (vars(value)[name] for name in attributes if name in vars(value))
    yield from (c for code in codes for c in code.co_consts if isinstance(c, str))
    yield from (function.__defaults__, function.__kwdefaults__)


def _is_numbered_pool(thing: Any) -> bool:
    """What such a pool of threads holds differs from one process to the next."""
    if isinstance(thing, ThreadPoolExecutor):
        return getattr(thing, "_thread_name_prefix", "").startswith("ThreadPoolExecutor-")
    return isinstance(thing, ThreadPool)


def _parts(thing: Any) -> Iterator[Any]:
    is_opaque = isinstance(thing, types.ModuleType | re.Pattern) or thing is os.environ
    if is_opaque or _is_numbered_pool(thing):
        return
    if isinstance(thing, types.FunctionType):
        if not is_library(thing.__module__ or "") or "<" in thing.__qualname__:
            yield from _parts_of_function(thing)
    elif isinstance(thing, type):
        if not is_library(thing.__module__):
            yield from (
                value
                for name, value in vars(thing).items()
                if name[:2] != "__" or name == "__call__"
            )
            yield from thing.__bases__
    elif isinstance(thing, functools.partial):
        yield from (thing.func, thing.args, thing.keywords)
    elif isinstance(thing, types.MethodType):
        yield from (thing.__func__, thing.__self__)
    elif wrapped := getattr(thing, "__dict__", {}).get("__wrapped__"):
        yield wrapped
    elif isinstance(thing, Mapping):
        yield from (part for item in thing.items() for part in item)
    elif isinstance(thing, list | tuple):
        yield from thing
    elif isinstance(thing, set | frozenset):
        yield from sorted(map(repr, thing))
    elif hasattr(type(thing), "__array__"):  # pandas and xarray, with their labels
        yield np.asarray(thing)
        yield from (np.asarray(index) for index in getattr(thing, "axes", ()))
        yield from (np.asarray(index) for index in getattr(thing, "indexes", {}).values())
    elif dataclasses.is_dataclass(thing):
        always, added = split_fields(thing)
        yield from (type(thing), *always.values(), *sorted(added.items()))
    elif not type(thing).__module__.startswith(("logging", "threading")):
        slots = (name for kind in type(thing).__mro__ for name in getattr(kind, "__slots__", ()))
        yield from (type(thing), getattr(thing, "__dict__", None))
        yield from (getattr(thing, name, None) for name in slots if name[:2] != "__")


def captured_digest(thing: Any, *folders: Path) -> str:
    """A text that names a file in these folders, or the working one, stands for its content."""
    walk = _Walk([*folders, Path()])
    walk.add(thing)
    return walk.digest.hexdigest()


def captured(thing: Any) -> list[Any]:
    """The functions, containers and objects that something rests on, itself included."""
    found: dict[int, Any] = {}
    waiting = [(thing, 0)]
    while waiting:
        one, depth = waiting.pop()
        if not (id(one) in found or isinstance(one, _PLAIN) or depth >= _DEEPEST):
            found[id(one)] = one
            waiting += [(part, depth + 1) for part in _parts(one)]
    return list(found.values())


def words_in(thing: Any) -> set[str]:
    """The attributes, globals and texts in the code that something rests on."""
    functions = (one for one in captured(thing) if isinstance(one, types.FunctionType))
    codes = [code for function in functions for code in codes_in(function.__code__)]
    texts = {text for code in codes for text in code.co_consts if isinstance(text, str)}
    return texts.union(*(code.co_names for code in codes))

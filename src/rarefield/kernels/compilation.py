"""Numba compilation with a disk cache that cannot go stale and need not be writable.

Numba's own cache misses edits to a callee in another file. Ours lives in a folder named by a hash
of every source file that holds compiled code, so any change starts an empty one.
"""

import hashlib
import logging
import os
import platform
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from numba.core import event

from rarefield.internals.numba import WITHOUT_REFERENCE_COUNTS, WITHOUT_WRAPPERS, cpu_features

log = logging.getLogger(__name__)

# Compiled code never allocates, so reference counting would only cost atomic operations.
# There is no fastmath: replay needs every CPU and code path to round alike.
_OPTIONS = WITHOUT_REFERENCE_COUNTS | {"error_model": "numpy"}
_COMPILED_SOURCES = ("**/kernels/*.py", "sampling/*.py", "**/kernel.py")
# On Windows there is none, and even the temporary folder is the user's own.
_USER = os.getuid() if hasattr(os, "getuid") else None


def _build_digest() -> str:
    package = Path(__file__).parents[1]
    cpu = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    digest = hashlib.sha256(f"{numba.__version__} {cpu}".encode())
    for pattern in _COMPILED_SOURCES:
        for source in sorted(package.glob(pattern)):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def warn_of_a_slow_cpu() -> None:
    """The kernels round as a fused multiply-add does, which such a CPU must do in software."""
    features = set(cpu_features().split(","))
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    if is_x86 and not ("+avx" in features and features & {"+fma", "+fma4"}):
        log.warning(
            "this CPU has no FMA instructions, so sampling is about 100 times slower, with the "
            "same results. In a virtual machine, choose the CPU type 'host'; and unset "
            "NUMBA_CPU_NAME, NUMBA_CPU_FEATURES and NUMBA_ENABLE_AVX"
        )


def is_own_and_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    # The cache holds machine code, so a folder of another user's is not to be trusted.
    return _USER is None or folder.stat().st_uid == _USER


@cache
def cache_folder() -> Path | None:
    """The folder for this version's compiled code; None if nowhere is writable."""
    roots = [
        platformdirs.user_cache_path("rarefield"),
        Path(tempfile.gettempdir()) / f"rarefield-{_USER}",
    ]
    if numba.config.CACHE_DIR:
        roots.insert(0, Path(numba.config.CACHE_DIR) / "rarefield")
    build = _build_digest()
    for root in roots:
        if is_own_and_writable(root) and is_own_and_writable(root / build):
            return root / build
    return None


@contextmanager
def _caching() -> Iterator[bool]:
    """Point Numba at our folder for one definition, leaving the user's own functions alone."""
    folder, previous = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or previous)
    try:
        yield folder is not None
    finally:
        numba.config.CACHE_DIR = previous


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL."""
    with _caching() as usable:
        return numba.njit(function, cache=usable, nogil=True, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper that only compiled code calls."""
    return numba.njit(function, forceinline=True, **WITHOUT_WRAPPERS, **_OPTIONS)


@cache
def address_of(function: Callable[..., Any], signature: Any) -> int:
    """Compile a function with the C calling convention, and return its address.

    Kernels reach the sampler as addresses: passed as objects, they would defeat its disk cache.
    """
    with _caching() as usable:
        native = numba.cfunc(signature, cache=usable, **_OPTIONS)(function)
    _KEPT_ALIVE.append(native)
    return int(native.address)


_KEPT_ALIVE: list[Any] = []


class _CompileClock(event.Listener, threading.local):
    """Each thread's CPU time under Numba's lock, which covers loading from the cache too."""

    depth, seconds = 0, 0.0

    def on_start(self, _: Any) -> None:
        self.seconds -= time.thread_time() * (self.depth == 0)
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        self.seconds += time.thread_time() * (self.depth == 0)


_compile_clock = _CompileClock()
event.register("numba:compiler_lock", _compile_clock)


def working_seconds() -> float:
    """This thread's CPU time, less what went into compiling: the cost of an answer itself."""
    return time.thread_time() - _compile_clock.seconds

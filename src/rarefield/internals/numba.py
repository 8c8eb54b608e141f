"""Numba's undocumented parts."""

from contextlib import suppress
from typing import Any

import numba

from rarefield.internals import relying_on

__all__ = ["alloca_once", "get_or_insert_function", "llvm_lock", "to_fixed_tuple", "unpack_tuple"]

with relying_on("numba", tested="0.68"):
    from numba.core.cgutils import alloca_once, get_or_insert_function, unpack_tuple
    from numba.core.codegen import get_host_cpu_features
    from numba.core.compiler_lock import global_compiler_lock as llvm_lock
    from numba.core.cpu import CPUTargetOptions
    from numba.core.registry import cpu_target
    from numba.np.unsafe.ndarray import to_fixed_tuple

    _types = cpu_target.typing_context
    _refresh_types, _type_of = _types.refresh, _types.resolve_value_type
    WITHOUT_REFERENCE_COUNTS = {"_nrt": False}
    WITHOUT_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    for _option in WITHOUT_REFERENCE_COUNTS | WITHOUT_WRAPPERS:
        getattr(CPUTargetOptions, _option)


def cpu_features() -> str:
    """Those that Numba compiles for, as LLVM writes them. Its environment variables count."""
    chosen = numba.config.CPU_FEATURES
    return str(get_host_cpu_features() if chosen is None else chosen)


def is_overloaded(function: Any) -> bool:
    """Whether compiled code can call this Python function, which Numba knows by its identity."""
    _refresh_types()
    with suppress(Exception):
        return _type_of(function) is not None
    return False

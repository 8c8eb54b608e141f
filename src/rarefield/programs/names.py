"""What a function reads from outside itself."""

import dis
import functools
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path

_INSTALLED = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]


def is_installed(file: str) -> bool:
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(map(path.is_relative_to, _INSTALLED))


@functools.cache
def is_library(module: str) -> bool:
    if module == "__main__":
        return False  # the user's script, even where a model is sent to a process with another
    file = getattr(sys.modules.get(module), "__file__", None)
    built_in = module.partition(".")[0] in {*sys.stdlib_module_names, "rarefield"}
    return built_in or (file is not None and is_installed(file))


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes_in(constant)


@functools.lru_cache(1024)
def global_names(code: types.CodeType) -> set[str]:
    """The global variables that some code reads, its inner functions included."""
    instructions = (one for inner in codes_in(code) for one in dis.get_instructions(inner))
    return {one.argval for one in instructions if one.opname == "LOAD_GLOBAL"}

"""What a function reads from outside itself."""

import dis
import types
from collections.abc import Iterator


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes_in(constant)


def global_names(code: types.CodeType) -> set[str]:
    """The global variables that some code reads, its inner functions included."""
    instructions = (one for inner in codes_in(code) for one in dis.get_instructions(inner))
    return {one.argval for one in instructions if one.opname == "LOAD_GLOBAL"}

"""Roughly what a program costs, in site updates of the built-in kernel."""

from rarefield.programs.program import Program, instructions

_OF_INSTRUCTION, _OF_CALL = 0.04, 20
# In instructions, for each row and operand.
_IN_LOOPS = {"product": 1.5, "nearest": 1.0}


def cost_of(given: Program) -> float:
    cost = 0.0
    for op, operands, data in instructions(given.code):
        loops = _IN_LOOPS[op] * data[1] * len(operands) if op in _IN_LOOPS else 1
        cost += _OF_INSTRUCTION * loops
        cost += _OF_CALL * (op in ("callback", "libm"))
    return cost

"""Roughly what a program costs, in site updates of the built-in kernel."""

from rarefield.programs.program import Program, instructions

_OF_INSTRUCTION = 0.04
_OF_CALLS = {"callback": 20, "libm": 20, "special": 60, "python": 2000}
# In instructions, for each row and operand.
_IN_LOOPS = {"product": 1.5, "nearest": 1.0}
_OF_DESCRIBED_ROW = 1.0


def cost_of(given: Program) -> float:
    cost = 0.0
    for op, operands, data in instructions(given.code):
        loops = _IN_LOOPS[op] * data[1] * len(operands) if op in _IN_LOOPS else 1
        cost += _OF_INSTRUCTION * loops
        cost += _OF_DESCRIBED_ROW * data[4] if op == "describe" else 0
        cost += _OF_CALLS.get(op, 0)
    return cost

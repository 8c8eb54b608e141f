"""Roughly what a program costs, in site updates of the built-in kernel."""

from rarefield.programs.program import Program, instructions

_OF_INSTRUCTION, _OF_CALL = 0.04, 20


def cost_of(given: Program) -> float:
    cost = 0.0
    for op, operands, data in instructions(given.code):
        loops = {"product": 1.5, "nearest": 0.5 + 0.5 * (op == "nearest" and data[2])}
        cost += _OF_INSTRUCTION * (loops[op] * data[1] * len(operands) if op in loops else 1)
        cost += _OF_CALL * (op in ("callback", "libm"))
    return cost

"""Compiling programs, and running them from Python.

The machine code depends on a program's instructions and not on its constants, so one compilation
serves most points of a sweep.
"""

import ctypes
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numpy.typing import NDArray

from rarefield.internals.numba import cpu_features, llvm_lock
from rarefield.kernels.simd import LANES
from rarefield.programs import program
from rarefield.programs.assembly import Assembly
from rarefield.programs.program import Program
from rarefield.programs.tracing import Formula

_RUN = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 3)
_KEPT_COMPILED = 64


@dataclass(frozen=True)
class MachineCode:
    """The address holds for as long as this object lives."""

    address: int
    scratch_rows: int
    engine: Any


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


def _target_machine(effort: int) -> Any:
    """For the CPU that Numba compiles for, which its environment variables can change."""
    return _target().create_target_machine(
        cpu=numba.config.CPU_NAME or llvm.get_host_cpu_name(),
        features=cpu_features(),
        opt=effort,
        jit=True,
    )


@lru_cache(_KEPT_COMPILED)
def _compile(code: bytes, callbacks: tuple[tuple[int, int], ...]) -> MachineCode:
    with llvm_lock:  # LLVM is not thread-safe
        instructions = list(program.instructions(np.frombuffer(code, np.int64)))
        assembly = Assembly(instructions, dict(callbacks))
        module = llvm.parse_assembly(assembly.text)
        machine = _target_machine(2 if assembly.is_whole else 1)
        if assembly.is_whole:
            builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1))
            builder.getModulePassManager().run(module, builder)
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return MachineCode(engine.get_function_address("run"), 2 * assembly.slots, engine)


def compile_program(given: Program, callbacks: Mapping[int, int] | None = None) -> MachineCode:
    return _compile(given.code.tobytes(), tuple(sorted((callbacks or {}).items())))


@dataclass(frozen=True, eq=False)
class Evaluator:
    """A program of `size` inputs, as a function of arrays that have them along the last axis."""

    stored: Program
    size: int
    shape: tuple[int, ...]
    callbacks: Mapping[int, int] | None = None
    # Raises what a callback in Python has met, such as Ctrl-C.
    after: Callable[[], None] = lambda: None

    @cached_property
    def _code(self) -> MachineCode:
        return compile_program(self.stored, self.callbacks)

    def __call__(self, points: Any) -> NDArray[np.float64]:
        flat, code = np.reshape(points, (-1, self.size)), self._code
        blocks = max(-(-len(flat) // LANES), 1)
        padded = program.to_rows(np.resize(flat, (blocks, LANES, self.size)))
        source = np.ascontiguousarray(padded.transpose(0, 2, 1))
        target = np.empty((blocks, 2 * math.prod(self.shape), LANES), np.float32)
        scratch = np.empty((code.scratch_rows + 1, LANES), np.float32)
        pointers = (array.ctypes.data for array in (source, target, self.stored.constants, scratch))
        _RUN(code.address)(*pointers, blocks, source.shape[1], target.shape[1])
        self.after()
        found = program.from_rows(target.transpose(0, 2, 1)).reshape(blocks * LANES, -1)
        return found[: len(flat)].reshape(np.shape(points)[:-1] + self.shape)


def evaluator(formula: Formula, size: int) -> Evaluator:
    results = formula(program.load_doubles(0, size)).ravel()
    stored = Program.of(program.store_doubles(0, list(results)))
    return Evaluator(stored, size, formula.shape)

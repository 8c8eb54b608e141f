"""From the stored set-up of a user's equation to its compiled dynamics."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rarefield.equations.functions import callbacks
from rarefield.equations.runtime import faults, linking, stepping
from rarefield.equations.runtime.calls import Calls
from rarefield.equations.runtime.channel_map import ChannelMap
from rarefield.equations.runtime.kernels import field, shared, simulator, whole_step
from rarefield.equations.runtime.verification import Verifier
from rarefield.errors import StorageError
from rarefield.kernels import clock as endless
from rarefield.kernels import lanes
from rarefield.kernels.compilation import address_of
from rarefield.models.clock import Clock
from rarefield.models.deadline import Deadline
from rarefield.models.dynamics import Dynamics
from rarefield.models.guide import Guide
from rarefield.models.setup import CHECKED, EXIT, Setup
from rarefield.models.stratum import Seeds, SlowCells
from rarefield.programs.machine import compile_program
from rarefield.programs.program import Program

# By the name that a set-up stores.
KERNELS: dict[str, Any] = {kernel.NAME: kernel for kernel in (whole_step, field, simulator)}


def driven_kernel(setup: Setup) -> tuple[int, int]:
    """The address of an equation's step with given normals, and how many of those it takes."""
    kernel = KERNELS[setup.kernel]
    address = address_of(kernel.driven, lanes.KERNEL_SIGNATURE)
    return address, kernel.normals_of(setup.reals, setup.integers)


def bind(setup: Setup, model: Callable[[], Any]) -> Dynamics:
    """The model is asked for only to call a function that has no formula, or to check one."""
    if (kernel := KERNELS.get(setup.kernel)) is None:
        raise StorageError(f"kernel {setup.kernel!r} is from a newer rarefield; upgrade to run it")
    addresses, scratch_rows, kept, in_python = [], 0, [], []
    for stored in (Program.among(setup.tables, name) for name in kernel.PROGRAMS):
        called = linking.natives_of(stored, model)
        code = compile_program(stored, callbacks.addresses_of(called))
        in_python += callbacks.in_python(called.values())
        addresses += [code.address, stored.constants.ctypes.data]
        scratch_rows = max(scratch_rows, code.scratch_rows)
        kept.append((stored, called, code))
    sizes, channels = setup.integers.tolist(), ChannelMap.among(setup.tables)
    scratch_rows += kernel.layout(sizes).scratch - lanes.STATE - len(setup.start)
    double, clock = kernel is not field, Clock.among(setup.tables)
    rows_before = kernel.rows_before(sizes, len(setup.start) // 2 * 2 - endless.ROWS * bool(clock))
    verifier = Verifier(setup, model) if f"{CHECKED}forms" in setup.tables else None
    examine = verifier.examine if verifier else lambda *_: None
    dynamics = replace(
        Dynamics.of(setup, address_of(kernel.advance, lanes.KERNEL_SIGNATURE), scratch_rows),
        integers=np.array(sizes + addresses, np.int64),
        double=double,
        cycle_stride=sizes[shared.CYCLE_STRIDE],
        step_cost=sizes[shared.STEP_COST],
        explain_fault=partial(faults.explain, setup, double, rows_before, examine),
        raise_pending=partial(callbacks.raise_pending, in_python),
        is_compiled=not in_python,
        verify=verifier.check_paths if verifier else None,
        checks=tuple((check, bind(check.setup, model)) for check in setup.checks),
        seeds=Seeds.among(setup.tables),
        slow=SlowCells.among(setup.tables),
        is_exit=EXIT in setup.tables,
        from_start=bool(setup.tables.get(EXIT, False)),
        channel_shares=channels.shares if channels else None,
        kept_alive=kept,
    )
    if kernel is simulator:
        dynamics = stepping.calling(Calls.of(model(), setup), dynamics, clock)
    if clock:
        dynamics = dynamics.with_clock(clock)
    if deadline := Deadline.among(setup.tables):
        dynamics = dynamics.until(deadline)
    if guide := Guide.among(setup.tables):
        dynamics = replace(dynamics, steered=guide.steering(dynamics, driven_kernel(setup)[0]))
    return dynamics.with_exits(setup.exits, partial(bind, model=model)) if setup.exits else dynamics

"""From the stored set-up of a user's equation to its compiled dynamics."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rarefield.equations.systems import faults, kernel
from rarefield.equations.systems.callbacks import Callback
from rarefield.equations.systems.channel_map import ChannelMap
from rarefield.kernels import lanes
from rarefield.kernels.compilation import address_of
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Setup
from rarefield.programs import program
from rarefield.programs.machine import compile_program
from rarefield.programs.program import Program

WHOLE_STEP, FIELD = "whole step", "field"
_KERNELS = {
    WHOLE_STEP: (kernel.advance, ["sets", "step"]),
    FIELD: (kernel.advance_field, ["sets", "reaction", "observable"]),
}


def _callbacks(given: Program, model: Callable[[], Any]) -> dict[int, Any]:
    calls = {
        one.data[2]: len(one.operands)
        for one in program.instructions(given.code)
        if one.op == "callback"
    }
    return {
        number: Callback.numbered(number, size, model(), model().blank_parameters).compiled
        for number, size in calls.items()
    }


def bind(setup: Setup, model: Callable[[], Any]) -> Dynamics:
    """The model is asked for only if one of its functions could not be traced."""
    advance, names = _KERNELS[setup.kernel]
    addresses, scratch_rows, kept = [], 0, []
    for stored in (Program.among(setup.tables, name) for name in names):
        called = _callbacks(stored, model)
        code = compile_program(stored, {number: one.address for number, one in called.items()})
        addresses += [code.address, stored.constants.ctypes.data]
        scratch_rows = max(scratch_rows, code.scratch_rows)
        kept.append((stored, called, code))
    sizes = setup.integers.tolist()
    rows = kernel.layout(sizes[kernel.STATE_ROWS], sizes[kernel.EXTRA_ROWS])
    scratch_rows += rows.scratch - rows.verdicts
    dynamics = Dynamics.of(setup, address_of(advance, lanes.KERNEL_SIGNATURE), scratch_rows)
    channels = ChannelMap.among(setup.tables)
    return replace(
        dynamics,
        integers=np.array(sizes + addresses, np.int64),
        double=setup.kernel == WHOLE_STEP,
        cycle_stride=sizes[kernel.CYCLE_STRIDE],
        step_cost=sizes[kernel.STEP_COST],
        explain_fault=partial(faults.explain, rows, setup),
        checks=tuple((check, bind(check.setup, model)) for check in setup.checks),
        channel_shares=channels.shares if channels else None,
        kept_alive=kept,
    )

"""A user's own simulator, as plain Python."""

import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from rarefield.equations.base import OwnModel
from rarefield.equations.processes.simulator import SimulatorProcess, step_cost
from rarefield.equations.runtime.batches import blocks_in
from rarefield.equations.runtime.kernels import shared
from rarefield.equations.specs import SimulatorSpec
from rarefield.errors import InputError
from rarefield.kernels import noise
from rarefield.kernels.compilation import working_seconds
from rarefield.kernels.simd import LANES
from rarefield.models import contract
from rarefield.models.contract import Forecast, Numerics, SchemeName
from rarefield.models.setup import Setup
from rarefield.sampling.free_paths import run_free

# Its steps are costly, so it begins with the replicas that a modest barrier needs.
_USUAL_LOG_ALPHA = -10.0
_TIMED_STEPS = 20
_MOST_IN_A_CALL = 50_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulator(SimulatorSpec, OwnModel):
    """Any simulation that can be advanced a step at a time. Nothing of it is compiled.

    `step(states, noise, p)` returns a batch of states one step on. The batch is the first axis, and
    each state is shaped like `start`. `noise` holds independent standard normals, shaped like the
    states unless `noise_shape` gives that of one state's. A step takes the time `dt`.

    `score(states, p)`, `in_a(states, p)` and `in_b(states, p)` return an item a state. With a
    `horizon` or a `period`, `p.t` has the time of each.

    `batch` is the most states in a call. A vectorised step of a small state is far quicker with
    some hundreds.
    """

    @property
    def default_scheme(self) -> SchemeName:
        return cast(SchemeName, "")

    def _process(self, p: Any, numerics: Numerics) -> SimulatorProcess:
        return SimulatorProcess(self, p)

    def _forecast(self, p: Any, numerics: Numerics) -> Forecast:
        for name in "dt", "dx", "scheme":
            if value := getattr(numerics, name):
                raise InputError(
                    f"{name} = {value}: a simulator takes its own steps; leave {name} out, and "
                    "make it a parameter of the model if it is to vary"
                )
        found = super()._forecast(p, numerics)
        if self.batch * found.sites > _MOST_IN_A_CALL:
            raise InputError(
                f"batch = {self.batch} states of {found.sites:,} numbers take too much memory; "
                f"choose at most {_MOST_IN_A_CALL // found.sites}"
            )
        cost, blocks = step_cost(found.sites), blocks_in(self.batch)
        found = replace(
            found, unsteerable="a simulator has no equation to give a most probable path"
        )
        return replace(found, log_alpha=_USUAL_LOG_ALPHA, step_cost=cost, blocks=blocks)

    def _forecast_from(self, setup: Setup, setup_seconds: float) -> Forecast:
        dynamics, blocks = self.dynamics(setup), blocks_in(self.batch)
        # Calls are seldom more than half full.
        starts = np.tile(dynamics.start, (LANES * max(blocks // 2, 1), 1))
        began = working_seconds()
        run_free(dynamics, starts, 1, _TIMED_STEPS, noise.make_key(0), shared.FAULT)
        seconds = (working_seconds() - began) / (dynamics.stride(_TIMED_STEPS) * len(starts))
        cost = math.ceil(seconds / contract.SECONDS_PER_SITE_UPDATE)
        return replace(super()._forecast_from(setup, setup_seconds), step_cost=cost, blocks=blocks)

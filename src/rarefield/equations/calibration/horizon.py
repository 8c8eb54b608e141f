"""The pilots of a process with a horizon, whose equation may change with time."""

import math
from dataclasses import replace

import numpy as np

from rarefield.equations.calibration.findings import Calibration
from rarefield.equations.calibration.forcing import forcing_step
from rarefield.equations.pilots.runs import steps_for
from rarefield.equations.pilots.way_to_b import Pilot, run_pilot
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.gate import Gate
from rarefield.equations.processes.process import Process
from rarefield.errors import SimulationError
from rarefield.kernels.lanes import Floats
from rarefield.kernels.simd import LANES
from rarefield.models.contract import Method
from rarefield.models.dynamics import Dynamics
from rarefield.models.effort import SECOND
from rarefield.sampling.bursts import run_bursts
from rarefield.sampling.pilots import Stream
from rarefield.sampling.timed_committor import (
    CommittorFit,
    Openings,
    fit_committor,
    fit_gated_committor,
)

_COMMITTOR_WORK, _PILOT_WORK = 0.5 * SECOND, 30 * SECOND
# With fewer steps, the time left tells too little to learn from.
_FEWEST_TO_LEARN = 8
# An arrival counts as missed if the path is not back in B within this many steps.
_STEPS_TO_RETURN = 30


def _openings(process: Process, gate: Gate, chosen: Discretisation, dynamics: Dynamics) -> Openings:
    assert process.horizon is not None
    then = process.at(gate.last)

    def levels_in_b(rows: Floats) -> np.ndarray:
        states = dynamics.decode(rows)
        return np.where(
            then.lies_in_b(states), chosen.as_levels(then.score(states, chosen)), np.nan
        )

    return Openings(gate.openings / process.horizon, levels_in_b)


def committor_fit(
    process: Process, chosen: Discretisation, method: Method, work: float = 0.0
) -> CommittorFit | None:
    if chosen.score.is_learnt:  # it knows of the time already
        return None
    dynamics = process.dynamics(chosen)
    assert dynamics.deadline is not None
    if dynamics.deadline.steps < _FEWEST_TO_LEARN:
        return None
    if process.gate:
        fit = fit_gated_committor(dynamics, _openings(process, process.gate, chosen, dynamics))
    else:
        fit = fit_committor(dynamics, max(steps_for(dynamics, work), 40 * dynamics.deadline.steps))
    if not fit.met_b and method == "ams":
        raise SimulationError(
            "no path reached B by climbing the score, even with time to spare. They got as far as "
            f"{process.in_words(dynamics.decode(fit.states[-1]))}; check that the score rises "
            "towards B, and that in_b is true in a region round the state to be reached"
            + ", at the horizon or at a round time before it"
            * process.b_changes
        )
    return fit


def _missed(process: Diffusion, chosen: Discretisation, pilot: Pilot) -> float:
    """From where paths arrived, half the share that are not in B soon after."""
    if not pilot.arrived or process.gate:
        return 0.0
    plain = process.dynamics(replace(chosen, continuous=False, committor=None))
    assert plain.deadline is not None
    steps = min(_STEPS_TO_RETURN, plain.deadline.steps // 2)
    clocks = np.minimum(pilot.arrival_steps, max(plain.deadline.steps - steps - 2, 0))
    states = np.tile(plain.encode(pilot.ends, clocks), (LANES, 1))
    bursts = run_bursts(plain, states, steps, Stream.FIRST_HITS.key())
    return float(np.mean(bursts.last_scores < np.inf)) / 2


def with_pilots(found: Calibration[Diffusion], method: Method) -> Calibration[Diffusion]:
    process, well = found.process, found.well
    fit = committor_fit(process, found.chosen, method, _COMMITTOR_WORK)
    chosen = replace(found.chosen, committor=fit.committor if fit else None)
    pilot = run_pilot(dynamics := process.dynamics(chosen), "probability", _PILOT_WORK)
    rows = fit.states if fit else dynamics.encode(well.states)
    states, times = dynamics.decode(rows), rows[:, -1] * dynamics.dt
    if fit:  # free paths over the whole horizon show the well better than its first steps
        well = replace(well, states=dynamics.decode(fit.typical_states))
    if pilot.arrived:
        along = np.concatenate(pilot.times(dynamics.dt))
        states, times = np.r_[states, pilot.states], np.r_[times, along]
    rising = states[np.argsort(process.at(times).score(states, chosen))]
    forcing, missed = forcing_step(process, rising, chosen.dt), _missed(process, chosen, pilot)
    gated = process.gate.longest_step if process.gate else math.inf
    found = replace(found, chosen=chosen, well=well, pilot=pilot, states=states, times=times)
    return replace(found, missed=missed, step_for_forcing=min(forcing, gated))

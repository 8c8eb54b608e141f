"""The first half of calibration: sample the well, build a score, place the sets, run pilots."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rarefield.equations.calibration import findings, horizon
from rarefield.equations.calibration.findings import Calibration, RequestedNumerics
from rarefield.equations.calibration.forcing import FEWEST_STEPS
from rarefield.equations.pilots import diagnosis, sets
from rarefield.equations.pilots.runs import first_hits
from rarefield.equations.pilots.way_to_b import DEEPEST, Pilot
from rarefield.equations.pilots.well import explore, first_step
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.process import Process
from rarefield.equations.scores.builders import ScoreBuilder, builder_for
from rarefield.errors import BlowUpError, SimulationError
from rarefield.models import effort
from rarefield.models.contract import Method
from rarefield.models.effort import SECOND

# Pilots are run again if they call for a step shorter than this share of their own.
_CLOSE_ENOUGH, _MOST_ROUNDS = 0.5, 8
_TRIALS = 256


def _missed(process: Diffusion, chosen: Discretisation, pilot: Pilot) -> float:
    """From where paths arrived, the share that then go back to A, and the delay of the rest."""
    if not pilot.arrived:
        return 0.0
    plain = process.dynamics(replace(chosen, continuous=False))
    met = first_hits(plain, np.resize(pilot.ends, (_TRIALS, process.size)), 0.2 * SECOND)
    delay = (met.steps[~met.in_a] - 1).sum() / _TRIALS * chosen.dt
    delayed = np.nan_to_num(delay / pilot.cycle_time * math.exp(-pilot.depth))
    # They start on B's very edge, and so miss it about twice as often as paths that come up to it.
    return float(met.in_a.mean() + delayed) / 2


def _with_pilots(found: Calibration[Diffusion], method: Method) -> Calibration[Diffusion]:
    process, chosen, nearby = found.process, found.chosen, found.well.states
    pilot = diagnosis.pilot_of_equation(process, chosen, nearby, method)
    states = np.r_[nearby[:: max(1, len(nearby) // 256)], pilot.states]
    states, missed = states[np.isfinite(states).all(axis=1)], _missed(process, chosen, pilot)
    if process.quantity != "mfpt":
        hits = first_hits(process.dynamics(chosen), np.tile(process.start, (_TRIALS, 1)), SECOND)
        found = replace(found, steps_from_start=float(np.median(hits.steps)))
    return replace(found, pilot=pilot, states=states, missed=missed)


def _at_own_step(
    first: Calibration[Diffusion], requested: RequestedNumerics, least: float
) -> Calibration[Diffusion]:
    """Pilots are repeated at the step that they call for, until that is about their own."""
    effort.doing("running pilots to B")
    process, dt = first.process, first.chosen.dt
    with_pilots = horizon.with_pilots if process.horizon else _with_pilots
    may_grow = not process.model.discrete
    for remaining in reversed(range(_MOST_ROUNDS)):
        try:
            chosen = replace(first.chosen, dt=dt)
            found = with_pilots(replace(first, chosen=chosen), requested.method)
        except BlowUpError:
            if dt <= least or not remaining:
                raise
            dt, may_grow = max(dt / 4, least), False
            continue
        if found.pilot.depth >= DEEPEST and requested.dt is None:
            raise SimulationError(
                f"no path reached B by ln α = −{DEEPEST:g}; check the size of the noise, whose "
                "square is twice the diffusion constant, and where B lies"
            )
        allowed = max(findings.longest_step(found, process.scheme), least)
        may_grow &= found.pilot.arrived and allowed >= findings.MOST_LENGTHENING * dt
        if (allowed >= _CLOSE_ENOUGH * dt and not may_grow) or found.pilot.depth >= DEEPEST:
            break
        dt = allowed
    return found


def _first_choice(process: Any, requested: RequestedNumerics) -> tuple[Discretisation, float]:
    """And the least step that pilots may take: a given one bounds the cost of set-up."""
    if process.model.discrete and (dt := requested.dt):
        return Discretisation(dt, requested.scheme, continuous=False, is_given=True), dt
    least, longest = (requested.dt or 0.0) / 2, (process.horizon or math.inf) / FEWEST_STEPS
    return Discretisation(max(min(first_step(process), longest), least), process.scheme), least


def measure(
    process: Process, requested: RequestedNumerics, builder: ScoreBuilder | None = None
) -> Calibration[Any]:
    """`builder` may be that of the same field on another grid."""
    chosen, least = _first_choice(process, requested)
    well = explore(process, chosen, least)
    builder = builder or builder_for(process, well)
    chosen = sets.with_score(process, well, builder.score_on(process))
    if process.quantity == "mfpt":
        chosen = replace(chosen, sets=sets.place_sets(process, chosen.score, well))
    found: Calibration[Any] = Calibration(process, chosen, well, builder, Pilot([]))
    if isinstance(process, Diffusion):
        return _at_own_step(found, requested, least)
    effort.doing("running pilots to B")
    # There is no step to choose, and steps are costly: only what AMS itself needs is run.
    if requested.method != "ams":
        return found
    if not process.horizon:
        return replace(found, pilot=diagnosis.pilot_of_simulator(process, chosen))
    fit = horizon.committor_fit(process, chosen, requested.method)
    return replace(found, chosen=replace(chosen, committor=fit.committor)) if fit else found

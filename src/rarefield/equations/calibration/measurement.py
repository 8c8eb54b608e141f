"""The first half of calibration: sample the well, build a score, place the sets, run pilots."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rarefield.equations.calibration import findings, horizon
from rarefield.equations.calibration.findings import Calibration, RequestedNumerics
from rarefield.equations.calibration.forcing import forcing_step, longest_for_clock
from rarefield.equations.pilots import diagnosis, sets
from rarefield.equations.pilots.runs import first_hits
from rarefield.equations.pilots.scatter import Pilots
from rarefield.equations.pilots.way_to_b import DEEPEST, Pilot, run_pilot
from rarefield.equations.pilots.well import WellSamples, explore, first_step
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.process import Process
from rarefield.equations.scores.builders import ScoreBuilder, builder_for
from rarefield.errors import BlowUpError, SimulationError
from rarefield.models import effort
from rarefield.models.effort import SECOND
from rarefield.models.setup import NO_WELL

# Pilots are run again if they call for a step shorter than this share of their own.
_CLOSE_ENOUGH, _MOST_ROUNDS = 0.5, 8
_TRIALS = 256
# A path grazes B if one of so many kicks, of so many steps' noise, lands in it. Looking once a step
# lets about this share of such paths slip past B.
_KICKS, _KICK, _MISSED_OF_GRAZING = 8, 2.0, 0.35


def _grazing(process: Diffusion, dt: float, pilot: Pilot) -> float:
    """The share of an exit's paths that pass close by B on their way to another well."""
    if process.exit is None or process.exit.target == NO_WELL:
        return 0.0
    normals = np.random.default_rng(0).normal

    def grazes(path: np.ndarray) -> bool:
        kicks = _KICK * math.sqrt(dt) * process.noise(path) * normals(size=(_KICKS, *path.shape))
        return bool(process.lies_in_the_way(path + kicks).any())

    return float(np.mean([grazes(path) for path in pilot.paths]))


def _missed(process: Diffusion, chosen: Discretisation, pilot: Pilot) -> float:
    """From where paths arrived, the share that then go back to A, and the delay of the rest."""
    if not pilot.arrived:
        return 0.0
    plain = process.dynamics(replace(chosen, continuous=False))
    met = first_hits(plain, np.resize(pilot.ends, (_TRIALS, process.size)), 0.2 * SECOND)
    delay = (met.steps[~met.in_a] - 1).sum() / _TRIALS * chosen.dt
    delayed = np.nan_to_num(delay / pilot.cycle_time * math.exp(-pilot.depth))
    # They start on B's very edge, and so miss it about twice as often as paths that come up to it.
    of_target = float(met.in_a.mean() + delayed) / 2
    return of_target + _MISSED_OF_GRAZING * _grazing(process, chosen.dt, pilot)


def _with_pilots(
    found: Calibration[Diffusion], requested: RequestedNumerics
) -> Calibration[Diffusion]:
    process, chosen, nearby = found.process, found.chosen, found.well.states
    pilot = run_pilot(process.dynamics(chosen), process.quantity, diagnosis.QUICK_WORK)
    if pilot.out_of_work:
        requested.examine(process, pilot)
    if not requested.is_trial:
        pilot = diagnosis.checked_pilot(process, chosen, nearby, requested.method, pilot)
    states = np.r_[nearby[:: max(1, len(nearby) // 256)], pilot.states]
    states, missed = states[np.isfinite(states).all(axis=1)], _missed(process, chosen, pilot)
    if process.quantity != "mfpt":
        hits = first_hits(process.dynamics(chosen), np.tile(process.start, (_TRIALS, 1)), SECOND)
        found = replace(found, steps_from_start=float(np.median(hits.steps)))
    if process.model.period_at(process.p):
        rising = states[np.argsort(process.score(states, chosen))]
        found = replace(found, step_for_forcing=forcing_step(process, rising, chosen.dt))
    return replace(found, pilot=pilot, states=states, missed=missed)


def _at_own_step(
    first: Calibration[Diffusion], requested: RequestedNumerics, least: float
) -> Calibration[Diffusion]:
    """Pilots are repeated at the step that they call for, until that is about their own."""
    process, dt = first.process, first.chosen.dt
    may_grow = not process.model.discrete
    for remaining in reversed(range(_MOST_ROUNDS)):
        try:
            found = replace(first, chosen=replace(first.chosen, dt=dt))
            if process.horizon:
                found = horizon.with_pilots(found, requested.method)
            else:
                found = _with_pilots(found, requested)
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


def _of_simulator(found: Calibration[Any], requested: RequestedNumerics) -> Calibration[Any]:
    """There is no step to choose, and steps are costly: only what AMS itself needs is run."""
    process, chosen = found.process, found.chosen
    if requested.method != "ams":
        return found
    if not process.horizon:
        run = partial(diagnosis.pilot_of_simulator, process, chosen, requested.is_trial)
        will_be_tried = not (chosen.score.is_built or requested.score or requested.is_trial)
        if will_be_tried and process.size > 1 and (dynamics := process.dynamics(chosen)).wide:
            scatter, pilot = Pilots(process.quantity).quick_beside(dynamics, run)
            return replace(found, pilot=pilot, scatter=scatter)
        return replace(found, pilot=run())
    fit = horizon.committor_fit(process, chosen, requested.method)
    return replace(found, chosen=replace(chosen, committor=fit.committor)) if fit else found


def least_step(process: Process, requested: RequestedNumerics) -> float:
    """That pilots may take: a given one bounds the cost of set-up."""
    return (requested.dt or 0.0) / (1 if process.model.discrete else 2)


def first_choice(process: Any, requested: RequestedNumerics) -> Discretisation:
    if process.model.discrete and (dt := requested.dt):
        return Discretisation(dt, requested.scheme, continuous=False, is_given=True)
    least, longest = least_step(process, requested), longest_for_clock(process)
    return Discretisation(max(min(first_step(process), longest), least), process.scheme)


def explored(process: Process, requested: RequestedNumerics) -> WellSamples:
    return explore(process, first_choice(process, requested), least_step(process, requested))


def measure(
    process: Process,
    requested: RequestedNumerics,
    builder: ScoreBuilder | None = None,
    well: WellSamples | None = None,
) -> Calibration[Any]:
    """`builder` may be that of the same field on another grid."""
    least = least_step(process, requested)
    well = well or explored(process, requested)
    builder = builder or builder_for(process, well)
    chosen = sets.with_score(process, well, builder.score_on(process))
    if process.quantity == "mfpt":
        chosen = replace(chosen, sets=sets.place_sets(process, chosen.score, well))
    effort.doing("running pilots")
    found: Calibration[Any] = Calibration(process, chosen, well, builder, Pilot([]))
    if isinstance(process, Diffusion):
        found = _at_own_step(found, requested, least)
    else:
        found = _of_simulator(found, requested)
    if found.pilot.paths:
        requested.examine(process, found.pilot)
    return found

"""The set-up of a user's field: its grid, and a second grid that tells the error of the first."""

import math
from dataclasses import replace

import numpy as np

from rarefield.equations.calibration import findings, step
from rarefield.equations.calibration.findings import Calibration, RequestedNumerics
from rarefield.equations.calibration.measurement import measure
from rarefield.equations.numerics.grid import FEWEST_CELLS
from rarefield.equations.pilots import sets, well
from rarefield.equations.processes.discretisation import BlowUpBounds, Discretisation
from rarefield.equations.processes.fields import spacing, steps
from rarefield.equations.processes.fields.process import FieldProcess
from rarefield.equations.processes.process import Process
from rarefield.models.setup import Check, Setup

FIRST_CELLS = 16
# Our own spacing, in units of the reaction's length. The second grid takes out the error in dx²,
# and that in dx⁴ stays under 1% up to this depth of ln α.
_SPACING, _DEPTH = 0.3, 50.0
# At first order, time runs off by a share of rate × dt. This limits what that does to ln α.
_TIMING = 0.2
# What the grid may miss of a profile, in ln T, before the result is in doubt.
_MOST_MISSED = 0.1


def _cells_for(process: FieldProcess, states: np.ndarray, dt: float, fineness: float) -> int:
    return spacing.cells_for(process, states, well.widths_of(process, states, dt), fineness)


def at_spacing(process: FieldProcess, fineness: float) -> FieldProcess:
    samples = well.explore(process)
    return process.regridded(_cells_for(process, samples.states, samples.chosen.dt, fineness), 1)


def on_first_grid(process: Process, requested: RequestedNumerics) -> Process:
    is_free = isinstance(process, FieldProcess) and requested.dx is None
    return at_spacing(process, spacing.COARSE) if is_free else process  # type: ignore[arg-type]


def on_own_grid(rough: Calibration, requested: RequestedNumerics) -> Calibration:
    """From what was measured on a coarse grid, which shows how fine the way to B needs it."""
    process = rough.process
    if not isinstance(process, FieldProcess) or requested.dx is not None:
        return rough
    fineness = _SPACING * min(1.0, (_DEPTH / max(rough.pilot.depth, 1.0)) ** 0.25)
    cells = _cells_for(process, rough.states, rough.chosen.dt, fineness)
    if cells == process.grid.cells or (cells < process.grid.cells and not process.terms.in_space):
        return rough
    return measure(process.regridded(cells, 1), requested, rough.builder)


def _doubt_of_grid(found: Calibration[FieldProcess], widths: np.ndarray) -> str:
    if not (process := found.process).terms.in_space:
        return ""
    missed = spacing.Profiles(process, found.states, widths).missed_by(process.grid.cells)
    if missed * found.pilot.depth < _MOST_MISSED:
        return ""
    return (
        f"the equation changes with p.x too abruptly for the automatic dx = {process.dx:.3g}; "
        "smooth it, or give a dx on whose cells' edges its jumps fall"
    )


def _check_of_grid(
    found: Calibration[FieldProcess],
    requested: RequestedNumerics,
    chosen: Discretisation,
    main: Setup,
    cost: float,
) -> Check:
    """The error of ln T goes as dx², so a second grid gives it, by Richardson extrapolation."""
    process, cells, own = found.process, found.process.grid.cells, requested.dx is None
    coarser = cells >= 2 * FEWEST_CELLS + 2
    # On a given grid the mean leaves out fixed ends, and so errs as dx. With a weight of −1, half
    # as many cells have four times that error, just as if it went as dx².
    end_weight = 1 if own else -1 if coarser and cells >= 16 else 0
    other = process.regridded((cells + 1) // 2 if coarser else 2 * cells, end_weight)
    if bounds := chosen.bounds:
        margin = np.repeat(process.grid.split(bounds.margin).max(axis=1), len(other.x))
        bounds = BlowUpBounds(process.carried(bounds.centre, other), margin)
    score, dt = found.builder.score_on(other), chosen.dt / (1 if coarser else 4)
    chosen = replace(chosen, dt=dt, score=score, sets=None, bounds=bounds)
    if process.quantity == "mfpt":  # the well lies a little elsewhere on the other grid
        chosen = replace(chosen, sets=sets.place_sets(other, score, well.settle(other, chosen)))
    weight, sigmas = 1 / (1 - (other.dx / process.dx) ** 2), math.inf if own else step.EXPECTED
    return step.check("dx", main, requested.compile(other, chosen), weight, sigmas, cost)


def checked_setup(found: Calibration[FieldProcess], requested: RequestedNumerics) -> Setup:
    process, chosen, own_grid = found.process, step.proposed(found, requested), requested.dx is None
    widths, timely = well.widths_of(process, found.well.states, found.chosen.dt), math.inf
    if process.horizon and requested.scheme.weak_order == 1:
        rate = steps.usual_rate(process, found.states, widths)
        timely = _TIMING / max(rate * findings.time_sensitivity(found), 1e-300)
    # Looking between steps costs a field a second pass, which an uphill B or a deadline repays.
    continuous = chosen.continuous and (found.b_is_uphill or bool(process.horizon))
    chosen = replace(chosen, dt=requested.dt or min(chosen.dt, timely), continuous=continuous)
    main, checks = requested.compile(process, chosen), []
    if not process.model.discrete:
        cost = step.CHECKS_COST / (1 if own_grid else 2)
        checks.append(_check_of_grid(found, requested, chosen, main, cost))
        if requested.dt and (step.is_suspect(found, chosen) or requested.dt > timely):
            checks.append(step.check_of_given(found, requested, chosen, main, cost))
    doubt = _doubt_of_grid(found, widths) if own_grid else ""
    choices = replace(main.choices, corrected=own_grid, setup_doubt=doubt)
    return replace(main, choices=choices, checks=tuple(checks))

"""Measuring an exit again where it matters most, with a score for its channels at every place."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rarefield.equations.calibration.findings import Calibration, RequestedNumerics
from rarefield.equations.calibration.measurement import measure
from rarefield.equations.calibration.thawing import Thaw
from rarefield.equations.calibration.trial import Trial
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.process import Process
from rarefield.equations.scores.builders import ByLearning, builder_for
from rarefield.equations.scores.exit_score import OfExit
from rarefield.equations.scores.instantons import Instantons, InstantonSearch
from rarefield.equations.scores.merging import merged
from rarefield.errors import InputError, SimulationError


def _measured_at(
    thaw: Thaw, found: Calibration[Any], place: float, requested: RequestedNumerics
) -> Calibration[Any] | None:
    """None if the well or the way is gone there."""
    with suppress(SimulationError, InputError):
        held, well = thaw.held_at(found, place)
        kind = ByLearning if found.builder.learnt else OfExit if held.exit else builder_for
        builder = kind(held, well)
        if isinstance(builder, OfExit):
            builder.perfect()
        if builder.instantons or not found.builder.instantons:
            # A trial's pilot is brief, and a pilot that lingers is not worth waiting for.
            there = measure(held, replace(requested, is_trial=True), builder, well)
            return there if there.pilot.arrived else None
    return None


def _instantons_at(
    thaw: Thaw, found: Calibration[Any], place: float
) -> list[tuple[Instantons, Any]]:
    """With how far their well has been carried, on their own grid."""
    with suppress(SimulationError, InputError):
        held, well = thaw.held_at(found, place)
        instantons = InstantonSearch(held, well, held.target).thorough(for_score=False)
        (shift,) = thaw.track(found).at(np.array([thaw.modulation.place_of(held)]))
        return [(instantons, held.carried(shift, instantons.scaled.process, as_change=True))]
    return []


def can_be_held(process: Process) -> bool:
    return isinstance(process, Diffusion) and not process.is_strobed


def at_best_place(
    thaw: Thaw,
    found: Calibration[Any],
    place: float,
    requested: RequestedNumerics,
    trial: Trial | None,
) -> Calibration[Any]:
    process = found.process
    # Wells are known at the stand-in's place alone.
    blind = replace(requested, examine=lambda process, pilot: None)
    is_elsewhere = can_be_held(process) and place != thaw.modulation.place_of(process)
    there = _measured_at(thaw, found, place, blind) if is_elsewhere else None
    found = there or (trial.perfected(requested, True) if trial else found)
    builder = found.builder
    if not (can_be_held(process) and builder.instantons and found.chosen.score.is_built):
        return found
    # A channel gains the most on the others where the equation has changed the most.
    places = thaw.unlike(found, place, thaw.modulation.places_besides(place))
    score = builder.instantons.score
    others = [one for other in places for one in _instantons_at(thaw, found, other)]
    builder.instantons = merged(builder.instantons, others)
    is_same = builder.instantons.score is score
    return found if is_same else measure(found.process, blind, builder, found.well)

"""From what was measured of one well and one target to their stored set-up."""

import math
from dataclasses import replace

import numpy as np

from rarefield.equations.calibration import checking, grids, step
from rarefield.equations.calibration.findings import Calibration, RequestedNumerics
from rarefield.equations.calibration.guiding import guiding_compiler
from rarefield.equations.calibration.shares import MAJOR
from rarefield.equations.pilots import sets
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.models.setup import NEEDED_REPLICAS, Setup

# Sampled paths must take every channel to which theory gives this share of the rate.
_MAIN_SHARE = 0.2
# An action this many times a pilot's depth is no true one.
_OVERSTATED = 1.5
# The scatter of ln α that a learnt score is given replicas for; and the least σ₀ that is believed.
_SPREAD, _USUAL_RATIO = 0.4, 1.3


def completed(found: Calibration, requested: RequestedNumerics) -> Setup:
    """A field is on its own grid by now."""
    process = found.process
    if (placed := found.chosen.sets) and found.pilot.arrived:
        placed = replace(placed, cycle_stride=sets.cycle_stride(found.well, found.pilot.cycle_time))
        found = replace(found, chosen=replace(found.chosen, sets=placed))
    if not isinstance(process, Diffusion):
        setup = requested.compile(process, found.chosen)  # its step is the model, with no error
        return _as_learnt(setup, found, requested)
    checking.check_on_pilots(found)
    if requested.steers:
        requested = replace(requested, compile=guiding_compiler(found, requested))
    setup = (grids if process.grid else step).checked_setup(found, requested)
    setup = _with_doubts(setup, found) if requested.method == "ams" else setup
    return _with_theory(_as_learnt(setup, found, requested), found)


def _as_learnt(setup: Setup, found: Calibration, requested: RequestedNumerics) -> Setup:
    """With the doubts of a learnt score, and the replicas that its pilots call for."""
    if not (learnt := found.builder.learnt) or requested.method != "ams":
        return setup
    doubt = ". ".join(filter(None, [setup.choices.setup_doubt, learnt.doubt]))
    choices = replace(setup.choices, setup_doubt=doubt, score_audited=learnt.is_audited)
    setup = replace(setup, choices=choices)
    if not ((scatter := learnt.scatter) and scatter.arrived) or requested.care < MAJOR:
        return setup
    needed = scatter.depth * (max(scatter.ratio, _USUAL_RATIO) / _SPREAD) ** 2
    return replace(setup, tables={**setup.tables, NEEDED_REPLICAS: np.array(needed)})


def _with_doubts(setup: Setup, found: Calibration[Diffusion]) -> Setup:
    doubts = [setup.choices.setup_doubt]
    if found.builder.instantons and found.chosen.score.is_built:
        doubts.append(found.builder.instantons.doubt)
        action, depth = found.builder.instantons.paths[0].action, found.pilot.depth
        if (
            found.process.scheme.is_implicit
            and found.pilot.arrived
            and action > _OVERSTATED * (depth + 5)
        ):
            doubts.append(
                "the stiff drift keeps the most probable paths from being found, so a channel may "
                "be missed; compare with a score of your own"
            )
    doubt = ". ".join(filter(None, doubts))
    return replace(setup, choices=replace(setup.choices, setup_doubt=doubt))


def _with_theory(setup: Setup, found: Calibration[Diffusion]) -> Setup:
    process = found.process
    is_modulated = process.model.span_at(process.p) or process.pins
    instantons = found.builder.instantons or found.builder.former_instantons
    if instantons is None or is_modulated:
        return setup
    theory = instantons.theory_on(found.process)
    # An exit's path may cross a pass whose flux mostly goes to another well. Actions miss that.
    is_guess = instantons.shares is None and math.isnan(theory.log_mfpt)
    is_unchecked = is_guess and found.process.exit and found.chosen.score.is_built
    choices = replace(
        setup.choices,
        least_action=min(theory.actions),
        log_mfpt_eyring_kramers=theory.log_mfpt,
        main_channels=0 if is_unchecked else int(np.cumprod(theory.shares > _MAIN_SHARE).sum()),
    )
    tables = {**setup.tables, **instantons.map_on(found.process).as_tables()}
    return replace(setup, choices=choices, tables=tables)

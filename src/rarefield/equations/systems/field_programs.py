"""The programs and constants with which `kernel.advance_field` steps a field."""

import math
from typing import TYPE_CHECKING

import numpy as np

from rarefield.equations.systems import binding, faults, kernel
from rarefield.equations.systems.recipe import AHEAD_BY_DRIFT, AHEAD_BY_NOISE, Recipe, verdicts
from rarefield.equations.systems.system import cost_of
from rarefield.models.setup import Setup
from rarefield.programs import elementary, program, values
from rarefield.programs.program import Program
from rarefield.programs.values import where

if TYPE_CHECKING:
    from rarefield.equations.systems.field_system import FieldSystem

_ENDS = {"dirichlet": kernel.FIXED, "neumann": kernel.MIRRORED, "periodic": kernel.JOINED}


def in_single_precision(system: "FieldSystem", recipe: Recipe, kick: float) -> Setup:
    u, zero, unit = program.load(0), 0.0, 1.0
    if system.transformed:  # it may have any scale and offset of its own
        nearby = system.observable.evaluate(
            system.start.mean() + kick * np.c_[[0, -10, 10]]
        ).ravel()
        zero, unit = (
            np.nan_to_num(nearby[0]),
            np.nan_to_num(np.abs(nearby - nearby[0])).max() or 1.0,
        )
    seen, ahead = (
        [system.mean(program.load(row) * float(unit) + float(zero) * system.size)]
        for row in (kernel.SUM, kernel.SUM_AHEAD)
    )
    basis, features = np.zeros((0, system.size)), []
    if (guide := recipe.guide) is not None:
        basis = np.pad(guide.basis, [(0, -len(guide.basis) % kernel.GROUP), (0, 0)])
        offsets = enumerate((guide.basis @ guide.centre).tolist())
        features = [program.load(kernel.FEATURES + row) - offset for row, offset in offsets]
    score = system.scored(recipe, seen, features)
    sound = values.less_equal(program.load(kernel.OVERSHOOT), 0)
    fault = where(sound, elementary.is_nan(seen[0]) * faults.OBSERVABLE, faults.BLOW_UP)
    results = {
        "sets": verdicts(recipe, system.sets, seen, ahead, score, fault),
        "reaction": [system.reaction_function.formula([u]).item() * recipe.dt],
        "observable": [(system.observable.formula([u]).item() - float(zero)) * (1 / float(unit))],
    }
    programs = {
        name: Program.of([program.store(row, value) for row, value in enumerate(found)])
        for name, found in results.items()
    }
    per_site = (
        1 + cost_of(programs["reaction"]) + 2 * cost_of(programs["observable"]) * system.transformed
    )
    cost = system.size * (per_site + 0.02 * len(basis)) + cost_of(programs["sets"])
    reach = recipe.reach
    reals = [
        system.coupling * recipe.dt,
        kick,
        kick / 2 * (recipe.scheme == "lm"),
        kick * AHEAD_BY_NOISE * recipe.continuous,
        AHEAD_BY_DRIFT,
        reach.centre.mean() if reach else 0.0,
        reach.margin.max() + np.ptp(reach.centre) * 2 if reach else math.inf,
        *basis.reshape(-1, kernel.GROUP, system.size).transpose(0, 2, 1).flat,
    ]
    flags = _ENDS[system.boundary], system.transformed, recipe.continuous
    return Setup(
        kernel=binding.FIELD,
        choices=system.choices(recipe),
        reals=np.array(reals, np.float32),
        integers=system.sizes(recipe, system.size, len(basis), cost, *flags),
        start=system.start.astype(np.float32),
        max_steps=system.model.max_steps,
        x=system.x,
        tables={k: v for name, one in programs.items() for k, v in one.as_tables(name).items()},
    )

"""The set-up of a user's field: its grid, and a second grid that tells the error of the first."""

import math
from dataclasses import replace

import numpy as np

from rarefield.equations.setup import preparation, sets, well
from rarefield.equations.setup.survey import Survey, Wish
from rarefield.equations.systems.field_system import COARSE_SPACING, FEWEST_CELLS, FieldSystem
from rarefield.equations.systems.recipe import Reach, Recipe
from rarefield.models.setup import Check, Setup

FIRST_CELLS = 16
# Our own spacing, in units of the reaction's length. The second grid takes out the error in dx²,
# and that in dx⁴ stays under 1% up to this depth of ln α.
_SPACING, _DEPTH = 0.3, 50.0


def _cells_for(system: FieldSystem, states: np.ndarray, dt: float, spacing: float) -> int:
    return system.cells_for(states, well.widths_of(system, states, dt), spacing)


def at_spacing(system: FieldSystem, spacing: float) -> FieldSystem:
    recipe, _, nearby = well.explore(system, Recipe(well.first_step(system), system.scheme), 0.0)
    return system.regridded(_cells_for(system, nearby, recipe.dt, spacing), 1)


def _own_grid(system: FieldSystem, wish: Wish) -> Survey:
    system = at_spacing(system, COARSE_SPACING)
    rough = preparation.first_survey(system, wish)
    spacing = _SPACING * min(1.0, (_DEPTH / max(rough.pilot.depth, 1.0)) ** 0.25)
    cells = _cells_for(system, rough.states, rough.recipe.dt, spacing)
    if cells <= system.cells:
        return rough
    return preparation.first_survey(system.regridded(cells, 1), wish, rough.ways)


def _moved(found: Survey, recipe: Recipe, other: FieldSystem) -> Recipe:
    if reach := recipe.reach:
        margin = np.full(other.size, reach.margin.max())
        reach = Reach(found.system.carried(reach.centre, other), margin)
    guide = found.ways.guide_on(other) if found.ways and recipe.guide else None
    return replace(recipe, reach=reach, guide=guide)


def _check_of_grid(found: Survey, recipe: Recipe, main: Setup, own: bool, cost: float) -> Check:
    """The error of ln T goes as dx², so a second grid gives it."""
    system = found.system
    assert isinstance(system, FieldSystem)
    coarser = system.cells >= 2 * FEWEST_CELLS + 2
    # A mean that leaves fixed ends out errs as dx. It is made to err as dx² would between the two.
    end_weight = 1 if own else -1 if coarser and system.cells >= 16 else 0
    other = system.regridded((system.cells + 1) // 2 if coarser else 2 * system.cells, end_weight)
    recipe = replace(_moved(found, recipe, other), dt=recipe.dt / (1 if coarser else 4))
    if recipe.well is not None:
        # The well lies a little elsewhere on the other grid, and its sets with it.
        recipe = replace(
            recipe,
            well=sets.place_sets(other, recipe, well.settle(other, replace(recipe, well=None))),
        )
    weight = 1 / (1 - (other.dx / system.dx) ** 2)
    sigmas = math.inf if own else preparation.EXPECTED
    return preparation.check("dx", main, other.setup(recipe), weight, sigmas, cost)


def set_up(system: FieldSystem, wish: Wish, own_grid: bool) -> Setup:
    found = _own_grid(system, wish) if own_grid else preparation.first_survey(system, wish)
    recipe = preparation.final_recipe(found, wish)
    # Looking between steps costs a field a second pass, which only an uphill B repays.
    recipe = replace(recipe, continuous=recipe.continuous and found.is_sharp)
    main, checks = found.system.setup(recipe), []
    if not system.model.discrete:
        doubted = wish.dt is not None and preparation.is_suspect(found, recipe)
        cost = preparation.CHECKS_COST / (1 if own_grid else 2)
        checks.append(_check_of_grid(found, recipe, main, own_grid, cost))
        if doubted:
            checks.append(preparation.check_of_step(found, recipe, main, cost))
    main = replace(main, choices=replace(main.choices, corrected=own_grid))
    return preparation.finished(main, found, wish, checks)

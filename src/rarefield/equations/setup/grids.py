"""The set-up of a user's field: its grid, and a second grid that tells the error of the first."""

import math
from dataclasses import replace

import numpy as np

from rarefield.equations.setup import preparation, well
from rarefield.equations.setup.survey import Survey, Wish, explore
from rarefield.equations.systems.field_system import FEWEST_CELLS, FieldSystem
from rarefield.equations.systems.recipe import Reach, Recipe
from rarefield.models.setup import Check, Setup

FIRST_CELLS = 16
_FEWEST_OWN_CELLS = 12
# In units of the reaction's length √(diffusion/rate): the spacing of a survey, and of a result. The
# second grid takes out the error in dx²; that in dx⁴ stays under 1% up to the depth given.
_SURVEY_SPACING, _SPACING, _DEPTH = 0.5, 0.3, 50.0


def _regridded(system: FieldSystem, cells: int, end_weight: int) -> FieldSystem:
    return FieldSystem(system.model, system.p, cells, end_weight)  # type: ignore[arg-type]


def _cells_for(system: FieldSystem, states: np.ndarray, dt: float, spacing: float) -> int:
    """An even number, so that half of it is a grid too."""
    rates = system.reaction_rates(states, well.widths_of(system, states, dt))
    lengths = system.length * math.sqrt(np.quantile(rates, 0.6) / system.diffusion)
    return max(_FEWEST_OWN_CELLS, 2 * math.ceil(lengths / spacing / 2))


def _own_grid(system: FieldSystem, wish: Wish) -> Survey:
    recipe, _, nearby = explore(system, Recipe(well.first_step(system), system.scheme), 0.0)
    system = _regridded(system, _cells_for(system, nearby, recipe.dt, _SURVEY_SPACING), 1)
    rough = preparation.first_survey(system, wish)
    spacing = _SPACING * min(1.0, (_DEPTH / max(rough.pilot.depth, 1.0)) ** 0.25)
    cells = _cells_for(system, rough.states, rough.recipe.dt, spacing)
    return (
        rough
        if cells <= system.cells
        else preparation.first_survey(_regridded(system, cells, 1), wish)
    )


def _moved(recipe: Recipe, system: FieldSystem, other: FieldSystem) -> Recipe:
    def on_other(values: np.ndarray) -> np.ndarray:
        period = system.length if system.boundary == "periodic" else None
        return np.interp(other.x, system.x, values, period=period)

    reach = recipe.reach
    return replace(recipe, reach=reach and Reach(on_other(reach.centre), on_other(reach.margin)))


def _check_of_grid(found: Survey, recipe: Recipe, main: Setup, own: bool, cost: float) -> Check:
    """The error of ln T goes as dx², so a second grid gives it."""
    system = found.system
    assert isinstance(system, FieldSystem)
    coarser = system.cells >= 2 * FEWEST_CELLS + 2
    # A mean that leaves fixed ends out errs as dx. It is made to err as dx² would between the two.
    end_weight = 1 if own else -1 if coarser and system.cells >= 16 else 0
    other = _regridded(system, (system.cells + 1) // 2 if coarser else 2 * system.cells, end_weight)
    recipe = replace(_moved(recipe, system, other), dt=recipe.dt / (1 if coarser else 4))
    if recipe.well is not None:
        # The well lies a little elsewhere on the other grid, and its sets with it.
        recipe = replace(
            recipe,
            well=well.place_sets(other, recipe, well.settle(other, replace(recipe, well=None))),
        )
    weight = 1 / (1 - (other.dx / system.dx) ** 2)
    sigmas = math.inf if own else preparation.EXPECTED
    return preparation.check("dx", main, other.setup(recipe), weight, sigmas, cost)


def set_up(system: FieldSystem, wish: Wish, own_grid: bool) -> Setup:
    found = _own_grid(system, wish) if own_grid else preparation.first_survey(system, wish)
    recipe = preparation.final_recipe(found, wish)
    main, checks = found.system.setup(recipe), []
    if not system.model.discrete:
        doubted = wish.dt is not None and preparation.is_suspect(found, recipe)
        cost = preparation.CHECKS_COST / (1 + doubted)
        checks.append(_check_of_grid(found, recipe, main, own_grid, cost))
        if doubted:
            checks.append(preparation.check_of_step(found, recipe, main, cost))
    main = replace(main, choices=replace(main.choices, corrected=own_grid))
    return preparation.finished(main, found, wish, checks)

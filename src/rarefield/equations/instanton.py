"""The theory of a user's equation at one point, as a dataset."""

import numpy as np
import xarray as xr

from rarefield.equations.paths.ways import Ways, find_ways
from rarefield.equations.setup import diagnosis, well
from rarefield.equations.systems.recipe import Recipe
from rarefield.equations.systems.system import System
from rarefield.errors import InputError

_LONG_NAMES = {
    "path": "most probable path of a channel, from the well to B",
    "saddle": "saddles that it passes, in order",
    "action": "its action: the exponent of its passage time at weak noise",
    "share": "its share of the rate, by Eyring–Kramers or else by the actions alone",
    "log_mfpt_eyring_kramers": "ln T by Eyring–Kramers; NaN where that does not hold",
}


def _ways(system: System) -> Ways:
    recipe, _, nearby = well.explore(system, Recipe(well.first_step(system), system.scheme), 0.0)
    if (in_b := diagnosis.states_in_b(system, recipe, nearby)) is None:
        raise InputError("no state of B was found to seek a path to; give the model a target")
    return find_ways(system, recipe, nearby, in_b[0])


def _padded(groups: list[np.ndarray], size: int) -> np.ndarray:
    padded = np.full((len(groups), max(map(len, groups)), size), np.nan)
    for row, group in zip(padded, groups, strict=True):
        row[: len(group)] = group
    return padded


def instanton_of(system: System) -> xr.Dataset:
    ways = _ways(system)
    theory, size = ways.theory_on(system), system.size
    space, places = ("component", np.arange(size)) if system.x is None else ("x", system.x)
    saddles = [np.reshape(passed, (-1, size)) for passed in theory.saddles]
    dataset = xr.Dataset(
        {
            "path": (("channel", "node", space), _padded(theory.paths, size)),
            "saddle": (("channel", "passed", space), _padded(saddles, size)),
            "action": ("channel", theory.actions),
            "share": ("channel", theory.shares),
            "log_mfpt_eyring_kramers": theory.log_mfpt,
        },
        {"channel": np.arange(len(theory.paths)), space: places},
        system.p._asdict() | {"doubt": ways.doubt},
    )
    for name, text in _LONG_NAMES.items():
        dataset[name].attrs["long_name"] = text
    return dataset

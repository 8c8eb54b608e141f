"""The theory of a user's equation at one point, as a dataset."""

import json
from typing import Any

import numpy as np
import xarray as xr

from rarefield.equations.pilots.diagnosis import states_in_b
from rarefield.equations.pilots.well import explore
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.process import Process
from rarefield.equations.scores.instantons import find_instantons
from rarefield.errors import InputError
from rarefield.models.reactive_path import state_dimensions

_LONG_NAMES = {
    "path": "most probable path of a channel, from the well to B",
    "saddle": "saddles that it passes, in order",
    "action": "its action: the exponent of its passage time at weak noise",
    "share": "its share of the rate, by Eyring–Kramers or else by the actions or pilots",
    "log_mfpt_eyring_kramers": "ln T by Eyring–Kramers; NaN where that does not hold",
}


def _padded(groups: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    padded = np.full((len(groups), max(map(len, groups)), *shape), np.nan)
    for row, group in zip(padded, groups, strict=True):
        row[: len(group)] = group.reshape(-1, *shape)
    return padded


def _as_attribute(value: Any) -> Any:
    """NetCDF takes no matrix or mapping, so a parameter that is no number or text is JSON."""
    if isinstance(value, float | str):
        return value
    return json.dumps(
        value, default=lambda one: one.tolist() if hasattr(one, "tolist") else str(one)
    )


def instanton_of(process: Process) -> xr.Dataset:
    if not isinstance(process, Diffusion):
        raise InputError("theory needs the drift, which a simulator hides; write it as an SDE")
    if process.is_forced:
        raise InputError("this theory is of equations that do not change with p.t; leave that out")
    well = explore(process := process.timeless())
    if (in_b := states_in_b(process, well.chosen, well.states)) is None:
        raise InputError("no state of B was found to seek a path to; give the model a target")
    instantons = find_instantons(process, well, in_b[0])
    theory, size = instantons.theory_on(process), process.size
    shape = (size,) if process.template is None else process.template.shape
    space = state_dimensions(len(shape), process.x is not None)
    places = {n: process.x if n == "x" else np.arange(k) for n, k in zip(space, shape, strict=True)}
    saddles = [np.reshape(passed, (-1, size)) for passed in theory.saddles]
    dataset = xr.Dataset(
        {
            "path": (("channel", "node", *space), _padded(theory.paths, shape)),
            "saddle": (("channel", "passed", *space), _padded(saddles, shape)),
            "action": ("channel", theory.actions),
            "share": ("channel", theory.shares),
            "log_mfpt_eyring_kramers": theory.log_mfpt,
        },
        {"channel": np.arange(len(theory.paths))} | places,
        {name: _as_attribute(value) for name, value in process.p._asdict().items()}
        | {"doubt": instantons.doubt},
    )
    for name, text in _LONG_NAMES.items():
        dataset[name].attrs["long_name"] = text
    return dataset

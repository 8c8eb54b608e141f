"""Regenerating any reactive path of a finished sweep."""

from pathlib import Path

import numpy as np
import xarray as xr

from rarefield.errors import InputError, StorageError
from rarefield.models.contract import Numerics
from rarefield.models.loading import ModelSource
from rarefield.planning.config import MAIN_SWEEP
from rarefield.planning.point import realisation_key
from rarefield.sampling.realisation import Sampler, Sampling
from rarefield.storage import datasets
from rarefield.storage.store import Store


def reactive_path(
    results: str | Path,
    /,
    *,
    realisation: int = 0,
    path: int = 0,
    frames: int = 500,
    **parameters: float,
) -> xr.DataArray:
    """The path whose duration is `duration[realisation, path]` in `ams.zarr`, over (time, x).

    `results` is the folder that holds `ams.zarr`, and `parameters` name the point, as in
    `reactive_path("results/default", beta=20, L=10)`. The path is shown at `frames` evenly spread
    steps, or at every step if it has fewer. An SDE's second dimension is `component`.
    """
    folder = Path(results)
    ams = datasets.open_dataset(folder / "ams.zarr")
    if set(parameters) != set(ams.attrs["parameters"]):
        raise InputError(f"name the point by exactly these: {', '.join(ams.attrs['parameters'])}")
    try:
        at = ams.sel(parameters, method="nearest", tolerance=1e-6)
        paths = int(at["reactive_paths"].sel(realisation=realisation))
    except (KeyError, ValueError):
        raise InputError(
            f"{folder} has no realisation {realisation} at {parameters}; see its ams.zarr"
        ) from None
    if not 0 <= path < paths or frames < 2:
        raise InputError(f"choose 0 ≤ path < {paths} and frames ≥ 2, not {path} and {frames}")
    store = Store(folder if ams.attrs["sweep"] == MAIN_SWEEP else folder.resolve().parents[1])
    try:
        record, settings = store.read(at["realisation_folder"].item(), realisation)
    except FileNotFoundError as error:
        raise StorageError(f"{error.filename} is gone; run the sweep again to restore it") from None
    model = ModelSource.of(ams.attrs["model"]).load()
    dynamics = model.dynamics(settings["parameters"], Numerics(**settings["numerics"]))
    key = realisation_key(settings, realisation)
    sampler = Sampler(dynamics, Sampling(**settings["sampling"]), key)
    found = sampler.regenerate(record.genealogy, [path], frames)[0]
    space = {"component": np.arange(dynamics.sites)} if dynamics.x is None else {"x": dynamics.x}
    return xr.DataArray(
        found.field,
        coords={"time": found.time} | space,
        name="field",
        attrs={"long_name": "reactive path", **settings["parameters"]},
    )

"""Zarr stores that open with a bare `xarray.open_zarr`, and are never seen half written."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from rarefield import __version__
from rarefield.errors import StorageError
from rarefield.models.variables import LONG_NAMES
from rarefield.planning.plan import Plan
from rarefield.storage import files

Index = tuple[int, ...]

_PACKAGES = ("numpy", "scipy", "numba", "xarray", "zarr", "distributed", "snakemake")
# What stands where a sweep has no point, by NumPy kind.
_ABSENT = {"f": np.nan, "i": 0, "b": False, "U": ""}


def provenance(plan: Plan) -> dict[str, Any]:
    versions = {"rarefield": __version__} | {name: metadata.version(name) for name in _PACKAGES}
    return {
        "format_version": files.FORMAT_VERSION,
        "config": plan.resolved_config,
        "config_digest": plan.digest,
        "versions": json.dumps(versions),
    }


def on_grid(shape: Index, indices: Sequence[Index], values: Sequence[Any]) -> np.ndarray:
    """An array with one value, or one array, at each index."""
    given = np.asarray(values)
    grid = np.full(shape + given.shape[1:], _ABSENT[given.dtype.kind], given.dtype)
    for index, value in zip(indices, given, strict=True):
        grid[index] = value
    return grid


def with_long_names(dataset: xr.Dataset, names: Mapping[str, str] | None = None) -> xr.Dataset:
    known = LONG_NAMES | dict(names or {})
    for name, variable in dataset.variables.items():
        # A user's parameter has no long name but its own.
        default = f"parameter {name}" if name in dataset.coords else None
        variable.attrs["long_name"] = known.get(str(name), default) or known[str(name)]
    return dataset


@contextmanager
def writing(path: Path) -> Iterator[zarr.Group]:
    """A store under a temporary name, for arrays too large to hold in memory."""
    with files.replacing(path) as temporary:
        # Format 2: format 3 warns its readers about strings and consolidated metadata.
        yield zarr.open_group(temporary, mode="w", zarr_format=2)
        zarr.consolidate_metadata(temporary)


def add_variables(group: zarr.Group, dataset: xr.Dataset) -> None:
    dataset.drop_encoding().to_zarr(group.store, mode="a", zarr_format=2, consolidated=False)


def add_empty_array(
    group: zarr.Group, name: str, sizes: Mapping[str, int], chunks: Index, dtype: str
) -> zarr.Array:
    attributes: dict[str, Any] = {"_ARRAY_DIMENSIONS": list(sizes), "long_name": LONG_NAMES[name]}
    shape = tuple(sizes.values())
    return group.create_array(
        name, shape=shape, chunks=chunks, dtype=dtype, fill_value=np.nan, attributes=attributes
    )


def write_dataset(path: Path, dataset: xr.Dataset) -> None:
    with writing(path) as group:
        add_variables(group, dataset)


def open_dataset(path: Path, plan: Plan | None = None) -> xr.Dataset:
    """Open a store; with a plan, make sure that it is that plan's."""
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            dataset = xr.open_zarr(path, chunks=None, consolidated=True)
    except (OSError, ValueError, KeyError) as error:
        raise StorageError(f"cannot open {path}: {error}; run the sweep to make it") from error
    if dataset.attrs.get("format_version", 0) > files.FORMAT_VERSION:
        raise StorageError(f"{path} is from a newer rarefield; upgrade to read it")
    if plan is not None and dataset.attrs.get("config_digest") != plan.digest:
        raise StorageError(f"another run has replaced {path}; let it finish, then run again")
    return dataset

"""The wells and exits of a sweep's points, as variables of `mfpt.zarr`."""

from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from rarefield.analysis.points import SampledPoint
from rarefield.statistics.wells import Exit, Well
from rarefield.storage import datasets


def with_wells(mfpt: xr.Dataset, ams: xr.Dataset, points: list[SampledPoint]) -> xr.Dataset:
    """Each field of a `Well` or an `Exit` becomes a variable, padded with NaN."""
    dims = ams.attrs["parameters"]
    shape, indices = tuple(ams.sizes[name] for name in dims), [point.index for point in points]
    variables = {"well_state": ams["well_state"]}
    for kind, prefix in (Well, "well"), (Exit, "exit"):
        along = f"{prefix}_number"
        count = max(ams.sizes.get(along, 0), *(len(getattr(p.rate, f"{prefix}s")) for p in points))
        for name in (one.name for one in fields(kind) if one.name != "state"):
            rows = ([getattr(one, name) for one in getattr(p.rate, f"{prefix}s")] for p in points)
            padded = [np.r_[row, np.full(count - len(row), np.nan)] for row in rows]
            grid = datasets.on_grid(shape, indices, padded)
            variables[f"{prefix}_{name}"] = xr.DataArray(grid, dims=[*dims, along])
    return mfpt.assign(variables).assign_coords(exit_number=np.arange(count))


def wells_at(point: xr.Dataset) -> tuple[list[Any], list[Any]]:
    """The inverse, at one point: its wells, and its exits."""
    found = []
    for kind, prefix in (Well, "well"), (Exit, "exit"):
        rows = zip(
            *(point[f"{prefix}_{one.name}"].values.tolist() for one in fields(kind)), strict=True
        )
        found.append([kind(*row) for row in rows if not np.isnan(row[1])])
    return found[0], found[1]

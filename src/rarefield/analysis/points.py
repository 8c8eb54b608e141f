"""Going through a sweep's points, and turning a row a point back into a dataset."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from rarefield.models.loading import ALLEN_CAHN
from rarefield.planning.plan import Plan
from rarefield.statistics.estimate import Realisations
from rarefield.statistics.summary import Rate, summarise
from rarefield.storage import datasets

Row = dict[str, Any]


@dataclass(frozen=True)
class SampledPoint:
    index: datasets.Index
    facts: Row
    # Which places along `realisation` are filled, and what they hold.
    present: np.ndarray
    sample: Realisations
    allen_cahn: bool

    @cached_property
    def rate(self) -> Rate:
        return summarise(self.facts, self.sample, self.allen_cahn)

    @property
    def theory_dx(self) -> float | None:
        """The grid whose theory ln T is to be compared with; None for the continuum."""
        return None if self.facts["corrected"] or np.isnan(self.facts["dx"]) else self.facts["dx"]


def is_allen_cahn(dataset: xr.Dataset) -> bool:
    return dataset.attrs["model"] == ALLEN_CAHN


def _point_variables(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    dims = tuple(dataset.attrs["parameters"])
    return {str(name): v.values for name, v in dataset.data_vars.items() if v.dims == dims}


def _facts(dataset: xr.Dataset) -> Iterator[tuple[datasets.Index, Row]]:
    variables = _point_variables(dataset)
    axes = {name: dataset[name].values for name in dataset.attrs["parameters"]}
    for found in np.argwhere(variables["status"] != ""):
        index = tuple(found.tolist())
        row = {name: float(axis[i]) for (name, axis), i in zip(axes.items(), index, strict=True)}
        yield index, row | {name: values.item(index) for name, values in variables.items()}


def sampled_points(ams: xr.Dataset) -> Iterator[SampledPoint]:
    arrays = [ams[field.name].values for field in fields(Realisations)]
    for index, facts in _facts(ams):
        present = ~np.isnan(arrays[0][index])
        sample = Realisations(*(array[index][present] for array in arrays))
        yield SampledPoint(index, facts, present, sample, is_allen_cahn(ams))


def map_points(
    ams: xr.Dataset,
    analyse: Callable[[SampledPoint], Row],
    extra_axis: Mapping[str, np.ndarray] | None = None,
) -> xr.Dataset:
    """Apply an analysis to each point. Values that are arrays lie along `extra_axis`."""
    dims, extra = ams.attrs["parameters"], dict(extra_axis or {})
    shape = tuple(ams.sizes[name] for name in dims)
    indices, rows = [], []
    with threadpool_limits(1):  # threads would change the order of sums, and so their last digits
        for point in sampled_points(ams):
            trust = {key: getattr(point.rate, key) for key in ("status", "reliable", "verdict")}
            indices.append(point.index)
            rows.append(analyse(point) | trust)
    variables = {}
    for name in rows[0]:
        grid = datasets.on_grid(shape, indices, [row[name] for row in rows])
        variables[name] = [*dims, *extra][: grid.ndim], grid
    coordinates = {name: ams[name].values for name in dims} | extra
    return datasets.with_long_names(xr.Dataset(variables, coordinates, ams.attrs))


def as_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row a point, with the parameters and every variable that has one value there."""
    return pd.DataFrame([row for _, row in _facts(dataset)])


def results_table(plan: Plan, name: str) -> pd.DataFrame:
    """A sweep's rates and, for Allen–Cahn, regimes: a row a point."""
    folder = plan.folder_of(name)
    mfpt = datasets.open_dataset(folder / "mfpt.zarr", plan)
    if is_allen_cahn(mfpt):
        phases = datasets.open_dataset(folder / "phases.zarr", plan)
        mfpt = mfpt.assign(regime=phases["regime"], confidence=phases["confidence"])
    return as_table(mfpt)

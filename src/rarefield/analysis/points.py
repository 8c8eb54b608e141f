"""Going through a sweep's points, and turning a row a point back into a dataset."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from rarefield.models.knowledge import Conditions, Knowledge
from rarefield.planning.plan import Plan
from rarefield.statistics.estimate import Realisations
from rarefield.statistics.summary import Summary, summarise
from rarefield.storage import datasets

Row = dict[str, Any]


@dataclass(frozen=True)
class SampledPoint:
    index: datasets.Index
    conditions: Conditions
    # Which places along `realisation` are filled, and what they hold.
    present: np.ndarray
    sample: Realisations
    rate: Summary


def _rows(dataset: xr.Dataset) -> Iterator[tuple[datasets.Index, dict[str, float], Row]]:
    """Each point's place, its parameters, and every variable that has one value there."""
    dims = tuple(dataset.attrs["parameters"])
    variables = {str(name): v.values for name, v in dataset.data_vars.items() if v.dims == dims}
    axes = {name: dataset[name].values for name in dims}
    for found in np.argwhere(variables["status"] != ""):
        index = tuple(found.tolist())
        where = {name: float(axis[i]) for (name, axis), i in zip(axes.items(), index, strict=True)}
        yield index, where, {name: values.item(index) for name, values in variables.items()}


def sampled_points(ams: xr.Dataset, knowledge: Knowledge) -> Iterator[SampledPoint]:
    variables = {field.name: field.name for field in fields(Realisations)}
    variables |= {"checks": "step_check", "channels": "channel_share", "exits": "exit_run"}
    variables |= {"strata": "stratum_run", "slow_rates": "slow_log_rate"}
    arrays = {field: ams[name].values for field, name in variables.items() if name in ams}
    for index, where, row in _rows(ams):
        present = ~np.isnan(arrays["log_alpha"][index])
        conditions = Conditions.of_columns(where, row)
        sample = Realisations(**{field: array[index][present] for field, array in arrays.items()})
        rate = summarise(conditions, sample, knowledge)
        yield SampledPoint(index, conditions, present, sample, rate)


def map_points(
    ams: xr.Dataset,
    knowledge: Knowledge,
    analyse: Callable[[SampledPoint], Row],
    extra_axis: Mapping[str, np.ndarray] | None = None,
) -> xr.Dataset:
    """Apply an analysis to each point. Values that are arrays lie along `extra_axis`."""
    dims, extra = ams.attrs["parameters"], dict(extra_axis or {})
    shape = tuple(ams.sizes[name] for name in dims)
    indices, rows = [], []
    with threadpool_limits(1):  # threads would change the order of sums, and so their last digits
        for point in sampled_points(ams, knowledge):
            trust = {key: getattr(point.rate, key) for key in ("status", "reliable", "verdict")}
            indices.append(point.index)
            rows.append(analyse(point) | trust)
    variables = {}
    for name in rows[0]:
        grid = datasets.on_grid(shape, indices, [row[name] for row in rows])
        variables[name] = [*dims, *extra][: grid.ndim], grid
    coordinates = {name: ams[name].values for name in dims} | extra
    dataset = xr.Dataset(variables, coordinates, ams.attrs)
    return datasets.with_long_names(dataset, knowledge.long_names)


def as_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row a point, with the parameters and every variable that has one value there."""
    return pd.DataFrame([where | row for _, where, row in _rows(dataset)])


def results_table(plan: Plan, name: str) -> pd.DataFrame:
    """A sweep's rates, and its regimes if the model tells any apart: a row a point."""
    folder = plan.folder_of(name)
    mfpt = datasets.open_dataset(folder / "mfpt.zarr", plan)
    if "phases" in plan.sweeps[name].analyses:
        phases = datasets.open_dataset(folder / "phases.zarr", plan)
        mfpt = mfpt.assign(regime=phases["regime"], confidence=phases["confidence"])
    return as_table(mfpt)

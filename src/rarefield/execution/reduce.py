"""Gathering a sweep's stored realisations into `ams.zarr` and `paths.zarr`."""

import logging
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rarefield.errors import SimulationError, StorageError
from rarefield.execution.conditions import conditions_of
from rarefield.execution.runner import Runner, pool_in_this_thread
from rarefield.execution.sweep_arrays import SweepArrays
from rarefield.models.relocation import whereabouts
from rarefield.models.setup import WELLS
from rarefield.planning.plan import Plan, Share
from rarefield.planning.point import Point
from rarefield.planning.sweep import SweepPlan
from rarefield.storage import datasets
from rarefield.storage.store import Record, Setback, Store

log = logging.getLogger(__name__)


def _gather(store: Store, point: Point) -> tuple[dict[int, Record], Setback | None]:
    """A point's realisations. Any that have gone missing since they were sampled are redone."""
    load = cache(lambda index: store.load(point, index))
    for _ in range(2):
        load.cache_clear()
        count = point.ladder.wanted(lambda index: getattr(load(index), "outcome", None))
        setback = store.setback(point)
        records = {index: record for index in range(count) if (record := load(index))}
        if len(records) == count:
            return records, None
        if setback is not None:
            # The realisations that came before a blow-up are the lucky ones, and no fair sample.
            return {} if setback.status == "failed" else records, setback
        log.warning("%s: computing %d missing realisations", point.label, count - len(records))
        Runner([Share.whole(point)], store).run(pool_in_this_thread())
    raise StorageError(f"the realisations in {store.folder_of(point)} do not stay; check the disk")


def _wells_of(store: Store, point: Point, ways: set[tuple[float, ...]]) -> np.ndarray:
    """Their centres. Should the set-up be lost, only their number is known."""
    if setup := store.load_setup(point):
        return setup.tables[WELLS]
    return np.full((int(max(source for source, _ in ways)) + 1, 1), np.nan)


def reduce_sweep(plan: Plan, name: str) -> None:
    gather_datasets(plan, plan.sweeps[name], plan.folder_of(name))


def gather_datasets(plan: Plan, sweep: SweepPlan, folder: Path) -> None:
    """The sweep may be a part of one of the plan's."""
    store, name = Store(plan.folder), sweep.name
    dims, shape = list(sweep.axes), tuple(map(len, sweep.axes.values()))
    indices = [sweep.index_of(point) for point in sweep.points]
    rows: list[dict[str, Any]] = []
    with (
        datasets.writing(folder / "paths.zarr") as paths,
        datasets.writing(folder / "ams.zarr") as ams,
    ):
        arrays = SweepArrays(sweep, ams, paths)
        for index, point in zip(indices, sweep.points, strict=True):
            records, setback = _gather(store, point)
            arrays.add(index, point, records)
            outcomes = [record.outcome for record in records.values()]
            ways = {(*row[:2],) for one in outcomes[:1] for row in one.exits + one.strata}
            if len(ways) > 1:
                arrays.add_wells(index, _wells_of(store, point, ways))
            choices = next((record.choices for record in records.values()), None)
            conditions = conditions_of(point, outcomes, choices, setback)
            rows.append(conditions.as_columns() | {"realisation_folder": store.name_of(point)})
        arrays.paths.finish()
        failed = [row["status_message"] for row in rows if row["status"] == "failed"]
        if len(failed) == len(plan.sweeps[name].points) and len(plan.sweeps) == 1:
            raise SimulationError(f"every point failed: {failed[0]}")
        attributes = datasets.provenance(plan) | {
            "sweep": name,
            **whereabouts(sweep.source, folder),
            "quantity": sweep.points[0].sampling.quantity,
            "parameters": dims,
            "failed_points": len(failed),
        }
        variables: dict[str, Any] = {
            key: (dims, datasets.on_grid(shape, indices, [row[key] for row in rows]))
            for key in rows[0]
        }
        for group, dataset in [
            (ams, xr.Dataset(variables, sweep.axes, attributes).merge(arrays.as_dataset())),
            (paths, xr.Dataset(coords=sweep.axes, attrs=attributes)),
        ]:
            named = datasets.with_long_names(dataset, sweep.knowledge.long_names)
            datasets.add_variables(group, named)

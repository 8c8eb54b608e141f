"""Gathering a sweep's stored realisations into `ams.zarr` and `paths.zarr`."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
import zarr

from rarefield.errors import SimulationError, StorageError
from rarefield.execution.conditions import conditions_of
from rarefield.execution.runner import Runner, pool_in_this_thread
from rarefield.execution.survey import FRAMES, SURVEYED_PATHS, SURVEYED_REALISATIONS
from rarefield.models.relocation import whereabouts
from rarefield.planning.plan import Plan, Share, SweepPlan
from rarefield.planning.point import Point
from rarefield.sampling.realisation import Outcome
from rarefield.storage import datasets
from rarefield.storage.store import Record, Setback, Store

log = logging.getLogger(__name__)

_PER_REALISATION = (
    "log_alpha", "cycle_time", "trials", "iterations", "clones", "reactive_paths",
    "duration_mean", "duration_std",
)  # fmt: skip
_REALISATIONS_PER_CHUNK = 64


def _wanted(point: Point, load: Callable[[int], Record | None]) -> int:
    def outcome_of(index: int) -> Outcome | None:
        record = load(index)
        return record.outcome if record else None

    return point.ladder.wanted(outcome_of)


def _gather(store: Store, point: Point) -> tuple[dict[int, Record], Setback | None]:
    """A point's realisations. Any that have gone missing since they were sampled are redone."""
    for _ in range(2):
        load = cache(lambda index: store.load(point, index))
        count, setback = _wanted(point, load), store.setback(point)
        records = {index: record for index in range(count) if (record := load(index))}
        if len(records) == count:
            return records, None
        if setback is not None:
            # The realisations that came before a blow-up are the lucky ones, and no fair sample.
            return {} if setback.status == "failed" else records, setback
        log.warning("%s: computing %d missing realisations", point.label, count - len(records))
        Runner([Share.whole(point)], store).run(pool_in_this_thread())
    raise StorageError(
        f"the realisations in {store.folder(point.digest)} do not stay; check the disk"
    )


class _Arrays:
    """The per-realisation and per-path arrays of a sweep, filled in one point at a time."""

    def __init__(self, sweep: SweepPlan, ams: zarr.Group, paths: zarr.Group) -> None:
        grid = {name: len(values) for name, values in sweep.axes.items()}
        self.dims, self.shape, ones = list(grid), tuple(grid.values()), (1,) * len(grid)
        count = max(point.realisations for point in sweep.points)
        replicas = max(point.sampling.replicas for point in sweep.points)
        sites = max(point.forecast.sites for point in sweep.points)
        self.outcomes = np.full((len(_PER_REALISATION), *self.shape, count), np.nan)
        # Format 1 gave `fronts` to every model.
        self.absent: dict[str, Any] = {"fronts": -1}
        if measure := sweep.knowledge.measure:
            self.absent[measure.variable] = measure.absent
        surveyed = *self.shape, SURVEYED_REALISATIONS, SURVEYED_PATHS
        self.measured = {
            name: np.full(surveyed, none, object) for name, none in self.absent.items()
        }
        chunk = _REALISATIONS_PER_CHUNK if any(p.target_error for p in sweep.points) else count
        self.durations = datasets.add_empty_array(
            ams, "duration", grid | {"realisation": count, "path": replicas},
            (*ones, min(chunk, _REALISATIONS_PER_CHUNK), replicas), "f4",
        )  # fmt: skip
        self.path = {
            name: datasets.add_empty_array(paths, name, grid | own, (*ones, *own.values()), dtype)
            for name, own, dtype in [
                ("field", {"frame": FRAMES, "site": sites}, "f4"),
                ("time", {"frame": FRAMES}, "f8"),
                ("x", {"site": sites}, "f8"),
            ]
        }

    def _make_room(self, count: int) -> None:
        """A target error decides the number of realisations only as they are read."""
        if (lacking := count - self.outcomes.shape[-1]) > 0:
            widths = [(0, 0)] * (self.outcomes.ndim - 1) + [(0, lacking)]
            self.outcomes = np.pad(self.outcomes, widths, constant_values=np.nan)
            self.durations.resize((*self.shape, count, self.durations.shape[-1]))

    def add(self, index: tuple[Any, ...], point: Point, records: dict[int, Record]) -> None:
        if not records:
            return
        self._make_room(max(records) + 1)
        durations = np.full((max(records) + 1, point.sampling.replicas), np.nan, np.float32)
        for number, record in records.items():
            for name, array in zip(_PER_REALISATION, self.outcomes, strict=True):
                array[(*index, number)] = getattr(record.outcome, name)
            steps = record.genealogy.reactive_steps
            durations[number, : len(steps)] = steps * record.choices.dt
            for name, array in self.measured.items():
                if (values := record.arrays.get(name)) is not None:
                    array[index][number, : len(values)] = values
        self.durations[index + tuple(map(slice, durations.shape))] = durations
        typical = next((r.arrays for r in records.values() if "path_field" in r.arrays), {})
        for name, stored in self.path.items():
            if (values := typical.get(f"path_{name}")) is not None:
                stored[index + tuple(map(slice, values.shape))] = values

    def as_dataset(self) -> xr.Dataset:
        """The arrays that are not in the stores already."""
        variables: dict[str, Any] = {
            name: ([*self.dims, "realisation"], array)
            for name, array in zip(_PER_REALISATION, self.outcomes, strict=True)
        }
        for name, array in self.measured.items():
            kind = str if isinstance(self.absent[name], str) else np.int16
            variables[name] = (
                [*self.dims, "surveyed_realisation", "surveyed_path"],
                array.astype(kind),
            )
        return xr.Dataset(variables, {"realisation": np.arange(self.outcomes.shape[-1])})


def reduce_sweep(plan: Plan, name: str) -> None:
    sweep, store, folder = plan.sweeps[name], Store(plan.folder), plan.folder_of(name)
    dims, shape = list(sweep.axes), tuple(map(len, sweep.axes.values()))
    indices = [sweep.index_of(point) for point in sweep.points]
    rows: list[dict[str, Any]] = []
    with (
        datasets.writing(folder / "paths.zarr") as paths,
        datasets.writing(folder / "ams.zarr") as ams,
    ):
        arrays = _Arrays(sweep, ams, paths)
        for index, point in zip(indices, sweep.points, strict=True):
            records, setback = _gather(store, point)
            arrays.add(index, point, records)
            outcomes = [record.outcome for record in records.values()]
            choices = next((record.choices for record in records.values()), None)
            conditions = conditions_of(point, outcomes, choices, setback)
            rows.append(conditions.as_columns() | {"realisation_folder": point.digest})
        failed = [row["status_message"] for row in rows if row["status"] == "failed"]
        if len(failed) == len(rows) and len(plan.sweeps) == 1:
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
            datasets.add_variables(
                group, datasets.with_long_names(dataset, sweep.knowledge.long_names)
            )

"""The per-realisation arrays of a sweep, filled in one point at a time."""

from typing import Any

import numpy as np
import xarray as xr
import zarr

from rarefield.execution.path_arrays import PathArrays
from rarefield.execution.path_measures import SURVEYED_PATHS, SURVEYED_REALISATIONS
from rarefield.models.deadline import TIME_SHARES
from rarefield.models.setup import CHECK_KINDS
from rarefield.planning.point import Point
from rarefield.planning.sweep import SweepPlan
from rarefield.sampling.outcome import CHECK_ITEMS, EXIT_ITEMS, STRATUM_ITEMS
from rarefield.storage import datasets
from rarefield.storage.store import Record

_PER_REALISATION = (
    "log_alpha", "cycle_time", "trials", "iterations", "clones", "reactive_paths",
    "duration_mean", "duration_std", "tail_ratio",
)  # fmt: skip
# An outcome's lists, each with its variable and that one's last dimension.
_LISTS = {
    "channel_shares": ("channel_share", "channel"),
    "leg_log_alpha": ("leg_log_alpha", "leg_number"),
    "leg_replicas": ("leg_replicas", "leg_number"),
    "arrived_shares": ("arrived_share", "horizon_share"),
}
_REALISATIONS_PER_CHUNK = 64


def _on_grid(shape: tuple[int, ...], tables: dict[tuple, np.ndarray]) -> np.ndarray:
    """Each at its index, padded with NaN to the largest."""
    grid = np.full((*shape, *np.max([table.shape for table in tables.values()], axis=0)), np.nan)
    for index, table in tables.items():
        grid[(*index, *map(slice, table.shape))] = table
    return grid


class SweepArrays:
    def __init__(self, sweep: SweepPlan, ams: zarr.Group, paths: zarr.Group) -> None:
        grid = {name: len(values) for name, values in sweep.axes.items()}
        self.dims, self.shape, ones = list(grid), tuple(grid.values()), (1,) * len(grid)
        count = max(point.realisations for point in sweep.points)
        replicas = max(point.sampling.replicas for point in sweep.points)
        self.outcomes = np.full((len(_PER_REALISATION), *self.shape, count), np.nan)
        # Format 1 gave `fronts` to every model.
        self.absent: dict[str, Any] = {"fronts": -1}
        if measure := sweep.knowledge.measure:
            self.absent[measure.variable] = measure.absent
        surveyed = *self.shape, SURVEYED_REALISATIONS, SURVEYED_PATHS
        self.measured = {
            name: np.full(surveyed, none, object) for name, none in self.absent.items()
        }
        chunk = _REALISATIONS_PER_CHUNK if any(p.targets for p in sweep.points) else count
        self.durations = datasets.add_empty_array(
            ams, "duration", grid | {"realisation": count, "path": replicas},
            (*ones, min(chunk, _REALISATIONS_PER_CHUNK), replicas), "f4",
        )  # fmt: skip
        self._checks: dict[tuple, np.ndarray] = {}
        self._lists: dict[str, dict[tuple, list]] = {name: {} for name in _LISTS}
        self._tables: dict[str, dict] = {"exits": {}, "strata": {}, "slow_rates": {}}
        self._wells: dict[tuple, np.ndarray] = {}
        self.paths = PathArrays(sweep, paths)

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
            if record.outcome.checks:
                self._checks[(*index, number)] = np.array(record.outcome.check_rows, float)
            for name, tables in self._tables.items():
                if rows := getattr(record.outcome, name):
                    tables[(*index, number)] = np.array(rows, float)
            for name, lists in self._lists.items():
                if items := getattr(record.outcome, name):
                    lists[(*index, number)] = items
            steps = record.reactive_steps
            durations[number, : len(steps)] = steps * record.choices.dt
            for name, array in self.measured.items():
                if (values := record.arrays.get(name)) is not None:
                    array[index][number, : len(values)] = values
        self.durations[index + tuple(map(slice, durations.shape))] = durations
        if typical := next((r.arrays for r in records.values() if "path_field" in r.arrays), None):
            self.paths.add(index, typical)

    def add_wells(self, index: tuple[Any, ...], states: np.ndarray) -> None:
        self._wells[index] = states

    def _of_runs(self, kind: str, runs: dict[tuple, np.ndarray], items: tuple) -> xr.Dataset:
        if not runs:
            return xr.Dataset()
        table = _on_grid(self.outcomes.shape[1:], runs)
        places = {f"{kind}_number": np.arange(table.shape[-2]), f"{kind}_item": list(items)}
        return xr.Dataset({f"{kind}_run": ([*self.dims, "realisation", *places], table)}, places)

    def _of_wells(self) -> xr.Dataset:
        found = self._of_runs("exit", self._tables["exits"], EXIT_ITEMS)
        found = found.merge(self._of_runs("stratum", self._tables["strata"], STRATUM_ITEMS))
        if slow_rates := self._tables["slow_rates"]:
            dims = [*self.dims, "realisation", "slow_well", "slow_side", "slow_link"]
            found["slow_log_rate"] = dims, _on_grid(self.outcomes.shape[1:], slow_rates)
        if self._wells:
            states = _on_grid(self.shape, self._wells)
            found["well_state"] = [*self.dims, "well_number", "state_item"], states
            found.coords["well_number"] = np.arange(states.shape[-2])
        return found

    def as_dataset(self) -> xr.Dataset:
        """The arrays that are not in the stores already."""
        variables: dict[str, Any] = {
            name: ([*self.dims, "realisation"], array)
            for name, array in zip(_PER_REALISATION, self.outcomes, strict=True)
        }
        for name, array in self.measured.items():
            kind = str if isinstance(self.absent[name], str) else np.int16
            dims = [*self.dims, "surveyed_realisation", "surveyed_path"]
            variables[name] = dims, array.astype(kind)
        coordinates: dict[str, Any] = {"realisation": np.arange(self.outcomes.shape[-1])}
        if self._checks:
            coordinates["step_check_kind"] = list(CHECK_KINDS)
            coordinates["step_check_item"] = list(CHECK_ITEMS)
            shape = self.outcomes.shape[1:]
            checks = datasets.on_grid(shape, [*self._checks], [*self._checks.values()])
            variables["step_check"] = [*self.dims, *coordinates], checks
        for (name, along), lists in zip(_LISTS.values(), self._lists.values(), strict=True):
            if count := max(map(len, lists.values()), default=0):
                padded = [np.r_[items, [np.nan] * (count - len(items))] for items in lists.values()]
                grid = datasets.on_grid(self.outcomes.shape[1:], [*lists], padded)
                variables[name] = [*self.dims, "realisation", along], grid
                coordinates[along] = TIME_SHARES if along == "horizon_share" else np.arange(count)
        return xr.Dataset(variables, coordinates).merge(self._of_wells())

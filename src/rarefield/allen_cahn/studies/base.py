"""What studies share: their input, straight-line fits, and the form of their datasets."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from rarefield.allen_cahn.model import AllenCahn, allen_cahn
from rarefield.analysis.points import results_table
from rarefield.planning.plan import Plan
from rarefield.report.paths import draw_path_panels
from rarefield.storage import datasets

FEWEST_POINTS_TO_FIT = 3
# The paper's width of the layer near a wall in which a front feels it.
PAPER_WALL_LAYER = 5.0
FIT_NAMES = {
    "slope": "fitted slope",
    "slope_error": "standard error of the slope",
    "intercept": "fitted intercept",
    "intercept_error": "standard error of the intercept",
}


class TooFewPointsError(Exception):
    def as_dataset(self) -> xr.Dataset:
        return xr.Dataset(attrs={"note": f"Too few points: this study needs {self}."})


@dataclass(frozen=True)
class Sweeps:
    plan: Plan
    names: list[str]

    def open(self, sweep: str, name: str) -> xr.Dataset:
        return datasets.open_dataset(self.plan.folder_of(sweep) / f"{name}.zarr", self.plan)

    def table(self, kind: type = AllenCahn) -> pd.DataFrame:
        """A row for each point with a result, from the sweeps of one kind of model."""
        sources = {name: self.plan.sweeps[name].source for name in self.names}
        tables = [
            results_table(self.plan, name).assign(sweep=name, model=source.reference)
            for name, source in sources.items()
            if isinstance(source.load(), kind)
        ]
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame({"log_alpha": []})
        return require(table[np.isfinite(table["log_alpha"])], "a sweep with results")

    def plane(self) -> pd.DataFrame:
        """Allen–Cahn points in order, each once, from the first sweep that has it."""
        return self.table().drop_duplicates(["L", "beta"]).sort_values(["L", "beta"])


def require(table: pd.DataFrame, needed: str) -> pd.DataFrame:
    if table.empty:
        raise TooFewPointsError(needed)
    return table


@dataclass(frozen=True)
class Study:
    compute: Callable[[Sweeps], xr.Dataset]
    draw: Callable[[xr.Dataset], Figure]
    caption: str
    long_names: Mapping[str, str] = field(default_factory=dict)


def draw_paths(paths: xr.Dataset) -> Figure:
    return draw_path_panels(paths, allen_cahn.knowledge)


def fit_line(x: Any, y: Any, error: Any) -> dict[str, float]:
    """Weighted least squares; NaN with too few points. A poor fit widens the errors."""
    x, y, error = (np.asarray(values, float) for values in (x, y, error))
    usable = np.isfinite(x + y + error) & (error > 0)
    x, y, error = x[usable], y[usable], error[usable]
    if len(set(x)) < FEWEST_POINTS_TO_FIT:
        return dict.fromkeys(FIT_NAMES, math.nan)
    line, covariance = np.polyfit(x, y, 1, w=1 / error, cov="unscaled")
    misfit = (((np.polyval(line, x) - y) / error) ** 2).sum() / (len(x) - 2)
    errors = np.sqrt(np.diag(covariance) * max(misfit, 1))
    return dict(zip(FIT_NAMES, map(float, (line[0], errors[0], line[1], errors[1])), strict=True))


def note_on(fits: Any, what: str) -> str:
    missing = np.isnan(np.asarray(fits, float))
    if missing.size and not missing.any():
        return ""
    return f"Too few points for some fits: each needs {FEWEST_POINTS_TO_FIT} {what}."


def along(dimension: str, table: pd.DataFrame, columns: Any = None) -> xr.Dataset:
    """Columns of a table as variables along one dimension."""
    values = {name: table[name].to_numpy() for name in (columns or table.columns)}
    return xr.Dataset(
        {name: (dimension, v.astype(str) if v.dtype == object else v) for name, v in values.items()}
    )


def rows_along(dimension: str, dataset: xr.Dataset) -> pd.DataFrame:
    """The inverse of `along`."""
    return pd.DataFrame(
        {n: v.values for n, v in dataset.variables.items() if v.dims == (dimension,)}
    )

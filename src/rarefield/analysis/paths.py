"""Choosing a few of a sweep's typical paths to show."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

_MOST_PANELS = 6


def as_panels(panels: Sequence[tuple[str, np.ndarray, np.ndarray, np.ndarray]]) -> xr.Dataset:
    """Paths given as (title, time, x, field), padded with NaN to one size."""
    frames = max((len(time) for _, time, _, _ in panels), default=0)
    sites = max((len(x) for _, _, x, _ in panels), default=0)
    times, xs = np.full((len(panels), frames), np.nan), np.full((len(panels), sites), np.nan)
    fields = np.full((len(panels), frames, sites), np.nan, np.float32)
    for index, (_, time, x, field) in enumerate(panels):
        times[index, : len(time)], xs[index, : len(x)] = time, x
        fields[index, : len(time), : len(x)] = field
    return xr.Dataset(
        {
            "title": ("panel", np.array([panel[0] for panel in panels], str)),
            "time": (("panel", "frame"), times),
            "x": (("panel", "site"), xs),
            "field": (("panel", "frame", "site"), fields),
        }
    )


def panels_at(paths: xr.Dataset, rows: pd.DataFrame) -> list[tuple]:
    """The stored paths at some points, titled with their parameters and any regime."""
    found = []
    for row in rows.to_dict("records"):
        where = {name: row[name] for name in paths.attrs["parameters"]}
        path = paths.sel(where)
        if np.isfinite(path["time"].values).any():
            title = ", ".join(f"{name} = {value:g}" for name, value in where.items())
            title = title.replace("beta =", "β =") + f": {row.get('regime', '')}"
            found.append(
                (title.removesuffix(": "), *(path[n].values for n in ("time", "x", "field")))
            )
    return found


def examples(paths: xr.Dataset, table: pd.DataFrame) -> xr.Dataset:
    """A clear case of each regime, or without regimes, points spread over the sweep."""
    if "regime" in table:
        clearest = table.assign(sure=table["confidence"].round(1))
        clearest = clearest[clearest["regime"] != ""].sort_values(
            ["sure", *paths.attrs["parameters"]]
        )
        table = clearest.groupby("regime").tail(1).sort_values("regime")
    chosen = np.unique(np.linspace(0, len(table) - 1, min(len(table), _MOST_PANELS)).astype(int))
    return as_panels(panels_at(paths, table.iloc[chosen]))

"""Choosing a few of a sweep's typical paths, and what to show of each."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from rarefield.formatting import where_in_words

SNAPSHOTS = 6
_MOST_PANELS, _MOST_LINES, _MOST_COMPONENTS, _TITLE_WIDTH = 6, 12, 3, 34


@dataclass(frozen=True)
class View:
    """Values by time and x, to be drawn as "lines", a "field", "rows" or "snapshots".

    Snapshots of a plane follow one another along the first axis.
    """

    kind: str
    title: str
    time: np.ndarray
    x: np.ndarray
    values: np.ndarray

    @property
    def mosaic(self) -> np.ndarray:
        """Snapshots in two rows, in the order of reading."""
        planes = np.split(self.values, SNAPSHOTS)
        return np.block([planes[: SNAPSHOTS // 2], planes[SNAPSHOTS // 2 :]])

    @classmethod
    def of_panel(cls, panel: xr.Dataset) -> Self:
        time, x, field = (panel[key].values for key in ("time", "x", "field"))
        frames, sites = np.isfinite(time), np.isfinite(x)
        words = (panel[key].item() for key in ("panel_kind", "title"))
        return cls(next(words), next(words), time[frames], x[sites], field[frames][:, sites])


def views_of(time: np.ndarray, x: np.ndarray | None, states: np.ndarray) -> list[View]:
    """Of one path, which may be padded with NaN: a view for each of its first components."""
    time, states = time[np.isfinite(time)], states[np.isfinite(time)]
    if not len(time):
        return []
    states = states[
        (slice(None), *(slice(axis.max() + 1) for axis in np.nonzero(np.isfinite(states[0]))))
    ]
    title = "modulus" * np.iscomplexobj(states)
    states = np.abs(states) if title else states
    if x is not None and np.isfinite(x).any():
        x = x[: states.shape[-1]]
        if states.ndim == 2:
            return [View("field", title, time, x, states)]
        parts = enumerate(states.swapaxes(0, 1)[:_MOST_COMPONENTS])
        return [View("field", f"component {n}", time, x, part) for n, part in parts]
    places = np.arange(states.shape[-1], dtype=float)
    if states.ndim == 2:
        return [
            View("lines" if len(places) <= _MOST_LINES else "rows", title, time, places, states)
        ]
    chosen = np.linspace(0, len(time) - 1, SNAPSHOTS).round().astype(int)
    planes = states[chosen].reshape(SNAPSHOTS, -1, *states.shape[-2:])[:, 0]
    title = ", ".join(filter(None, [title, "first plane" * (states.ndim > 3)]))
    return [
        View("snapshots", title, time[chosen].repeat(planes.shape[1]), places, np.vstack(planes))
    ]


def views_at(paths: xr.Dataset, where: Mapping[str, float]) -> list[View]:
    path = paths.sel(where)
    return views_of(*(path[name].values for name in ("time", "x", "field")))


def as_panels(views: Sequence[View]) -> xr.Dataset:
    """Padded with NaN to one size."""
    frames = max((len(view.time) for view in views), default=0)
    sites = max((len(view.x) for view in views), default=0)
    times, xs = np.full((len(views), frames), np.nan), np.full((len(views), sites), np.nan)
    fields = np.full((len(views), frames, sites), np.nan)
    for index, view in enumerate(views):
        times[index, : len(view.time)], xs[index, : len(view.x)] = view.time, view.x
        fields[index, : len(view.time), : len(view.x)] = view.values
    return xr.Dataset(
        {
            "title": ("panel", np.array([view.title for view in views], str)),
            "panel_kind": ("panel", np.array([view.kind for view in views], str)),
            "time": (("panel", "frame"), times),
            "x": (("panel", "site"), xs),
            "field": (("panel", "frame", "site"), fields),
        }
    )


def panels_at(paths: xr.Dataset, rows: pd.DataFrame) -> list[View]:
    """The stored paths at some points, titled with their parameters and any regime."""
    found = []
    for row in rows.to_dict("records"):
        where = {name: row[name] for name in paths.attrs["parameters"]}
        parts = [*filter(None, [where_in_words(where), row.get("regime", "")])]
        title = textwrap.fill(": ".join(parts), _TITLE_WIDTH)
        for view in views_at(paths, where):
            found.append(replace(view, title="\n".join(filter(None, [title, view.title]))))
    return found


def examples(paths: xr.Dataset, table: pd.DataFrame) -> xr.Dataset:
    """A clear case of the commonest regimes, or without regimes, points spread over the sweep."""
    most = _MOST_PANELS // min(paths.sizes.get("component", 1), _MOST_COMPONENTS)
    if "regime" in table:
        commonest = table["regime"][table["regime"] != ""].value_counts().index[:most]
        clearest = table[table["regime"].isin(commonest)].assign(sure=table["confidence"].round(1))
        clearest = clearest.sort_values(["reliable", "sure", *paths.attrs["parameters"]])
        table = clearest.groupby("regime").tail(1).sort_values("regime")
    chosen = np.unique(np.linspace(0, len(table) - 1, min(len(table), most)).astype(int))
    return as_panels(panels_at(paths, table.iloc[chosen]))

"""Labels over two parameters, as filled regions under the points that were sampled."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy import ndimage

from rarefield.analysis.boundaries import SURE, Regions, regions_of
from rarefield.analysis.plane import Plane
from rarefield.report import style

CAPTION = (
    f"Markers are the sampled points, open where the label's confidence is under {SURE:.0%}. The "
    "regions are drawn between them, and fade where a boundary may lie."
)
# A region has its full colour where its label leads by this, and is named if it is this many
# pixels from any other.
_CLEAR_LEAD, _ROOM_FOR_A_NAME, _LONGEST_NAME = 0.7, 9, 12


class Look(NamedTuple):
    colour: Any
    marker: str
    label: str


def _fill(ax: Axes, regions: Regions, looks: Mapping[str, Look], marked: pd.DataFrame) -> None:
    known, support = np.isfinite(regions.support[0]), np.nan_to_num(regions.support)
    leaders, ranked = support.argmax(axis=0), np.sort(np.r_[support, 0 * support[:1]], axis=0)
    strength = known * (0.08 + 0.42 * ((ranked[-1] - ranked[-2]) / _CLEAR_LEAD).clip(0, 1) ** 2)
    shades = colors.to_rgba_array([looks[name].colour for name in regions.names])[leaders, :3]
    shades = 1 - (1 - shades) * strength[..., None]
    ax.pcolormesh(*regions.axes, shades, shading="nearest", rasterized=True, zorder=0)
    columns, rows = (
        np.searchsorted(axis, marked[n]) for axis, n in zip(regions.axes, marked, strict=True)
    )
    unmarked = np.ones(known.shape, bool)
    unmarked[rows, columns] = False
    clearance = ndimage.distance_transform_edt(unmarked, sampling=(1.5, 1))
    for number, name in enumerate(regions.names):
        depths = ndimage.distance_transform_edt(np.pad(known & (leaders == number), 1))[1:-1, 1:-1]
        fitness = np.minimum(depths, 1.5 * clearance) + 0.1 * depths
        row, column = np.unravel_index(fitness.argmax(), depths.shape)
        if depths.max() > _ROOM_FOR_A_NAME and len(name) <= _LONGEST_NAME:
            box = {"boxstyle": "round, pad=0.15", "fc": "white", "lw": 0, "alpha": 0.75}
            at = regions.axes[0][column], regions.axes[1][row]
            ax.text(*at, style.plain(name), ha="center", va="center", size=11, bbox=box, zorder=4)


def draw_map(
    ax: Axes,
    plane: Plane,
    table: pd.DataFrame,
    along: tuple[str, str],
    labels: pd.Series,
    looks: Mapping[str, Look],
) -> list[Any]:
    """Returns the legend's entries."""
    if (regions := regions_of(plane, table, labels)) is not None:
        _fill(ax, regions, looks, table[list(along)])
    (x, y), keys = along, []
    size = 9.0 if regions is None else float(np.clip(70 / len(table) ** 0.5, 1.5, 6))
    for name, (colour, marker, label) in looks.items():
        if len(rows := table[labels == name]):
            for sure, face in (True, colour), (False, "white"):
                shown = rows[(rows["confidence"] >= SURE) == sure]
                ax.plot(
                    shown[x], shown[y], marker, ms=size, mec=colour, mfc=face, mew=0.9, zorder=2
                )
            keys.append(Line2D([], [], color=colour, marker=marker, ms=8, lw=0, label=label))
    if (table["confidence"][labels != ""] < SURE).any():
        label = f"open: under {SURE:.0%} sure"
        keys.append(Line2D([], [], color="0.4", marker="o", mfc="white", ms=8, lw=0, label=label))
    for rows, marker, label in [
        (table[~table["reliable"] & (labels != "")], "x", "not reliable"),
        (table[labels == ""], "X", "no result"),
    ]:
        if len(rows):
            look: dict[str, Any] = {"marker": marker, "color": "red", "mfc": "none", "lw": 0}
            ax.plot(rows[x], rows[y], ms=1.6 * size, zorder=5, **look)
            keys.append(Line2D([], [], ms=8, label=label, **look))
    style.mark_points(ax, table[x], table[y])
    return keys

"""Drawing reactive paths, whatever the shape of their states."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefield.analysis.paths import SNAPSHOTS, View
from rarefield.models.knowledge import Knowledge
from rarefield.report import style

CAPTION = "Regenerated reactive paths of about the mean duration."
_MOST_NAMED_LINES = 6
# A plane keeps its shape up to this ratio of its sides.
_MOST_ELONGATED = 2


def _draw_snapshots(ax: Axes, view: View, look: dict[str, Any]) -> Any:
    rows, width, columns = len(view.values) // SNAPSHOTS, view.values.shape[1], SNAPSHOTS // 2
    is_strip = max(rows, width) > _MOST_ELONGATED * min(rows, width)
    image = ax.imshow(view.mosaic, aspect="auto" if is_strip else 1, interpolation="none", **look)
    for number, time in enumerate(view.time[::rows]):
        corner = number % columns * width - 0.5, number // columns * rows - 0.5
        box = {"fc": "white", "lw": 0, "pad": 1, "alpha": 0.8}
        ax.annotate(
            f"$t$ = {time:.3g}", corner, (3, -3), textcoords="offset points", va="top", bbox=box
        )
    ax.set(xticks=np.arange(1, columns) * width - 0.5, yticks=[rows - 0.5])
    ax.tick_params(labelleft=False, labelbottom=False, length=0)
    ax.grid(color="white", lw=2)
    return image


def draw_view(ax: Axes, view: View, limit: float | None) -> Any:
    """Returns what a colour bar would stand for, if anything."""
    look: dict[str, Any] = dict(
        zip(["cmap", "vmin", "vmax"], style.shading_of(view.values, limit), strict=True)
    )
    if view.kind == "snapshots":
        return _draw_snapshots(ax, view, look)
    if view.kind == "lines":
        lines = ax.plot(view.time, view.values)
        ax.set(xlabel="$t$", ylabel="state")
        if 1 < len(lines) <= _MOST_NAMED_LINES:
            ax.legend(lines, [f"component {n}" for n in range(len(lines))])
        return None
    ax.set(xlabel="$x$" if view.kind == "field" else "component", ylabel="$t$")
    shading: Any = "gouraud" if view.kind == "field" else "nearest"
    return ax.pcolormesh(view.x, view.time, view.values, shading=shading, rasterized=True, **look)


def draw_path_panels(paths: xr.Dataset, knowledge: Knowledge) -> Figure:
    """One panel for each `panel` of a dataset from `as_panels`."""
    count = paths.sizes["panel"]
    columns = 4 if count % 4 == 0 < count else min(max(count, 1), 3)
    figure, axes = style.panels(-(-count // columns) or 1, columns, width=3.2, height=3.0)
    name, limit = knowledge.field_scale or (None, None)
    for index, ax in enumerate(axes[:count]):
        view = View.of_panel(paths.isel(panel=index))
        mesh = draw_view(ax, view, limit)
        style.add_title(ax, style.plain(view.title))
        if mesh and not limit:
            figure.colorbar(mesh, ax=ax)
    for ax in axes[count:]:
        ax.set_title("")
        ax.set_axis_off()
    if not count:
        style.say(axes[0], "no path reached B")
    elif limit:
        figure.colorbar(mesh, ax=axes.tolist(), label=name, shrink=0.8, aspect=30)
    return figure

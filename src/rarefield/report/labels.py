"""The phase diagram of a model that labels its own paths."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefield.analysis.boundaries import MARGIN
from rarefield.analysis.plane import Plane
from rarefield.models.knowledge import Knowledge
from rarefield.report import maps, style
from rarefield.report.figures import layout, spread_out

CAPTION = (
    "The labels that the model gives its reactive paths. Over one parameter: the share of each. "
    f"Over two: the commonest. {maps.CAPTION}"
)
_MOST_PANELS = 12
_MARKERS = "osD^vP"


def _looks(names: np.ndarray) -> dict[str, maps.Look]:
    colours = style.OKABE_ITO if len(names) <= 7 else mpl.colormaps["tab20"](np.arange(20))
    return {
        name: maps.Look(colours[i % len(colours)], _MARKERS[i % len(_MARKERS)], style.plain(name))
        for i, name in enumerate(names.tolist())
    }


def _draw_shares(ax: Axes, phases: xr.Dataset, table: pd.DataFrame, along: str) -> list[Any]:
    shares, keys = phases["regime_share"].values[phases["status"].values != ""], []
    for column, look in enumerate(_looks(phases["regime_name"].values).values()):
        keys += ax.plot(
            table[along], shares[:, column], marker=look.marker, color=look.colour, label=look.label
        )
    ax.set(xlabel=style.symbol(along), ylabel="share of the reactive paths", ylim=(-0.03, 1.03))
    spread_out(ax, table[along])
    style.mark_points(ax, table[along], pd.Series(shares.max(axis=1, initial=0)))
    return keys


def draw_labels(phases: xr.Dataset, knowledge: Knowledge) -> Figure:
    table, along, others = layout(phases)
    varied = sorted((n for n in others if phases.sizes[n] > 1), key=lambda n: -phases.sizes[n])
    if not varied:
        figure, (ax,) = style.panels(1, 1, 6.4, 3.8)
        figure.legend(handles=_draw_shares(ax, phases, table, along), loc="outside right upper")
        return figure
    upwards, looks = varied[0], _looks(phases["regime_name"].values)
    plane = Plane({name: table[name] for name in (along, upwards)})
    limits = [scale.values([-MARGIN, 1 + MARGIN]) for scale in plane.scales.values()]
    slices = list(style.series(table, varied[1:]))
    slices = slices[:: -(-len(slices) // _MOST_PANELS)]
    columns = min(len(slices), 3)
    keys: dict[str, Any] = {}
    figure, axes = style.panels(-(-len(slices) // columns), columns, 6.4 / columns + 1, 4.2)
    for ax, (title, _, rows) in zip(axes, slices, strict=False):
        drawn = maps.draw_map(ax, plane, rows, (along, upwards), rows["regime"], looks)
        keys |= {key.get_label(): key for key in drawn}
        ax.set(xlabel=style.symbol(along), ylabel=style.symbol(upwards))
        spread_out(ax, table[along])
        spread_out(ax, table[upwards], "y")
        ax.set(xlim=limits[0], ylim=limits[1])
        style.add_title(ax, title)
    for ax in axes[len(slices) :]:
        ax.set_visible(False)
    figure.legend(handles=list(keys.values()), loc="outside right upper")
    return figure

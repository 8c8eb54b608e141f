"""The figure of the probability of B against time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefield.analysis.points import as_table
from rarefield.models.knowledge import Knowledge
from rarefield.report import style

CAPTION = (
    "The probability α of having reached B by each time up to the horizon, as far down as it was "
    "sampled. Bands are one standard error. A dotted curve is not reliable."
)
_MOST_CURVES = 48


def draw_curve(ax: Axes, time: Any, values: Any, errors: Any, **look: Any) -> None:
    values, errors = np.asarray(values), np.asarray(errors)
    (line,) = ax.plot(time, values, **look)
    ax.fill_between(
        time, values - errors, values + errors, color=line.get_color(), alpha=0.25, lw=0
    )
    ax.set(xlabel="$t$", ylabel=r"$\ln \alpha$, of B by $t$")


def draw_horizon(horizon: xr.Dataset, knowledge: Knowledge) -> Figure:
    names, table = horizon.attrs["parameters"], as_table(horizon)
    figure, (ax,) = style.panels(1, 1, 6.4, 3.8)
    shown = table.iloc[:: -(-len(table) // _MOST_CURVES)]
    for label, colour, rows in style.series(shown, names):
        at = horizon.sel({name: rows[name].iloc[0] for name in names})
        curve = (
            at[name].values for name in ("time", "log_alpha_by_time", "log_alpha_by_time_error")
        )
        draw_curve(ax, *curve, color=colour, label=label, ls="-" if at["reliable"] else ":")
    ax.set_xlim(left=0)
    style.legend(ax, outside=True)
    return figure

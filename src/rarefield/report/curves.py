"""The figures of the probability of B against time, and of the rate against the phase."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefield.analysis.points import as_table
from rarefield.models.knowledge import Knowledge
from rarefield.report import style

_LEGEND = "Bands are one standard error. A dotted curve is not reliable."
OF_HORIZON = (
    "The probability α of having reached B by each time up to the horizon, as far down as it was "
    f"sampled. {_LEGEND}"
)
OF_PERIOD = f"The rate of arrivals in B at each phase of the forcing that was sampled. {_LEGEND}"
BY_TIME: dict[str, Any] = {"xlabel": "$t$", "ylabel": r"$\ln \alpha$, of B by $t$"}
BY_PHASE: dict[str, Any] = {"xlabel": "$t$ / period", "ylabel": "ln rate", "xlim": (0, 1)}
_MOST_CURVES = 48


def draw_curve(ax: Axes, time: Any, values: Any, errors: Any, **look: Any) -> None:
    values, errors = np.asarray(values), np.asarray(errors)
    (line,) = ax.plot(time, values, **look)
    ax.fill_between(
        time, values - errors, values + errors, color=line.get_color(), alpha=0.25, lw=0
    )


def _draw_curves(dataset: xr.Dataset, along: str, shown: str, axes: dict[str, Any]) -> Figure:
    names, table = dataset.attrs["parameters"], as_table(dataset)
    figure, (ax,) = style.panels(1, 1, 6.4, 3.8)
    for label, colour, rows in style.series(table.iloc[:: -(-len(table) // _MOST_CURVES)], names):
        at = dataset.sel({name: rows[name].iloc[0] for name in names})
        curve = (at[name].values for name in (along, shown, f"{shown}_error"))
        draw_curve(ax, *curve, color=colour, label=label, ls="-" if at["reliable"] else ":")
    ax.set(**{"xlim": (0, None)} | axes)
    style.legend(ax, outside=True)
    return figure


def draw_horizon(horizon: xr.Dataset, knowledge: Knowledge) -> Figure:
    return _draw_curves(horizon, "time", "log_alpha_by_time", BY_TIME)


def draw_period(period: xr.Dataset, knowledge: Knowledge) -> Figure:
    return _draw_curves(period, "period_share", "log_rate_by_phase", BY_PHASE)

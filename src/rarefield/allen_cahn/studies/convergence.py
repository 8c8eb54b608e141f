"""Convergence of the estimates in dx, dt and the number of replicas."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from rarefield import theory
from rarefield.allen_cahn.studies import base
from rarefield.report import style

_COMMON = ["beta", "L", "log_mfpt_error", "duration_mean", "duration_mean_error", "reliable"]


def _varied(table: pd.DataFrame, column: str, fixed: list[str]) -> pd.DataFrame:
    """The rows that differ from some other in `column`, and agree with it in those fixed."""
    return table[table.groupby(fixed)[column].transform("nunique") > 1].sort_values(column)


def _resolution(sweeps: base.Sweeps) -> xr.Dataset:
    table = sweeps.table()
    base.require(
        table[table.duplicated(["beta", "L"])], "one (β, L) in sweeps with different grids"
    )
    continuum = np.array(list(map(theory.log_mfpt_uniform, table["beta"], table["L"])))
    on_grid = np.array(list(map(theory.log_mfpt_uniform, table["beta"], table["L"], table["dx"])))
    table["log_ratio_raw"] = table["log_mfpt_raw"] - continuum
    table["log_ratio_corrected"] = table["log_mfpt_raw"] - on_grid
    columns = [*_COMMON, "dx", "dt", "scheme", "log_ratio_raw", "log_ratio_corrected"]
    return base.along("point", table, columns)


def _draw_against(axes: Any, rows: pd.DataFrame, x: Any, label: str, colour: Any) -> None:
    look = {"color": colour, "fmt": "o-"}
    time = rows["log_ratio_raw"], rows["log_mfpt_error"], rows["reliable"]
    style.measured(axes[0], x, *time, label=label, **look)
    style.measured(axes[1], x, rows["duration_mean"], rows["duration_mean_error"], **look)


def _draw_resolution(data: xr.Dataset) -> Figure:
    table = base.rows_along("point", data)
    figure, axes = style.panels(2, 2, width=4.2)
    by_dx = _varied(table[table["scheme"] == "lm"], "dx", ["beta", "L"])
    by_dx = by_dx.sort_values(["dx", "dt"]).drop_duplicates(["beta", "L", "dx"], keep="last")
    for label, colour, rows in style.series(by_dx, ["L", "beta"]):
        _draw_against(axes[:2], rows, rows["dx"] ** 2, label, colour)
        axes[0].plot(rows["dx"] ** 2, rows["log_ratio_corrected"], "s:", color=colour, mfc="none")
    by_dt = _varied(table, "dt", ["beta", "L", "dx", "scheme"])
    for label, colour, rows in style.series(by_dt, ["scheme", "beta", "dx"]):
        _draw_against(axes[2:], rows, rows["dt"], label, colour)
    for (time, duration), name, rows in (axes[:2], "$dx^2$", by_dx), (axes[2:], "$dt$", by_dt):
        time.set(xlabel=name, ylabel=r"$\ln (T / T_\mathrm{uniform})$", xlim=(0, None))
        duration.set(xlabel=name, ylabel=r"mean duration $\tau$", xlim=(0, None))
        low, high = time.get_ylim()
        time.set_ylim(low - 0.45 * (high - low), high)  # room for the legend
        style.legend(
            time, [style.line_key("corrected", ":")] if rows is by_dx else [], loc="lower left"
        )
        if rows.empty:
            style.say(time, f"no point at several {name}")
    return figure


def _replicas(sweeps: base.Sweeps) -> xr.Dataset:
    table = _varied(sweeps.table(), "replicas", ["beta", "L"])
    base.require(table, "one (β, L) in sweeps with different replicas")
    typical = []
    for row in table.itertuples():
        at = sweeps.open(str(row.sweep), "ams").sel(beta=row.beta, L=row.L)
        typical.append(np.nanmedian(np.log(at["cycle_time"].values) - at["log_alpha"].values))
    table["log_mfpt_median"] = typical + table["log_correction"]
    columns = [*_COMMON, "replicas", "log_mfpt", "log_mfpt_median", "spread_ratio"]
    return base.along("point", table, columns)


def _draw_replicas(data: xr.Dataset) -> Figure:
    figure, (time, duration) = style.panels(1, 2, width=4.2)
    for label, colour, rows in style.series(base.rows_along("point", data), ["L", "beta"]):
        count, look = rows["replicas"], {"color": colour, "fmt": "o-"}
        pooled = rows["log_mfpt"], rows["log_mfpt_error"], rows["reliable"]
        style.measured(time, count, *pooled, label=label, **look)
        time.plot(count, rows["log_mfpt_median"], "s:", color=colour, mfc="none")
        style.measured(duration, count, rows["duration_mean"], rows["duration_mean_error"], **look)
    for ax, name in (time, r"$\ln T$"), (duration, r"mean duration $\tau$"):
        ax.set(xlabel="replicas $N$", ylabel=name)
        style.log_axis(ax, "x")
    style.legend(time, [style.line_key("median realisation", ":")])
    return figure


RESOLUTION = base.Study(
    _resolution,
    _draw_resolution,
    "Convergence in dx (a, b) and in dt (c, d). T is shown over the continuum's uniform formula, "
    "which it need not equal at finite β. Open squares are corrected for the grid's own barrier.",
    {
        "log_ratio_raw": "ln T less the continuum's uniform formula",
        "log_ratio_corrected": "the same, corrected for the grid's barrier",
    },
)
REPLICAS = base.Study(
    _replicas,
    _draw_replicas,
    "Convergence in the number of replicas. The mean rate is unbiased for any N, while the median "
    "realisation overestimates T until N is well above −ln α.",
    {"log_mfpt_median": "ln T of the median realisation"},
)

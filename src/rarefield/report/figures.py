"""The figures of a sweep's passage times and durations."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefield.analysis.plane import is_logarithmic
from rarefield.analysis.points import as_table
from rarefield.models.knowledge import Knowledge
from rarefield.report import style
from rarefield.statistics import duration_laws
from rarefield.statistics.duration_laws import DIFFUSIVE_SPREAD_RATIO

_MOST_HISTOGRAMS, _WIDEST_LINEAR_GAP = 150, 8
_NO_PARAMETER = "the one point"


def layout(dataset: xr.Dataset) -> tuple[pd.DataFrame, str, list[str]]:
    """The table, the parameter to plot along, and those that tell the curves apart."""
    table, names = as_table(dataset), list(dataset.attrs["parameters"])
    if not names:
        return table.assign(**{_NO_PARAMETER: 0.0}), _NO_PARAMETER, []
    along = max(
        names, key=lambda name: (name == "beta" and dataset.sizes[name] > 1, dataset.sizes[name])
    )
    return table, along, [name for name in names if name != along]


def _curves(
    table: pd.DataFrame, along: str, others: list[str]
) -> Iterator[tuple[str, Any, pd.DataFrame]]:
    """Each series, cut where it skips much of the sweep: a line there would pass for data."""
    ranks = table[along].rank(method="dense")
    longest_stride = max(4, ranks.max() / 4)
    for label, colour, rows in style.series(table, others):
        for _, piece in rows.groupby((ranks[rows.index].diff() > longest_stride).cumsum()):
            yield label, colour, piece


def spread_out(ax: Axes, values: Any, which: str = "x") -> None:
    if is_logarithmic(values):
        style.log_axis(ax, which)


def _along(ax: Axes, table: pd.DataFrame, along: str) -> None:
    ax.set_xlabel(style.symbol(along))
    spread_out(ax, table[along])
    if table[along].nunique() == 1:
        ax.set_xticks(table[along][:1], [f"{table[along].iloc[0]:g}" * (along != _NO_PARAMETER)])


def _compress(ax: Axes) -> None:
    """A law can be off by many powers of e. The axis says that it is uneven, and has its ticks."""
    ax.set_yscale("symlog", linthresh=1, linscale=0.8)
    ax.autoscale(axis="y")
    (low, high), steps = ax.get_ylim(), np.outer(10 ** np.arange(6), [1, 2, 5]).ravel()
    ticks = np.r_[-steps[::-1], -0.5, 0, 0.5, steps]
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    ax.set_yticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])
    ax.set_yticks([], minor=True)
    ax.set_ylabel(ax.get_ylabel() + ", logarithmic beyond ±1")
    ax.grid(axis="y", color="0.9")
    ax.set_axisbelow(True)


def draw_mfpt(mfpt: xr.Dataset, knowledge: Knowledge) -> Figure:
    """The estimates, and a further panel for their gap to each of the model's laws."""
    table, along, others = layout(mfpt)
    laws = [law for law in knowledge.laws if np.isfinite(table[law.column]).any()]
    name, symbol = (
        ("log_mfpt", "T") if mfpt.attrs["quantity"] == "mfpt" else ("log_alpha", r"\alpha")
    )
    figure, axes = style.panels(1, 1 + len(laws)) if laws else style.panels(1, 1, 5.5, 3.6)
    for label, colour, rows in _curves(table, along, others):
        x, error, reliable = rows[along], rows[f"{name}_error"], rows["reliable"]
        style.measured(axes[0], x, rows[name], error, reliable, color=colour, label=label)
        for ax, law in zip(axes[1:], laws, strict=True):
            axes[0].plot(x, rows[law.column], law.linestyle, color=colour, lw=0.8)
            gap = (rows[name] - rows[law.column]).replace(math.inf, math.nan)
            style.measured(ax, x, gap, error, reliable, color=colour, fmt="o-")
    axes[0].set_ylabel(rf"$\ln {symbol}$")
    for ax in axes:
        _along(ax, table, along)
    for ax, law in zip(axes[1:], laws, strict=True):
        ax.axhline(0, **style.THEORY)
        ratio = rf"{symbol} / {symbol}_\mathrm{{{law.subscript}}}"
        ax.set_ylabel(rf"$\ln ({ratio})$")
        if np.abs(ax.get_ylim()).max() > _WIDEST_LINEAR_GAP:
            _compress(ax)
    style.mark_points(axes[0], table[along], table[name])
    style.legend(axes[0], [style.line_key(law.name, law.linestyle) for law in laws], outside=True)
    return figure


def draw_duration_laws(ax: Axes, diffusive: bool = True) -> list[Any]:
    """The two limiting laws of the normalised duration. Returns their legend entries."""
    z = np.linspace(-3, 6, 300)
    lines = ax.plot(z, duration_laws.standard_gumbel_density(z), color="black", label="Gumbel")
    if diffusive:
        density = duration_laws.diffusive_duration_density(1 + DIFFUSIVE_SPREAD_RATIO * z)
        lines += ax.plot(z, DIFFUSIVE_SPREAD_RATIO * density, "k--", label="free diffusion")
    ax.set(yscale="log", ylim=(3e-4, 1.5), xlim=(-2.8, 6), ylabel="density")
    ax.set_xlabel("(duration − mean) / standard deviation")
    return lines


def _draw_arrivals(table: pd.DataFrame, along: str, others: list[str]) -> Figure:
    """Times cut off by a horizon follow neither law."""
    figure, axes = style.panels(1, 2)
    for ax, name, text in zip(axes, ["mean", "std"], ["mean", "standard deviation"], strict=True):
        for label, colour, rows in _curves(table, along, others):
            values = rows[f"duration_{name}"], rows[f"duration_{name}_error"], rows["reliable"]
            style.measured(ax, rows[along], *values, color=colour, fmt="o-", label=label)
        ax.set_ylabel(f"{text} of the arrival time")
        _along(ax, table, along)
    style.legend(axes[0], outside=True)
    return figure


def draw_durations(durations: xr.Dataset, knowledge: Knowledge) -> Figure:
    table, along, others = layout(durations)
    if "horizon_time" in durations:
        return _draw_arrivals(table, along, others)
    figure, (shape, mean, spread, misfit) = style.panels(2, 2, width=4.2)
    densities = durations["density"].values[durations["status"].values != ""]
    shown = np.arange(len(table)) % -(-len(table) // _MOST_HISTOGRAMS) == 0
    for label, colour, rows in _curves(table, along, others):
        for row in rows.index[shown[rows.index]]:
            shape.plot(durations["normalised"], densities[row], ".", color=colour, ms=2, alpha=0.6)
        x, reliable, tau = rows[along], rows["reliable"], rows["duration_mean"]
        look = {"color": colour, "fmt": "o-"}
        style.measured(mean, x, tau, rows["duration_mean_error"], reliable, label=label, **look)
        ratio, error = rows["duration_std"] / tau, rows["duration_std_error"] / tau
        style.measured(spread, x, ratio, error, reliable, **look)
        misfit.plot(x, rows["gumbel_distance"], "o-", color=colour, mfc="white")
        accepted = rows[rows["gumbel_p_value"] >= 0.05]
        misfit.plot(accepted[along], accepted["gumbel_distance"], "o", color=colour)
    shape.legend(handles=draw_duration_laws(shape), loc="upper right")
    spread.axhline(DIFFUSIVE_SPREAD_RATIO, linestyle="--", **style.THEORY)
    mean.set(ylabel=r"mean duration $\tau$")
    if len(known := table["duration_mean"].dropna()):
        spread_out(mean, known, "y")
    spread.set(ylabel=r"standard deviation / $\tau$")
    misfit.set(ylabel="distance from the Gumbel fit", ylim=(0, 1.05 * misfit.get_ylim()[1]))
    for ax in mean, spread, misfit:
        _along(ax, table, along)
    style.legend(mean, outside=True)
    return figure

"""The phase diagram: sampled regimes under the theoretical boundaries."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rarefield.allen_cahn.theory.fronts import front_gas_length
from rarefield.allen_cahn.theory.regimes import instanton_beta
from rarefield.analysis.points import as_table
from rarefield.report import style

# The Okabe–Ito colours, which stay apart for colour-blind readers.
REGIMES = {
    "I0": ("#0072B2", "s", "instanton, flip"),
    "I1": ("#009E73", "s", "instanton, one front"),
    "R0": ("#56B4E9", "o", "random walk, flip"),
    "R1": ("#E69F00", "o", "random walk, one front"),
    "R2": ("#D55E00", "o", "random walk, two fronts"),
    "R3+": ("#CC79A7", "o", "three fronts or more"),
}
_MOST_LABELLED_POINTS = 130


def regime_class(regime: str) -> str:
    return regime if regime in REGIMES or not regime else "R3+"


def draw_boundaries(ax: Axes, betas: Any, lengths: Any) -> list[Any]:
    """Frame the plane around some points, and draw theory's lines. Returns their legend entries."""
    beta_range = min(betas) / 1.35, max(betas) * 1.35
    length_range = max(min(lengths) / 1.2, 0.95 * math.pi), max(lengths) * 1.2
    curve = np.geomspace(math.pi + 0.01, 32, 150)
    lines = ax.plot(
        [instanton_beta(L) for L in curve],
        curve,
        label=r"$\beta = \max(\beta^\star, 1/\Delta V)$",
        **style.THEORY,
    )
    lines.append(ax.axhline(2 * math.pi, linestyle="--", label=r"$L = 2\pi$", **style.THEORY))
    beta = np.geomspace(0.05, 12, 200)
    for fronts in 2, 3:
        length = front_gas_length(beta, fronts)
        label = r"$L = n\,e^{\beta\sigma}$, $n = 2, 3$"
        above = length > 2 * math.pi
        gas = ax.plot(beta[above], length[above], ":", label=label, **style.THEORY)
    ax.set(xlim=beta_range, ylim=length_range, xlabel=r"$\beta$", ylabel="$L$")
    style.log_axis(ax, "x")
    style.log_axis(ax, "y")
    return lines + gas


def draw_regimes(ax: Axes, table: pd.DataFrame) -> list[Any]:
    """A marker a point, with the confidence in per cent inside it. Returns the legend entries."""
    labelled = len(table) <= _MOST_LABELLED_POINTS
    size = 170 if labelled else max(3, 12_000 / len(table))
    kinds, keys = table["regime"].map(regime_class), []
    for name, (colour, marker, meaning) in REGIMES.items():
        rows = table[kinds == name]
        if len(rows):
            opacity = 0.25 + 0.75 * rows["confidence"].to_numpy().clip(0, 1)
            ax.scatter(
                rows["beta"], rows["L"], size, colour, marker=marker, alpha=opacity, lw=0, zorder=2
            )
            label = f"{name}: {meaning}"
            keys.append(Line2D([], [], color=colour, marker=marker, ms=8, lw=0, label=label))
        for row in rows.itertuples() if labelled else ():
            text = f"{100 * row.confidence:.0f}"
            ax.text(row.beta, row.L, text, ha="center", va="center_baseline", fontsize=6.5)
    for rows, marker, label in [
        (table[~table["reliable"] & (kinds != "")], "o", "not reliable"),
        (table[kinds == ""], "X", "no result"),
    ]:
        if len(rows):
            look: dict[str, Any] = {"marker": marker, "color": "red", "mfc": "none", "lw": 0}
            ax.plot(rows["beta"], rows["L"], ms=1.45 * size**0.5, **look)
            keys.append(Line2D([], [], ms=9, label=label, **look))
    return keys


def draw_phases(phases: xr.Dataset) -> Figure:
    table = as_table(phases)
    figure, (ax,) = style.panels(1, 1, 7.4, 4.8)
    keys = draw_regimes(ax, table) + draw_boundaries(ax, table["beta"], table["L"])
    figure.legend(handles=keys, loc="outside right upper")
    return figure

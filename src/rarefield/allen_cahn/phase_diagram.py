"""The phase diagram: sampled regimes under the theoretical boundaries."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefield.allen_cahn.theory.fronts import front_gas_length
from rarefield.allen_cahn.theory.regimes import instanton_beta
from rarefield.analysis.points import as_table
from rarefield.models.knowledge import Knowledge
from rarefield.report import style

CAPTION = (
    "Regime of the reactive paths, with its confidence in per cent. Lines are the theoretical "
    "boundaries: instantons to the right of the solid line, fronts above 2π, and several fronts to "
    "the left of the dotted lines."
)
_MEANINGS = {
    "I0": "instanton, flip",
    "I1": "instanton, one front",
    "R0": "random walk, flip",
    "R1": "random walk, one front",
    "R2": "random walk, two fronts",
    "R3+": "three fronts or more",
}
REGIMES = {
    name: style.Look(colour, "s" if name.startswith("I") else "o", f"{name}: {meaning}")
    for (name, meaning), colour in zip(_MEANINGS.items(), style.OKABE_ITO, strict=False)
}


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
    return style.labelled_points(ax, table, "beta", "L", table["regime"].map(regime_class), REGIMES)


def draw_phases(phases: xr.Dataset, knowledge: Knowledge) -> Figure:
    table = as_table(phases)
    figure, (ax,) = style.panels(1, 1, 7.4, 4.8)
    keys = draw_regimes(ax, table) + draw_boundaries(ax, table["beta"], table["L"])
    figure.legend(handles=keys, loc="outside right upper")
    return figure

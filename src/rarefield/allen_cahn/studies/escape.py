"""How the escape probability α falls with β."""

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from rarefield.allen_cahn.studies import base
from rarefield.report import style

_LEAST_FITTED_BETA = 8.0


def _compute(sweeps: base.Sweeps) -> xr.Dataset:
    table, rows = sweeps.plane(), []
    for length, points in table.groupby("L"):
        cold = points[points["beta"] >= _LEAST_FITTED_BETA]
        fit = base.fit_line(cold["beta"], cold["log_alpha"], cold["log_alpha_error"])
        rows.append({"fit_L": length, "barrier": points["barrier"].iloc[0]} | fit)
    fits = pd.DataFrame(rows)
    dataset = base.along("point", table, ["beta", "L", "log_alpha", "log_alpha_error", "reliable"])
    note = base.note_on(fits["slope"], f"values of β ≥ {_LEAST_FITTED_BETA:g} at one L")
    return dataset.merge(base.along("fit", fits)).assign_attrs(note=note)


def _draw(data: xr.Dataset) -> Figure:
    table, fits = base.rows_along("point", data), base.rows_along("fit", data).set_index("fit_L")
    figure, (decay, slope, intercept) = style.panels(1, 3)
    for label, colour, rows in style.series(table, ["L"]):
        values = rows["beta"], rows["log_alpha"], rows["log_alpha_error"], rows["reliable"]
        style.measured(decay, *values, color=colour, label=label)
        fit, beta = fits.loc[rows["L"].iloc[0]], rows["beta"][rows["beta"] >= _LEAST_FITTED_BETA]
        decay.plot(beta, fit["slope"] * beta + fit["intercept"], color=colour)
    decay.set(xlabel=r"$\beta$", ylabel=r"$\ln \alpha$")
    style.legend(decay, outside=True)
    barrier = fits["barrier"]
    style.measured(slope, fits.index, -fits["slope"] / barrier, fits["slope_error"] / barrier)
    slope.axhspan(0.95, 1.05, color="0.9", zorder=0)
    slope.set(xlabel="$L$", ylabel=r"$-$slope$\,/\,\Delta V$")
    style.measured(intercept, fits.index, fits["intercept"], fits["intercept_error"])
    intercept.set(xlabel="$L$", ylabel=r"intercept at $\beta = 0$")
    for ax in (slope, intercept) if fits["slope"].isna().all() else ():
        style.say(ax, "too few points for a fit")
    return figure


STUDY = base.Study(
    _compute,
    _draw,
    "(a) The escape probability, with straight lines fitted for β ≥ 8. (b) Their slope over the "
    "barrier; the band is 1 ± 5%. (c) Their intercept, which depends on the sets A and C.",
    base.FIT_NAMES | {"fit_L": "L of a fit of ln α against β"},
)

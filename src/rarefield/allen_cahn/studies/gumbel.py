"""Durations in short domains, against the Gumbel law of one degree of freedom."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from rarefield import theory
from rarefield.allen_cahn.studies import base
from rarefield.formatting import with_error
from rarefield.models.variables import DURATION_MOMENTS
from rarefield.report import style
from rarefield.report.figures import draw_duration_laws

_HISTOGRAM_LENGTH = 10.0


def _compute(sweeps: base.Sweeps) -> xr.Dataset:
    table = sweeps.plane()
    stores = {name: sweeps.open(name, "durations") for name in set(table["sweep"])}
    densities = [
        stores[row.sweep]["density"].sel(beta=row.beta, L=row.L) for row in table.itertuples()
    ]
    fits = pd.DataFrame(
        {"fit_L": length, "gumbel_scale_theory": theory.gumbel_scale(length)}
        | base.fit_line(np.log(rows["beta"]), rows["duration_mean"], rows["duration_mean_error"])
        for length, rows in table.groupby("L")
    )
    dataset = base.along("point", table, ["beta", "L", "reliable", *DURATION_MOMENTS])
    dataset["density"] = ("point", "normalised"), np.array(densities)
    dataset = dataset.merge(base.along("fit", fits))
    dataset = dataset.assign_coords(normalised=densities[0]["normalised"].values)
    return dataset.assign_attrs(note=base.note_on(fits["slope"], "values of β at one L"))


def _draw(data: xr.Dataset) -> Figure:
    table, fits = base.rows_along("point", data), base.rows_along("fit", data).set_index("fit_L")
    figure, (shape, shortest, mean, spread) = style.panels(2, 2, width=4.2)
    shown = min(fits.index, key=lambda length: abs(length - _HISTOGRAM_LENGTH))
    for label, colour, rows in style.series(table[table["L"] == shown], ["beta"]):
        shape.plot(
            data["normalised"], data["density"][rows.index[0]], ".", color=colour, label=label
        )
    draw_duration_laws(shape, diffusive=False)
    style.add_title(shape, f"$L$ = {shown:g}")
    style.legend(shape, loc="upper right", ncols=2, fontsize=7, columnspacing=0.5, handletextpad=0)
    for label, colour, rows in style.series(table, ["L"]):
        log_beta, length = np.log(rows["beta"]), rows["L"].iloc[0]
        fit = fits.loc[length]
        means = log_beta, rows["duration_mean"], rows["duration_mean_error"], rows["reliable"]
        spreads = log_beta, rows["duration_std"], rows["duration_std_error"], rows["reliable"]
        style.measured(mean, *means, color=colour, label=label, fmt="o-")
        style.measured(spread, *spreads, color=colour, fmt="o-")
        if length == fits.index.min():
            slope = with_error(fit["slope"], fit["slope_error"])
            style.measured(shortest, *means, color="C0", label=f"mean: slope {slope}")
            shortest.plot(log_beta, fit["slope"] * log_beta + fit["intercept"], color="C0")
            style.measured(shortest, *spreads, color="C1", fmt="s", label="standard deviation")
            limit = theory.gumbel_duration_std(length)
            shortest.axhline(
                limit, color="C1", linestyle="--", label=r"$\pi / (\sqrt{6}\,|\lambda_s|)$"
            )
            style.add_title(
                shortest, rf"$L$ = {length:g}, $1/|\lambda_s|$ = {theory.gumbel_scale(length):.3g}"
            )
    for ax, name in (shortest, "duration"), (mean, r"mean $\tau$"), (spread, "standard deviation"):
        ax.set(xlabel=r"$\ln \beta$", ylabel=name, ylim=(0, None))
    style.legend(shortest)
    style.legend(mean)
    return figure


STUDY = base.Study(
    _compute,
    _draw,
    "Durations of reactive paths in short domains. (a) Normalised histograms against the Gumbel "
    "law. (b) Mean and standard deviation in the shortest domain. (c, d) The same at every L.",
    base.FIT_NAMES | {"fit_L": "L of a fit of the mean duration against ln β"},
)

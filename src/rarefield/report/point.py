"""The figure of one point."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarefield.analysis.durations import NORMALISED, histogram_of
from rarefield.analysis.paths import views_of
from rarefield.formatting import with_error
from rarefield.models.clock import PHASES
from rarefield.models.knowledge import Knowledge
from rarefield.report import style
from rarefield.report.curves import BY_PHASE, BY_TIME, draw_curve
from rarefield.report.figures import draw_duration_laws
from rarefield.report.paths import draw_view
from rarefield.statistics.estimate import Realisations
from rarefield.statistics.summary import Summary


def _draw_durations(ax: Axes, result: Summary, durations: xr.DataArray) -> None:
    if not result.duration_std > 0:
        style.say(ax, "too few paths")
        return
    reached = np.isfinite(durations.values)
    weights = np.broadcast_to(durations["weight"].values[:, None], reached.shape)[reached]
    moments = result.duration_mean, result.duration_std
    ax.plot(NORMALISED, histogram_of(durations.values[reached], weights, *moments), "o", ms=3)
    ax.legend(handles=draw_duration_laws(ax), loc="upper right")
    style.add_title(ax, f"mean duration {with_error(moments[0], result.duration_mean_error)}")


def _draw_realisations(ax: Axes, sample: Realisations) -> None:
    alive = np.isfinite(sample.log_alpha)
    ax.plot(np.flatnonzero(alive), sample.log_alpha[alive], "o", ms=3)
    if alive.any():
        ax.axhline(sample.mean_log_alpha, label=r"ln of the mean $\alpha$", **style.THEORY)
        ax.legend()
    ax.set(xlabel="realisation", ylabel=r"$\ln \alpha$")
    ax.locator_params("x", integer=True)
    style.add_title(ax, f"{(~alive).sum()} more have α = 0" * (not alive.all()))


def _draw_path(figure: Figure, axes: Any, views: list, knowledge: Knowledge) -> None:
    name, limit = knowledge.field_scale or (None, None)
    for ax, view in zip(axes, views, strict=False):
        if mesh := draw_view(ax, view, limit):
            figure.colorbar(mesh, ax=ax, label=name)
        style.add_title(ax, view.title or "a reactive path")
    if not views:
        style.say(axes[0], "no path reached B")


def draw_point(
    label: str,
    result: Summary,
    sample: Realisations,
    durations: xr.DataArray,
    path: xr.DataArray | None,
    knowledge: Knowledge,
) -> Figure:
    views = []
    if path is not None:
        views = views_of(
            path["time"].values, path["x"].values if "x" in path.dims else None, path.values
        )
    with style.applied():
        figure, (*for_path, middle, last) = style.panels(1, max(len(views), 1) + 2, 3.6, 3.3)
        _draw_path(figure, for_path, views, knowledge)
        if result.times:
            draw_curve(
                middle, result.times, result.log_alpha_by_time, result.log_alpha_by_time_error
            )
            middle.set(xlim=(0, None), **BY_TIME)
        elif result.phase_times:
            draw_curve(
                middle, PHASES, result.log_rate_by_phase, result.log_rate_by_phase_error, marker="."
            )
            middle.set(**BY_PHASE)
        else:
            _draw_durations(middle, result, durations)
        _draw_realisations(last, sample)
        answer = f"ln T = {with_error(result.log_mfpt, result.log_mfpt_error)}"
        if math.isnan(result.log_mfpt):
            answer = f"ln α = {with_error(result.log_alpha, result.log_alpha_error)}"
        title = ": ".join(filter(None, [label, answer])) + ", NOT RELIABLE" * (not result.reliable)
        figure.suptitle(style.plain(title), color="black" if result.reliable else "red")
        style.lay_out(figure)
    return figure

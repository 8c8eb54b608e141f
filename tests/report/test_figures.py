"""Figures, read against their datasets."""

import json

import numpy as np
import pytest
import xarray as xr
from support import TINY, plan_of

from rarefield.allen_cahn.model import allen_cahn
from rarefield.analysis.paths import as_panels, views_of
from rarefield.models.knowledge import Knowledge
from rarefield.report import details, figures, paths


@pytest.mark.parametrize("gap", [-0.4, -5.5, -35, 20])
def test_a_gap_to_a_law_lies_between_two_labelled_ticks(gap, tiny_results):
    mfpt = xr.open_zarr(tiny_results / "mfpt.zarr").load()
    mfpt["log_mfpt_eyring_kramers"].loc[:, 9] = mfpt["log_mfpt"].sel(L=9) - gap
    figure = figures.draw_mfpt(mfpt, allen_cahn.knowledge)
    figure.draw_without_rendering()
    ax = figure.axes[1]
    assert any(np.allclose(line.get_ydata(), gap) for line in ax.lines)
    shown = [t for t in ax.get_yticks() if ax.get_ylim()[0] <= t <= ax.get_ylim()[1]]
    assert min(abs(tick - gap) for tick in shown) < 0.45 * abs(gap)
    assert (ax.get_yscale() == "linear") != ("logarithmic" in ax.get_ylabel())


def test_no_line_bridges_a_stretch_that_its_series_did_not_sample(tiny_results):
    tiny = xr.open_zarr(tiny_results / "mfpt.zarr").load()
    mfpt = tiny.isel(beta=[0] * 12).assign_coords(beta=np.arange(2.0, 14))
    mfpt["status"].loc[4:11, 9] = ""
    ax = figures.draw_mfpt(mfpt, allen_cahn.knowledge).axes[1]
    curves = [line.get_xdata().tolist() for line in ax.lines if line.get_marker() == "o"]
    assert curves == [[*range(2, 14)], [2, 3], [12, 13]]


@pytest.mark.parametrize(
    ("shape", "along_x", "kinds"),
    [
        ((2,), False, ["lines"]),
        ((30,), False, ["rows"]),
        ((9,), True, ["field"]),
        ((2, 9), True, ["field", "field"]),
        ((4, 6), False, ["snapshots"]),
        ((2, 4, 6), False, ["snapshots"]),
    ],
)
def test_a_padded_path_of_any_shape_is_drawn_with_its_own_values(shape, along_x, kinds):
    states = np.random.default_rng(0).normal(size=(20, *shape))
    padded, time = np.pad(states, (0, 2), constant_values=np.nan), np.r_[:20, np.nan, np.nan]
    views = views_of(time, np.r_[:9, np.nan, np.nan] if along_x else None, padded)
    assert [view.kind for view in views] == kinds
    assert all(np.isin(view.values, states).all() for view in views)
    paths.draw_path_panels(as_panels(views), Knowledge()).draw_without_rendering()


def test_frames_of_a_plane_are_square_and_in_the_order_of_reading():
    time = np.arange(6.0)
    views = views_of(time, None, time[:, None, None] * np.ones((8, 8)))
    ax = paths.draw_path_panels(as_panels(views), Knowledge()).axes[0]
    assert ax.images[0].get_array()[::8, ::8].tolist() == [[0, 1, 2], [3, 4, 5]]
    assert ax.get_aspect() == 1


def test_a_thousand_points_fit_in_the_report(tiny_results, monkeypatch):
    monkeypatch.chdir(tiny_results.parents[1])
    found = details.details_of(plan_of(TINY), "main", range(4))
    assert max(len(json.dumps(point)) for point in found.values()) < 10_000

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import plan_of, sample, stored_files

from rarefield import InputError
from rarefield.analysis.boundaries import regions_of, with_boundaries
from rarefield.analysis.plane import Plane, neighbours
from rarefield.analysis.refinement import Chooser, refine
from rarefield.models.knowledge import Knowledge
from rarefield.storage.refined import with_added_points

AXES = {"a": [1.0, 4.0, 16.0, 64.0], "b": [0.0, 0.5, 1.0], "fixed": [3.0]}
PLANE = Plane(AXES)
SMALL = {"beta": [5, 10], "L": [4.5, 9], "replicas": 32, "realisations": 8}


def labelled(points, height):
    table = pd.DataFrame(points)
    above = table["b"] > height(PLANE.places(table)[:, 0])
    return table.assign(regime=np.where(above, "up", "down"), confidence=1.0, reliable=True)


def refined(height, resolution):
    grid = [{"a": a, "b": b, "fixed": 3.0} for a in AXES["a"] for b in AXES["b"]]
    table = labelled(grid, height)
    chooser = Chooser(table[list(AXES)], PLANE, resolution)
    while wanted := chooser.next_points(table):
        table = pd.concat([table, labelled(wanted, height)], ignore_index=True)
    return table


def as_phases(table):
    phases = table.assign(status="done").set_index(list(AXES)).to_xarray()
    words = {name: phases[name].fillna("").astype(str) for name in ("status", "regime")}
    return phases.assign(words).assign_attrs(parameters=list(AXES))


@settings(max_examples=12)
@given(st.floats(0.2, 0.45), st.floats(-0.15, 0.4))
def test_a_boundary_is_found_to_the_resolution_and_within_its_errors(level, slope):
    def height(x):
        return level + slope * x**2

    table = refined(height, 0.05)
    found = with_boundaries(as_phases(table), Knowledge())
    at, high = (
        pd.DataFrame(found[n].values, columns=["a", "b"]) for n in ("boundary_at", "boundary_high")
    )
    (x, y), errors = PLANE.places(at).T, PLANE.places(high) - PLANE.places(at)
    assert (np.abs(y - height(x)) / np.hypot(1, 2 * slope * x)).max() < 0.05
    assert np.diff(np.sort(np.r_[0, x, 1])).max() < 0.1
    # Anywhere between two points is within √3 standard errors of their middle.
    assert (np.abs(y - height(x)) <= 3**0.5 * errors @ [2 * abs(slope), 1] + 1e-9).all()
    assert (found["boundary_regime"] == ["down", "up"]).all()
    assert len(table) < 0.3 * 21**2
    assert not table.duplicated(["a", "b"]).any()


def test_a_doubtful_label_draws_points_and_widens_its_boundary():
    sure = refined(lambda x: 2, 0.1)
    assert len(sure) == 12
    doubtful = sure.assign(confidence=np.where(sure.index == 4, 0.55, 1))
    assert len(Chooser(sure[list(AXES)], PLANE, 0.1).next_points(doubtful)) >= 4

    def width(table):
        found = with_boundaries(as_phases(table), Knowledge()).sel(boundary_axis="b")
        return float((found["boundary_high"] - found["boundary_low"]).max())

    split = {"regime": np.where(sure["b"] > 0.7, "up", "down")}
    assert width(doubtful.assign(**split)) > 1.5 * width(sure.assign(**split))


def test_points_go_first_where_the_results_are_reliable():
    grid = [{"a": a, "b": b, "fixed": 3.0} for a in AXES["a"] for b in AXES["b"]]
    table = labelled(grid, lambda x: 0.7)
    chooser = Chooser(table[list(AXES)], PLANE, 0.05)
    assert min(point["a"] for point in chooser.next_points(table)) < 4
    wanted = chooser.next_points(table.assign(reliable=table["a"] > 8))
    assert min(point["a"] for point in wanted) > 8
    assert chooser.next_points(table.assign(reliable=False))


def test_neighbours_do_not_depend_on_how_ties_are_cut():
    places = np.array([(x, y) for x in range(3) for y in range(3)]) / 2
    assert len(neighbours(places)) == 12 + 8


def test_a_map_gives_each_point_its_label_and_leaves_holes_blank():
    grid = [{"a": a, "b": b} for a in np.geomspace(1, 64, 7) for b in np.linspace(0, 1, 7)]
    table = labelled([at for at in grid if at["a"] < 10 or at["b"] < 0.4], lambda x: 0.6)
    regions = regions_of(PLANE, table, table["regime"])
    for row in table.itertuples():
        x, y = (np.abs(axis - v).argmin() for axis, v in zip(regions.axes, row[1:], strict=False))
        assert regions.names[regions.support[:, y, x].argmax()] == row.regime
    assert np.isnan(regions.support[:, -1, -1]).all()


def points_added(config):
    sample(plan := plan_of(config))
    refine(plan, sample)
    larger = with_added_points(plan).sweeps["main"]
    return {tuple(point.parameters.values()) for point in larger.points}


@pytest.mark.slow
def test_refining_resumes_and_a_larger_budget_reuses_the_smaller(workdir):
    few = points_added(SMALL | {"refine": {"points": 3}})
    stored = stored_files(workdir)
    assert (len(few), len(stored)) == (7, 7 * 8)
    assert points_added(SMALL | {"refine": {"points": 3}}) == few
    assert stored_files(workdir) == stored
    assert points_added(SMALL | {"refine": {"points": 6, "resolution": "2.5%"}}) > few
    assert len(stored_files(workdir)) == 10 * 8


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "double-well", "L": None}, "give it a label"),
        ({"beta": 5, "L": 5}, "0 parameters vary"),
        ({"refine": {"resolution": 0}}, "refine.resolution"),
        ({"refine": {"budget": 5}}, "unknown key 'budget'"),
        ({"refine": 50}, "not a set of keys"),
    ],
)
def test_what_cannot_be_refined_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        plan_of(SMALL | {"refine": True} | changes)


def test_the_tiny_sweep_has_its_boundary_between_its_lengths(tiny_results):
    found = xr.open_zarr(tiny_results / "phases.zarr").sel(boundary_axis="L").load()
    assert ((found["boundary_at"] > 5) & (found["boundary_at"] < 9)).all()
    assert found.sizes["boundary_point"] == 4

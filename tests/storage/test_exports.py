"""Results in other programs: NetCDF, and CSV in pandas or a spreadsheet."""

import csv
import math
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import ROOT, run_sweep

import rarefield
from examples import two_saddles
from rarefield.report.analyses import run_analysis
from rarefield.storage.tables import write_table

# netCDF4's wheel may be built against an older NumPy, which is harmless.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

LABELLED = """
from dataclasses import replace
from examples.double_well import model
model = replace(model, label=lambda path, p: "=1+1" if p.beta < 5 else "NA")
"""


def assert_round_trips(data, file):
    data.to_netcdf(file)
    back = (xr.load_dataset if isinstance(data, xr.Dataset) else xr.load_dataarray)(file)
    xr.testing.assert_identical(back.drop_attrs(deep=False), data.drop_attrs(deep=False))
    assert back.attrs.keys() == data.attrs.keys()
    for name, value in data.attrs.items():  # NetCDF has a list of one as its item
        np.testing.assert_array_equal(np.ravel(back.attrs[name]), np.ravel(value))


def test_every_store_of_every_release_goes_to_netcdf_and_back(tiny_results, tmp_path):
    for archive in ROOT.glob("tests/released/results-[0-9].zip"):
        shutil.unpack_archive(archive, tmp_path / archive.stem)
    stores = [*tiny_results.glob("*.zarr"), *tmp_path.rglob("*.zarr")]
    assert len(stores) > 15
    for store in stores:
        assert_round_trips(xr.open_zarr(store), tmp_path / "copy.nc")


def test_paths_and_instantons_go_to_netcdf_and_back(tiny_results, tmp_path):
    assert_round_trips(rarefield.reactive_path(tiny_results, beta=6, L=5), tmp_path / "path.nc")
    model = two_saddles.model
    model = replace(model, parameters={**model.parameters, "matrix": np.eye(2)})
    assert_round_trips(rarefield.instanton(model), tmp_path / "instanton.nc")


def test_labels_stay_text_in_a_sweeps_table_and_unchanged_in_its_dataset(workdir):
    (workdir / "labelled.py").write_text(LABELLED)
    plan = run_sweep({"model": "labelled.py", "beta": [4, 6], "replicas": 32, "realisations": 4})
    run_analysis(plan, "main", "phases")
    assert list(pd.read_csv(plan.folder / "tables/phases.csv")["regime"]) == ["'=1+1", "'NA"]
    phases = xr.open_zarr(plan.folder / "phases.zarr")
    assert list(phases["regime"].values) == ["=1+1", "NA"]
    assert_round_trips(phases, "phases.nc")


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("=+-@' \t.eE019NAnan/,\"", min_size=1, max_size=5))
@example("None")
@example("#N/A")
@example("-1.#IND")
@example("TRUE")
@example("inf")
@example("007")
@example("-2")
@example("0.00001")
def test_any_label_reads_back_in_pandas_and_is_no_formula(tmp_path_factory, label):
    file = tmp_path_factory.getbasetemp() / "table.csv"
    write_table(file, pd.DataFrame({"regime": [label], "log_mfpt": [math.nan]}))
    (found,) = pd.read_csv(file)["regime"]
    assert str(found).removeprefix("'") == label
    with file.open(newline="") as lines:
        cell = [*csv.reader(lines)][1][0]
    assert not (isinstance(found, str) and cell.lstrip().startswith(("=", "+", "-", "@")))

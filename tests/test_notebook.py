"""What a result, and a sweep, offer to someone at a Python prompt."""

import copy
import io
import pickle
import sys
import time
from dataclasses import asdict, fields, replace

import matplotlib
import numpy as np
import pytest
import xarray as xr
from support import TINY, rarefield

from examples import deadline
from rarefield import InputError, Rate, SimulationError, rate, reactive_path, run
from rarefield.execution import progress


@pytest.fixture(scope="module")
def result():
    return rate(15, 9, replicas=TINY["replicas"], realisations=10, seed=TINY["seed"])


def test_durations_and_paths_are_those_of_a_sweep(result, tiny_results):
    stored = xr.open_zarr(tiny_results / "ams.zarr")["duration"].sel(beta=15, L=9)
    durations = result.durations()
    np.testing.assert_allclose(durations, stored[:, : durations.sizes["path"]], rtol=1e-6)
    assert durations.weighted(durations["weight"]).mean() == pytest.approx(result.duration_mean)
    for realisation in 0, 7:
        where = {"realisation": realisation, "path": 3}
        path = result.reactive_path(**where)
        xr.testing.assert_identical(path, reactive_path(tiny_results, beta=15, L=9, **where))
    with pytest.raises(InputError, match="no realisation 10"):
        result.reactive_path(10)


def test_a_result_is_still_its_numbers(result):
    assert list(vars(result)) == list(asdict(result)) == [field.name for field in fields(Rate)]
    for twin in pickle.loads(pickle.dumps(result)), copy.deepcopy(result), replace(result):
        assert repr(twin) == repr(result)
        assert "ln T" in twin._repr_html_()
        with pytest.raises(InputError, match="ask the original"):
            twin.durations()


def test_a_figure_is_the_same_whatever_the_users_matplotlibrc(result):
    usual = result.plot()._repr_png_()
    theirs = {"text.usetex": True, "text.latex.preamble": r"\broken", "axes.grid": True}
    with matplotlib.rc_context(theirs):
        figure = result.plot()
        assert figure._repr_png_() == usual
        figure.savefig(io.BytesIO(), format="pdf", bbox_inches="tight")


def test_a_result_draws_and_shows_itself(result):
    figure = result.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert f"{result.log_mfpt:.2f}"[:-1] in figure.get_suptitle()
    assert len(figure.axes[2].lines[0].get_ydata()) == result.realisations
    assert "&lt;b&gt;" in replace(result, reliable=False, verdict="<b>")._repr_html_()
    timed = rate(model=deadline.model, replicas=64, realisations=8)
    np.testing.assert_array_equal(
        timed.plot().axes[1].lines[0].get_ydata(), timed.log_alpha_by_time
    )


@pytest.mark.slow
def test_the_command_draws_a_point_and_checks_the_file_first(tmp_path):
    point = "rate", "--beta", 8, "--length", 5, "--replicas", 64, "--plot"
    assert "ln T" in rarefield(*point, tmp_path / "one point.pdf").stdout
    assert (tmp_path / "one point.pdf").read_bytes().startswith(b"%PDF")
    assert "cannot be written" in rarefield(*point, tmp_path / "no/a.png", succeeds=False).stderr


def test_a_long_call_in_a_notebook_rewrites_a_line_with_the_time_left(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0)
    said = ""
    with progress.shown("setting up") as shown:
        shown.tell("sampling", 0, 4)
        shown.tell("sampling", 1, 4)
        for _ in range(600):
            if "left" in (said := said + capsys.readouterr().err):
                break
            time.sleep(0.05)
    assert "sampling: 25%, about" in said
    assert "\n" not in said


@pytest.mark.slow
def test_a_sweep_from_a_dict_is_quiet_and_returns_its_datasets(tmp_path, tiny_results, capsys):
    config = TINY | {"beta": np.array(TINY["beta"]), "L": tuple(TINY["L"])}
    found = run(config, directory=tmp_path)
    assert set(found) == {"mfpt", "durations", "phases", "ams", "paths"}
    xr.testing.assert_equal(found["mfpt"], xr.open_zarr(tiny_results / "mfpt.zarr"))
    lines = [line for line in capsys.readouterr().err.splitlines() if "%," not in line]
    assert len(lines) < 10
    assert "4 of 4 points reliable" in lines[-5]
    assert lines[-1] == f"report: {tmp_path}/results/default/report.html"


def test_a_model_given_as_an_object_is_told_to_go_in_a_file():
    with pytest.raises(InputError, match="from a file"):
        run({"model": deadline.model})


@pytest.mark.slow
def test_a_sweep_that_fails_raises_its_error_and_says_little_else(workdir, capsys):
    with pytest.raises(SimulationError, match="every point failed: the field blew up"):
        run({"beta": 0.2, "L": 10, "dx": 0.5, "dt": 0.11})
    said = capsys.readouterr().err
    assert said.endswith("the step reduce failed; see results/default/logs/reduce.log\n")
    assert len(said.splitlines()) < 8

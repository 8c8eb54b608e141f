"""A user's reference and labels reach the verdict, the datasets and the figures."""

import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support import ROOT, assert_within_errors, run_sweep

from rarefield import InputError, rate, reactive_path
from rarefield.equations.small import double_well
from rarefield.report.analyses import draw_analysis, draw_examples, run_analysis
from rarefield.report.page import write_report

WELL = replace(double_well, parameters={"beta": 30}, dt=0.05)


def kramers(p):
    return math.log(math.pi * math.sqrt(2)) + p.beta / 4


def test_a_reference_joins_the_verdict_where_it_holds():
    def verdict(reference, **tolerance):
        return rate(model=replace(WELL, reference=reference, **tolerance)).verdict

    assert verdict(kramers) == verdict(lambda p: None) == "reliable"
    assert "below the model's reference" in verdict(lambda p: kramers(p) + 1)
    assert verdict(lambda p: kramers(p) + 1, reference_tolerance=1.5) == "reliable"


def test_the_reference_of_a_probability_is_its_logarithm():
    ruin = replace(WELL, start=0.0, quantity="probability", parameters={"beta": 8})
    assert rate(model=replace(ruin, reference=math.log(0.5))).reliable
    assert "ln α is 2.3 above" in rate(model=replace(ruin, reference=math.log(0.05))).verdict


def test_a_faulty_reference_is_named_before_any_sampling():
    with pytest.raises(InputError, match=r"reference fails.*function of p that returns ln T"):
        rate(model=replace(WELL, reference=lambda x, p: 1), realisations=10_000)


@pytest.mark.slow
def test_labels_give_a_phase_diagram_and_the_reference_a_column(workdir):
    config = {"beta": [30, 50], "parameters": {"bias": [-0.06, 0, 0.06]}, "replicas": 300}
    plan = run_sweep(config | {"model": f"{ROOT}/examples/two_saddles.py", "realisations": 8})
    phases = xr.open_zarr(plan.folder / "phases.zarr").load()
    assert phases["regime"].sel(bias=[-0.06, 0.06]).values.tolist() == [["lower", "upper"]] * 2
    assert (phases["confidence"].sel(bias=0.06) > 0.95).all()
    np.testing.assert_allclose(phases["regime_share"].sum("regime_name"), 1)
    # By symmetry, each of the 8 independent realisations is as likely to favour either.
    even = phases["regime_share"].sel(beta=30, bias=0, regime_name="upper").item()
    assert_within_errors(even, 0.5, 0.5 / math.sqrt(8))
    reference = xr.open_zarr(plan.folder / "mfpt.zarr")["log_reference"].load()
    assert np.isfinite(reference).values.tolist() == [[False, True, False]] * 2
    for analysis in plan.sweeps["main"].analyses:
        run_analysis(plan, "main", analysis)
        draw_analysis(plan, "main", analysis)
    draw_examples(plan, "main")
    page = write_report(plan, None).read_text()
    assert all(text in page for text in ("Phase diagram", "ln T, reference", "upper (100%)"))


def test_a_faulty_label_is_named(workdir):
    source = (ROOT / "examples" / "two_saddles.py").read_text()
    (workdir / "model.py").write_text(source.replace("path.sel(", "path.sell("))
    with pytest.raises(Exception, match=r"label fails.*sell.*label\(path, p\)"):
        run_sweep({"model": "model.py", "beta": 20, "replicas": 32, "realisations": 2})


def test_a_study_replays_after_it_is_moved(workdir, monkeypatch):
    (workdir / "cluster" / "models").mkdir(parents=True)
    shutil.copy(ROOT / "examples" / "double_well.py", workdir / "cluster" / "models")
    monkeypatch.chdir(workdir / "cluster")
    folder = run_sweep({"model": "models/double_well.py", "beta": 10, "replicas": 32}).folder
    path = reactive_path(folder, beta=10, path=3)
    monkeypatch.chdir(workdir)
    laptop = (workdir / "cluster").rename("laptop")
    xr.testing.assert_identical(reactive_path(laptop / folder, beta=10, path=3), path)

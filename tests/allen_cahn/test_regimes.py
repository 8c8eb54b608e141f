import json

import pytest
import xarray as xr
from support import run_sweep

from rarefield.allen_cahn import regimes
from rarefield.allen_cahn.model import allen_cahn


@pytest.mark.slow
def test_sampling_finds_all_five_regimes_and_the_tolerance_moves_the_line(workdir):
    expected = {(80, 4.5): "I0", (60, 8): "I1", (5, 4.5): "R0", (9, 16): "R1", (4, 55): "R2"}
    points = [
        {"beta": b, "L": length, "replicas": 4000 if b > 9 else 100} for b, length in expected
    ]
    folder = run_sweep({"points": points, "realisations": 10}).folder
    found = xr.open_zarr(folder / "phases.zarr").load()
    for (beta, length), regime in expected.items():
        point = found.sel(beta=beta, L=length)
        assert point["regime"] == regime
        assert 0.5 < point["confidence"] <= 1
    assert found["regime"].sel(beta=80, L=55) == ""

    ams = xr.open_zarr(folder / "ams.zarr", chunks=None)
    ams.attrs["config"] = json.dumps({"instanton_tolerance": 1e-6})
    assert regimes.analyse(ams, allen_cahn.knowledge)["regime"].sel(beta=60, L=8) == "R1"


def test_an_accidental_crossing_of_eyring_kramers_is_no_instanton(workdir):
    folder = run_sweep({"beta": 14, "L": 7, "target_error": 0.02}).folder
    found = xr.open_zarr(folder / "phases.zarr").load().squeeze()
    assert abs(found["eyring_kramers_ratio"] - 1) < 0.15
    assert (found["regime_literal"], found["regime"], found["regime_predicted"]) == (
        "I1",
        "R1",
        "R1",
    )

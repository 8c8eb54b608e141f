import math
from typing import get_args

import numpy as np
import pytest
import xarray as xr
from support import assert_within_errors, longest, run_sweep

from rarefield.allen_cahn.studies import STUDIES, draw_study, run_study
from rarefield.allen_cahn.studies.base import fit_line
from rarefield.models.built_in import StudyName


def run_studies(config, names):
    plan = run_sweep(config)
    for name in names:
        run_study(plan, name)
        draw_study(plan, name)
        assert (plan.folder / "figures" / f"{name}.png").stat().st_size > 2000
    return {name: xr.open_zarr(plan.folder / "studies" / f"{name}.zarr").load() for name in names}


def test_every_study_in_the_schema_exists():
    assert set(STUDIES) == set(get_args(StudyName))


@pytest.mark.slow
@longest
def test_with_one_point_the_studies_say_what_they_lack(workdir):
    config = {"beta": 8, "L": 6, "replicas": 32, "realisations": 1}
    studies = run_studies(config | {"studies": dict.fromkeys(STUDIES, "main")}, STUDIES)
    whole = {name for name, study in studies.items() if "Too few points" not in study.attrs["note"]}
    assert whole == {"stationary_states", "instantons", "spectrum", "showcase", "regimes"}


@pytest.mark.slow
def test_with_enough_points_the_studies_fit(workdir):
    one = {"beta": 15, "L": 8}
    sweeps = {
        "long": {"beta": 15, "L": [15, 17, 20, 21, 22], "replicas": 64},
        "fine": one | {"dx": 0.2},
        "few": one | {"replicas": 40, "killed": 1, "realisations": 60},
    }
    studies = {
        "passage_times": "long", "diffusion": "long", "gumbel": "main", "escape": "main",
        "resolution": ["main", "fine"], "replicas": ["main", "few"], "scores": "main",
        "iterations": "few",
    }  # fmt: skip
    config = {"beta": [15, 30, 45], "L": 8, "replicas": 500, "realisations": 10}
    found = run_studies(config | {"sweeps": sweeps, "studies": studies}, studies)
    assert [study.attrs["note"] for study in found.values()] == [""] * len(studies)
    escape = found["escape"].isel(fit=0)
    assert_within_errors(
        -escape["slope"].item(), escape["barrier"].item(), escape["slope_error"].item()
    )


def test_a_line_fit_has_the_textbook_errors():
    fit = fit_line([0, 1, 2, 3], [1, 3, 5, math.nan], [0.5] * 4)
    np.testing.assert_allclose([fit["slope"], fit["intercept"]], [2, 1])
    assert fit["slope_error"] == pytest.approx(0.5 / math.sqrt(2))

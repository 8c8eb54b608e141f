"""What a model's functions rest on is part of its identity; where it lies is not."""

import shutil

import numpy as np
import pytest
import xarray as xr
from support import run_sweep

from rarefield import rate
from rarefield.models.loading import ModelSource

HEAD = """\
import dataclasses, functools, pathlib
import numba, numpy as np, pandas as pd
from scipy import interpolate
from rarefield.equations.small import double_well
FILE = pathlib.Path(__file__).parent / "tilt.txt"
"""
TAIL = "\nmodel = dataclasses.replace(double_well, drift=drift, dt=0.05)\n"
WAYS = {
    "global": "TILT = np.loadtxt(FILE)\ndef drift(x, p): return x - x**3 + TILT[0]",
    "number": "TILT = float(np.loadtxt(FILE)[0])\ndrift = lambda x, p: x - x**3 + TILT",
    "closure": "drift = (lambda t: lambda x, p: x - x**3 + t[0])(np.loadtxt(FILE))",
    "default": "def drift(x, p, t=np.loadtxt(FILE)): return x - x**3 + t[0]",
    "partial": "drift = functools.partial(lambda t, x, p: x - x**3 + t[0], np.loadtxt(FILE))",
    "jitted": "T = np.loadtxt(FILE)\ntilt = numba.njit(lambda: T[0])\n"
    "def drift(x, p): return x - x**3 + tilt()",
    "frame": "T = pd.read_csv(FILE, header=None)\ndef drift(x, p): return x - x**3 + T[0][0]",
    "spline": "S = interpolate.CubicSpline([0, 1], np.loadtxt(FILE))\n"
    "def drift(x, p): return x - x**3 + float(S(0))",
    "object": "class Force:\n    TILT = np.loadtxt(FILE)\n"
    "    def __call__(self, x, p): return x - x**3 + self.TILT[0]\ndrift = Force()",
    "thread pool": "import concurrent.futures as futures\nT = np.loadtxt(FILE)\n"
    "pool = futures.ThreadPoolExecutor()\ndef drift(x, p): return pool.submit(T.item, 0).result()",
    "module": "import tables\ndef drift(x, p): return x - x**3 + tables.TILT[0]",
    "when called": "def drift(x, p): return x - x**3 + np.loadtxt(FILE)[0]",
}


def study_in(folder, way):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(HEAD + WAYS[way] + TAIL)
    (folder / "tables.py").write_text(HEAD + "TILT = np.loadtxt(FILE)\ndel FILE\n")
    np.savetxt(folder / "tilt.txt", [0.0, 0.0])
    return folder


def digest_in(folder):
    return ModelSource.of(f"{folder}/model.py:model").digest


@pytest.mark.parametrize("way", WAYS)
def test_an_edited_data_file_changes_the_digest_and_a_move_does_not(tmp_path, way):
    before = digest_in(study := study_in(tmp_path / "here", way))
    assert digest_in(study) == before
    np.savetxt(study / "tilt.txt", [1e-9, 0.0])
    assert digest_in(study) != before
    np.savetxt(study / "tilt.txt", [0.0, 0.0])
    assert digest_in(shutil.move(study, tmp_path / "there")) == before


@pytest.mark.slow
def test_an_edited_data_file_changes_the_results(workdir):
    study_in(workdir, "global")
    config, found = {"model": "model.py", "beta": 30, "replicas": 100}, []
    for tilt in 0, 0.1:
        np.savetxt("tilt.txt", [tilt, 0])
        found.append(xr.open_zarr(run_sweep(config).folder / "mfpt.zarr")["log_mfpt"].values.item())
        assert rate(30, model="model.py", replicas=100).log_mfpt == found[-1]
    assert found[0] - found[1] > 2


def test_editing_a_module_that_the_model_imports_changes_its_digest(tmp_path):
    source = (
        "from dataclasses import replace\nimport digest_helper\n"
        "from rarefield.equations.small import double_well\n"
        "model = replace(double_well, dt=digest_helper.DT)\n"
    )
    digests = []
    for index, dt in enumerate([0.01, 0.01, 0.02]):
        (tmp_path / "digest_helper.py").write_text(f"DT = {dt}\n")
        (tmp_path / f"copy{index}.py").write_text(source)
        digests.append(ModelSource.of(f"{tmp_path}/copy{index}.py:model").digest)
    assert digests[0] == digests[1] != digests[2]

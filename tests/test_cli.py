import json
import os
import shutil
import signal
import sys
import time

import pytest
from support import (
    BIN,
    ROOT,
    TINY,
    background,
    execute,
    plan_of,
    rarefield,
    sample,
    wait_until,
    write_config,
)

from rarefield import rate

POINT = "rate", "--beta", 10, "--length", 5, "--replicas", 64, "--realisations", 8, "--json"


def test_rate_prints_the_json_of_the_python_call():
    printed, expected = (
        json.loads(rarefield(*POINT).stdout),
        rate(10, 5, replicas=64, realisations=8),
    )
    for key in "log_mfpt", "log_mfpt_error", "duration_mean", "duration_std", "site_updates":
        assert printed[key] == getattr(expected, key)
    assert printed["reliable"] is True
    assert printed["cpu_seconds"] > 0


def test_the_verdict_shows_in_the_terminal():
    printed = rarefield("rate", "--beta", 10, "--length", "2pi", "--realisations", 2).stdout
    assert "NOT RELIABLE: too few realisations" in printed


def test_theory_prints_strict_json_where_eyring_kramers_fails():
    printed = json.loads(rarefield("theory", "--beta", 9, "--length", "2pi", "--json").stdout)
    assert printed["log_mfpt_eyring_kramers"] is None
    assert printed["lambda_s"] == pytest.approx(-0.75)
    assert 0 < printed["barrier"] * 9 - printed["log_mfpt_uniform"] < 2


@pytest.mark.parametrize("command", ["rate", "theory"])
def test_bad_input_is_one_line(command):
    done = rarefield(command, "--beta", -1, "--length", 5, succeeds=False)
    assert done.stderr == "error: beta = -1 is no inverse temperature; choose a finite beta > 0\n"


def test_plan_and_status_count_the_work(workdir):
    sample(plan_of(TINY))
    config = write_config(workdir, TINY | {"beta": [6, 15, 20]})
    assert "6 points, 60 realisations" in rarefield("plan", config).stdout
    assert "4 done, 2 left, 0 failed" in rarefield("status", config).stdout


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    assert "exists" in rarefield("init", tmp_path, succeeds=False).stderr
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_init_chooses_the_scheduler_that_needs_no_solver(tmp_path):
    rarefield("init", tmp_path)
    assert "scheduler: greedy" in (tmp_path / "profiles/default/config.yaml").read_text()


@pytest.mark.slow
def test_ctrl_c_stops_a_long_point(tmp_path):
    rarefield(*POINT)
    command = BIN / "rarefield", "rate", "--beta", 30, "--length", 100
    with background(*command, log=tmp_path / "log") as process:
        wait_until(lambda: process.cpu_times().user > 6)
        began = time.monotonic()
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) != 0
        print(f"Ctrl-C took {time.monotonic() - began:.1f} s")
    assert "Traceback" not in (tmp_path / "log").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("own", [False, True])
def test_another_cpu_type_gives_the_same_bits(own):
    point = (*POINT, "--model", ROOT / "examples" / "tilted_field.py") if own else POINT
    environment = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    native, haswell = (json.loads(rarefield(*point, env=env).stdout) for env in (None, environment))
    assert native | {"cpu_seconds": 0} == haswell | {"cpu_seconds": 0}


@pytest.mark.slow
def test_an_edit_to_a_callee_is_never_hidden_by_the_cache(tmp_path):
    shutil.copytree(ROOT / "src", tmp_path / "src")
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "src"),
        "NUMBA_CACHE_DIR": str(tmp_path),
    }

    def result():
        return json.loads(
            execute(sys.executable, "-m", "rarefield", *POINT, env=environment).stdout
        )

    before = result()
    compiled = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")}
    assert result()["log_mfpt"] == before["log_mfpt"]
    assert compiled == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")} != {}
    callee = tmp_path / "src" / "rarefield" / "kernels" / "noise.py"
    callee.write_text(callee.read_text().replace("a + d, 7", "a + d, 9"))
    assert result()["log_mfpt"] != before["log_mfpt"]

"""Steps that are forked from a warm process behave as those that start afresh."""

import sys

import pytest
from support import TINY, assert_same_results, execute, write_config

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only there is a server started")

# The step's own process is barred from xarray, so only a fork of the server can do the work.
SERVED = """
import subprocess, sys
from rarefield.execution import warm_steps
warm_steps.start_server()
barred = "import runpy, sys; sys.modules['xarray'] = None; "
barred += "runpy.run_module('rarefield', run_name='__main__')"
for step in sys.argv[1:]:
    command = [sys.executable, "-c", barred, "step", "--log", "log", *step.split()]
    print(subprocess.run(command, cwd="elsewhere").returncode)
"""


def test_a_fork_gives_the_results_the_messages_and_the_status(workdir, tiny_results):
    (folder := workdir / "elsewhere").mkdir()
    write_config(folder, TINY)
    steps = "analyse config.yaml main mfpt", "reduce absent.yaml main", "reduce config.yaml main"
    done = execute(sys.executable, "-c", SERVED, *steps)
    assert done.stdout.split() == ["1", "2", "0"]
    assert "run the sweep to make it" in done.stderr
    assert_same_results(folder / "results" / "default", tiny_results, ["ams"])


def test_a_step_whose_server_is_gone_does_the_work_itself(workdir, monkeypatch):
    monkeypatch.setenv("RAREFIELD_STEP_SERVER", "rarefield-of-this-test")
    step = "step", "--log", "log", "reduce", "absent.yaml", "main"
    assert "absent.yaml" in execute(sys.executable, "-m", "rarefield", *step, succeeds=False).stderr

"""Machines that lack something: file locks, a solver, workers, POSIX, FMA, LaTeX."""

import os
import re
import runpy
import sys
from pathlib import Path

import pytest
from clusters import LONG, SHORT, configure, printed, wait_for_a_checkpoint, wait_for_words
from distributed import LocalCluster, get_client
from support import (
    BIN,
    ROOT,
    assert_same_results,
    background,
    execute,
    longest,
    snakemake,
    write_config,
)

from rarefield import RarefieldError, rate, workflow_config
from rarefield.execution.cluster import local_pool
from rarefield.kernels import compilation

NO_FLOCK = """
import errno, fcntl, os, socket
def flock(*arguments):
    raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = flock
socket.gethostname = lambda: os.environ["LOGIN_NODE"]
"""
# PuLP's own binary is in place and executable, but is for another processor.
FOREIGN_SOLVER = """
import os, pulp
pulp.PULP_CBC_CMD.pulp_cbc_path = os.path.join(os.path.dirname(__file__), "cbc")
"""


def starting_python_with(code):
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(code)
    return os.environ | {"PYTHONPATH": str(Path("site").absolute())}


@longest
@pytest.mark.slow
def test_without_flock_a_run_killed_on_one_login_node_resumes_on_another(workdir, long_results):
    configure("here", LONG)
    environment = starting_python_with(NO_FLOCK)
    command = BIN / "rarefield", "run", "config.yaml"
    with background(*command, log="log", env=environment | {"LOGIN_NODE": "one"}):
        wait_for_a_checkpoint()
    execute(*command, env=environment | {"LOGIN_NODE": "two"})
    assert_same_results("results/default", long_results)


@longest
@pytest.mark.slow
def test_bare_snakemake_needs_no_solver(workdir):
    environment = starting_python_with(FOREIGN_SOLVER)
    Path("site/cbc").write_bytes(b"\xcf\xfa\xed\xfe\0")
    Path("site/cbc").chmod(0o755)
    # Two jobs for one core, so that the scheduler has a choice to make.
    Path("Snakefile").write_text("rule:\n  output: '{x}.out'\n  shell: 'touch {output}'\n")
    done = execute(BIN / "snakemake", "a.out", "b.out", "-c1", env=environment, succeeds=False)
    assert "Exec format error" in done.stderr
    snakemake("--cores", 1, "--configfile", write_config(".", SHORT), env=environment)
    assert Path("results/default/report.html").exists()


@pytest.mark.slow
def test_a_scheduler_without_workers_is_named_and_so_is_its_end(workdir):
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        configure("here", SHORT, backend="scheduler", address=cluster.scheduler_address)
        with background(BIN / "rarefield", "run", "config.yaml", log="log") as process:
            wait_for_words(f"waiting for workers: the scheduler at {cluster.scheduler_address}")
            cluster.close()
            assert process.wait(120) != 0
    assert "error: the Dask scheduler went away" in printed()


@pytest.mark.slow
def test_under_another_remote_executor_the_batches_are_snakemakes_jobs(workdir, short_results):
    configure("here", SHORT, jobs=2)
    submit = "sh -c 'echo {resources.mem_mb} >> asked; sh \"$0\" > /dev/null 2>&1 &'"
    snakemake(
        "results/default/ams.zarr", "--configfile", "config.yaml", "--jobs", 2, "--executor",
        "cluster-generic", "--cluster-generic-submit-cmd", submit,
        "--seconds-between-status-checks", 1,
    )  # fmt: skip
    assert_same_results("results/default", short_results, ["ams"])
    # Snakemake, the batch's own process and its worker were measured at 225, 190 and 300 MiB.
    assert [int(line) > 2 * 225 + 190 + 300 for line in Path("asked").read_text().split()] == [1, 1]


@pytest.mark.slow
def test_local_workers_keep_the_memory_that_a_step_frees(monkeypatch):
    monkeypatch.delenv(name := "MALLOC_TRIM_THRESHOLD_", raising=False)
    with local_pool(1):
        assert get_client().submit(os.getenv, name).result() is None


def test_no_rule_asks_for_a_conda_environment():
    assert not [file for file in ROOT.glob("workflow/rules/*") if "conda:" in file.read_text()]


WITHOUT_POSIX = """
import asyncio, multiprocessing.util, os, signal, subprocess, sys, numba, psutil, platformdirs
del os.getuid, os.fork, signal.SIGHUP, signal.SIGKILL, signal.SIGQUIT, signal.SIGXCPU, signal.SIGBUS
sys.modules["fcntl"] = sys.modules["resource"] = None
import rarefield
print(rarefield.rate(8, 5, replicas=64, realisations=8).reliable)
try:
    rarefield.run({"beta": 8, "L": 5})
except rarefield.InputError as error:
    print(error)
"""


def test_without_posix_a_point_is_computed_and_a_sweep_says_what_it_needs(workdir):
    reliable, refusal = execute(sys.executable, "-c", WITHOUT_POSIX).stdout.splitlines()
    assert reliable == "True"
    assert "on Windows, run it in WSL" in refusal


@pytest.mark.parametrize(("features", "warns"), [("+avx,-fma", True), ("+avx,+fma", False)])
def test_a_cpu_without_fma_is_named(features, warns, monkeypatch, caplog):
    monkeypatch.setattr(compilation, "cpu_features", lambda: features)
    monkeypatch.setattr(compilation.platform, "machine", lambda: "x86_64")
    compilation.warn_of_a_slow_cpu.cache_clear()
    rate(8, 5, replicas=32, realisations=2)
    assert caplog.text.count("no FMA instructions") == warns


@pytest.mark.parametrize(
    ("library", "part"),
    [
        ("numba", "numba.core.compiler_lock.global_compiler_lock"),
        ("numba", "numba.core.cpu.CPUTargetOptions"),
        ("dask", "distributed.utils.get_ip"),
    ],
)
def test_a_part_that_a_library_has_dropped_is_named_with_a_release_that_has_it(
    library, part, monkeypatch
):
    monkeypatch.delattr(part)
    with pytest.raises(RarefieldError, match=f"{part.rpartition('.')[2]}.*pip install"):
        runpy.run_path(str(ROOT / f"src/rarefield/internals/{library}.py"))


def test_a_workflow_object_that_has_changed_stops_snakemake_with_one_line():
    with pytest.raises(SystemExit, match=r"error: snakemake \S+ lacks .*config_settings"):
        workflow_config(object(), "config.yaml")


def test_private_parts_of_libraries_are_used_in_internals_alone():
    private = re.compile(
        r"(from|import) (snakemake\b|distributed\.|numba\.(np|core(?! import event)))|\.scheduler\."
        r"(?!allowed)|workflow\.\w+_(settings|exec)|\b_nrt\b"
    )
    sources = [*ROOT.glob("src/rarefield/**/*.py"), *ROOT.glob("workflow/rules/*")]
    using = {file.parent.name for file in sources if private.search(file.read_text())}
    assert using == {"internals"}


FIGURES_FAIL = """
import matplotlib.figure
def fail(*arguments, **named):
    raise RuntimeError("no ink")
matplotlib.figure.Figure.savefig = fail
"""


@pytest.mark.slow
def test_datasets_outlive_figures_that_fail_and_figures_ignore_a_matplotlibrc(workdir):
    command = BIN / "snakemake", "--cores", 2
    execute(BIN / "rarefield", "init", ".")
    write_config(".", SHORT)
    assert (
        "no ink" in execute(*command, env=starting_python_with(FIGURES_FAIL), succeeds=False).stderr
    )
    made = {store.name: store.stat().st_mtime_ns for store in Path().glob("results/*/*.zarr")}
    assert made.keys() == {
        f"{name}.zarr" for name in ("ams", "paths", "mfpt", "durations", "phases")
    }
    Path("matplotlibrc").write_text("text.usetex: True\ntext.latex.preamble: \\broken\n")
    assert "Traceback" not in execute(*command).stderr
    assert Path("results/default/report.html").exists()
    assert made == {
        store.name: store.stat().st_mtime_ns for store in Path().glob("results/*/*.zarr")
    }

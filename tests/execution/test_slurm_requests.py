"""On a real SLURM: what jobs ask for, what they use, and how the work is shared among them."""

import re
import time
from pathlib import Path

import psutil
import xarray as xr
from clusters import (
    LONG,
    ON_SLURM,
    SHORT,
    assert_finishes_as,
    both_ways,
    command_for,
    configure,
    printed,
    queue,
    running,
    stand_in,
    wait_for_a_checkpoint,
)
from support import (
    background,
    execute,
    local_results,
    longest,
    plan_of,
    stored_files,
    wait_until,
)

from rarefield.execution.status import point_status
from rarefield.storage.store import Store

pytestmark = ON_SLURM


def job_processes():
    return [
        member
        for process in psutil.process_iter(["cmdline"])
        if (process.info["cmdline"] or [])[1:4] == ["-m", "rarefield", "job"]
        for member in (process, *process.children(recursive=True))
    ]


def sampled_by_each_job():
    logs = "".join(log.read_text() for log in Path("results/default/logs/slurm").iterdir())
    return [int(count) for count in re.findall(r"sampled (\d+)", logs)]


@both_ways(in_ci="batches")
def test_a_config_as_users_write_it_reaches_slurm(way, tmp_path_factory, workdir, monkeypatch):
    (folder := workdir / "mon étude 5%x%j").mkdir()
    monkeypatch.chdir(folder)
    # This SLURM keeps no accounts, and so drops a job's QOS.
    stand_in(monkeypatch, "sbatch", 'echo "$@" >> asked; echo "Welcome"; real "$@"')
    Path("config.yaml").write_text(
        f"""# réglages
description:
beta: 8
L: 5
target_error: 5%
cluster:
  backend: {"slurm" if way == "dask" else "local"}
  jobs: 1
  cores: 2
  minutes: {"12:00:00" if way == "dask" else "2h"}
  memory_mb: 4G
  qos: normal
  constraint: fast
  sbatch_options: --comment='for the paper' --nice 5 -J mine
""",
        encoding="cp1252",
    )
    local = local_results({"beta": 8, "L": 5, "target_error": 0.05}, tmp_path_factory)
    with background(*command_for(way, whole=True), log="log") as process:
        (job,) = wait_until(queue)
        shown = execute("scontrol", "show", "job", job).stdout
        assert_finishes_as(process, local)
    limit = "12:00:00" if way == "dask" else "00:11:00"
    for words in "Features=fast", "Comment=for the paper", "Nice=5", "JobName=mine-", "Node=4G":
        assert words in shown
    assert f"TimeLimit={limit}" in shown
    assert list(Path("results/default/logs").glob(f"*/{job}.log"))
    assert "--qos=normal" in Path("asked").read_text()


def test_inside_an_allocation_and_without_snakemakes_plugin(short_results, monkeypatch):
    """The plugin deletes each SLURM_ variable there, and with it the way to the controller."""
    monkeypatch.setenv("SLURM_CONF", "/etc/slurm/slurm.conf")
    stand_in(monkeypatch, "sbatch", '[ -n "$SLURM_CONF" ] && real "$@"')
    configure("batches", SHORT, jobs=1)
    command = "salloc", "--mem=3000", *command_for("batches", whole=True)
    with background(*command, log="log") as process:
        assert process.wait(300) == 0, printed()
        wait_until(lambda: not queue())
        assert_finishes_as(process, short_results)
    assert "SLURM job context" not in printed()


@longest
def test_sixteen_workers_in_a_job_all_work_within_its_memory(tmp_path_factory):
    config = {"beta": 15, "L": 24, "replicas": 1500, "realisations": 16}
    with running("dask", config, jobs=1, cores=16) as process:
        wait_until(lambda: len(job_processes()) > 16)
        # Each has a realisation in hand at the same moment, which a paused worker would not.
        wait_until(lambda: len(stored_files(".", "[0-9]*.checkpoint")) >= 12)
        sockets = [s for member in job_processes() for s in member.net_connections()]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        assert process.wait(600) == 0
        assert_finishes_as(process, local_results(config, tmp_path_factory))
    assert "ended as" not in printed()


@longest
def test_a_batch_that_must_compile_stays_within_the_memory_it_asks_for(long_results, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("cold").absolute()))
    with running("batches", LONG, jobs=1) as process:
        wait_for_a_checkpoint()
        used = sum(member.memory_info().rss for member in job_processes()) / 2**20
        asked = int(queue("%m")[0].removesuffix("M"))
        assert_finishes_as(process, long_results)
    print(f"{used:.0f} MB of {asked} MB")
    assert asked / 3 < used < asked
    assert "ended as" not in printed()


@both_ways(in_ci="dask")
def test_memory_is_raised_after_running_out(way, long_results):
    with running(way, LONG, jobs=1, memory_mb=200) as process:
        assert_finishes_as(process, long_results)
    assert "run out of memory, so jobs now ask for --mem=400M" in printed()


@longest
def test_one_point_with_a_target_error_spreads_over_jobs_under_the_ceiling(tmp_path_factory):
    config = {"beta": 15, "L": 12, "replicas": 300, "realisations": 10, "target_error": 0.04}
    most = 0
    with running("batches", config, jobs=2) as process:
        while process.poll() is None:
            most = max(most, len(queue()))
            time.sleep(0.2)
        assert_finishes_as(process, local_results(config, tmp_path_factory))
    counts, needed = sampled_by_each_job(), xr.open_zarr("results/default/ams.zarr")["realisation"]
    assert most == 2
    assert len(counts) >= 4
    assert max(counts) < sum(counts) / 2
    assert sum(counts) == needed.size > 10


@longest
def test_jobs_share_a_points_budget_and_a_point_that_blows_up_sinks_no_other():
    # Realisations under way may overrun the budget, so it is many of them even on a slow machine.
    short = {"beta": 15, "L": 24, "replicas": 500, "realisations": 800, "time_budget": 25}
    blowing_up = {"beta": 0.2, "L": 10, "dx": 0.5, "dt": 0.11}
    config = SHORT | {"points": [short, blowing_up]}
    with running("batches", config, jobs=3) as process:
        assert process.wait(300) == 0, printed()
    plan = plan_of(config)
    store = Store(plan.folder)
    found = {s.point.parameters["beta"]: point_status(store, s.point) for s in plan.shares}
    assert {beta: f.state for beta, f in found.items()} == {
        8: "done", 15: "out_of_budget", 0.2: "failed",
    }  # fmt: skip
    point = found[15].point
    spent = sum(store.load(point, i).outcome.cpu_seconds for i in store.finished(point))
    assert spent < 2 * point.time_budget  # three jobs with a budget each would spend thrice it


CRASHING = """
import ctypes, math, multiprocessing, os, numpy, rarefield.execution.worker

if os.environ.get("SLURM_MEM_PER_NODE") == "900":  # as where a job's address space is limited
    rarefield.execution.worker.Sampler = lambda *arguments: numpy.empty(2**58)

def noise(p):
    if multiprocessing.parent_process() and p.beta == 7:
        ctypes.string_at(0)
    return math.sqrt(2 / p.beta)

model = rarefield.SDE(
    drift=lambda x, p: x - x**3, noise=noise, start=-1.0, score=lambda x, p: x, dt=0.005,
    in_a=lambda x, p: x <= -1, in_b=lambda x, p: x >= 1, parameters={"beta": 5},
)
"""


@both_ways(in_ci="batches")
def test_a_point_fails_for_crashing_its_workers_but_not_for_a_job_too_small(way):
    Path("crashing.py").write_text(CRASHING)
    config = {"model": "crashing.py", "beta": [5, 7], "replicas": 64, "realisations": 4}
    with running(way, config, jobs=1, memory_mb=900) as process:
        assert process.wait(300) == 0, printed()
    assert "jobs now ask for --mem=1800M" in printed()
    assert "beta=7: it crashed 3 workers (exit status -11); see the log of job" in printed()
    assert list(xr.open_zarr("results/default/ams.zarr")["status"].values) == ["done", "failed"]

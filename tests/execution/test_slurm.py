"""On a real SLURM, jobs are lost in every way, and the run ends with the bits of a local one."""

import random
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr
from clusters import (
    BOTH_WAYS,
    LONG,
    ON_SLURM,
    assert_finishes_as,
    command_for,
    printed,
    queue,
    running,
    stand_in,
    wait_for_a_checkpoint,
    wait_for_words,
)
from support import (
    ROOT,
    assert_same_results,
    background,
    execute,
    local_results,
    longest,
    stored_files,
    wait_until,
)

import rarefield

pytestmark = ON_SLURM

STORM_SECONDS = 120


def workers_in(job):
    listed = subprocess.run(["scontrol", "listpids", job], capture_output=True, text=True).stdout
    for line in listed.splitlines()[1:]:
        with suppress(psutil.NoSuchProcess, ValueError):  # a job that is starting lists -1
            if "spawn_main" in " ".join((member := psutil.Process(int(line.split()[0]))).cmdline()):
                yield member


@pytest.fixture(scope="module")
def stormy(tmp_path_factory):
    """A sweep with a target error and a user's model in it, and its local results."""
    own = {"model": str(ROOT / "examples" / "double_well.py"), "replicas": 100, "realisations": 6}
    points = [{"beta": 10, "L": 6, "replicas": 200, "target_error": "4%"}]
    config = LONG | {"realisations": 10, "points": points, "sweeps": {"own": own}}
    return config, local_results(config, tmp_path_factory)


@longest
@BOTH_WAYS
def test_two_minutes_of_random_scancel(way, stormy):
    (config, local), chance, blows = stormy, random.Random(1), 0
    with running(way, config, whole=True, jobs=2, cores=2, minutes="12:00:00") as process:
        wait_for_a_checkpoint()
        began = time.monotonic()
        while (gone := time.monotonic() - began) < STORM_SECONDS:
            assert process.poll() is None, printed()
            jobs = queue()
            assert len(jobs) <= 2
            # Blows come thick whenever the work runs ahead, so that it lasts on any machine.
            ahead = len(stored_files(".")) > 16 * gone / STORM_SECONDS
            if jobs and chance.random() < (0.8 if ahead else 0.1):
                how = chance.choice([[], [], ["--signal=KILL"]])
                blows += not subprocess.run(["scancel", *how, chance.choice(jobs)]).returncode
            time.sleep(0.5)
        assert_finishes_as(process, local)
    print(f"{blows} blows")
    assert printed().count("ended as CANCELLED") >= 10
    for sweep in ".", "sweeps/own":
        assert_same_results(Path("results/default", sweep), local / sweep)


@BOTH_WAYS
def test_a_job_that_is_cancelled_pre_empted_or_forgotten_is_replaced(
    way, long_results, monkeypatch
):
    Path("hidden").write_text("^none|")
    stand_in(monkeypatch, "squeue", 'real "$@" | grep -v -f hidden; true')

    def next_job(*earlier):
        ours = {f"{job},local" for job in earlier}
        found = wait_until(lambda: [j for j in set(queue("%i,%P", "R")) - ours if "local" in j])
        return found[0].partition(",")[0]

    with running(way, LONG, jobs=1, cores=2) as process:
        wait_for_a_checkpoint()
        execute("scancel", first := next_job())
        second = next_job(first)
        execute("sbatch", "--partition=urgent", "--cpus-per-task=16", "--mem=10", "--wrap=true")
        wait_for_words(f"job {second} ended as PREEMPTED")
        third = next_job(second)
        for worker in wait_until(lambda: len(found := list(workers_in(third))) == 2 and found):
            worker.suspend()
        Path("hidden").write_text(f"^{third}|")
        wait_for_words(f"job {third} vanished from squeue")
        assert_finishes_as(process, long_results)
    if way == "dask":
        assert "tls://127.0.0.1" in Path(f"results/default/logs/dask/{first}.log").read_text()


@longest
@BOTH_WAYS
def test_a_realisation_longer_than_the_wall_time_finishes(way, tmp_path_factory):
    """SLURM's shortest limit is a minute. The worker is held still, so it is sure to be hit."""
    config = {"beta": 15, "L": 24, "replicas": 10_000, "realisations": 1}
    with running(way, config, jobs=1, cores=2, minutes=1) as process:
        wait_for_a_checkpoint()
        (job,) = queue()
        for worker in workers_in(job):
            worker.suspend()
        local = local_results(config, tmp_path_factory)
        wait_for_words(f"job {job} ended as TIMEOUT")
        assert not stored_files(".")
        assert_finishes_as(process, local)


@pytest.mark.parametrize(
    ("way", "blow", "whom"),
    [
        ("batches", signal.SIGINT, "all"),
        ("batches", signal.SIGKILL, "snakemake"),
        pytest.param("batches", signal.SIGTERM, "snakemake", marks=longest),
        pytest.param("dask", signal.SIGHUP, "all", marks=longest),
        ("dask", signal.SIGINT, "snakemake"),
    ],
)
def test_a_stopped_run_leaves_no_job_running_or_pending(way, blow, whom):
    # There is one node, so the second job must wait.
    cluster = {"jobs": 2, "sbatch_options": "--exclusive"}
    with running(way, LONG | {"realisations": 100}, whole=True, **cluster) as process:
        wait_for_a_checkpoint()
        assert sorted(queue("%T")) == ["PENDING", "RUNNING"]
        family = [process, *process.children(recursive=True)]
        for member in family if whom == "all" else [process]:
            member.send_signal(blow)
        assert process.wait(60) != 0
        assert not psutil.wait_procs(family[1:], 60)[1]
        assert not queue()
    assert not list(Path("results").rglob("*.pem"))


@longest
def test_workers_leave_by_themselves_after_sigkill():
    with running("dask", LONG | {"realisations": 100}, jobs=1, cores=2):
        wait_for_a_checkpoint()
    wait_until(lambda: not queue(), seconds=60)


@longest
def test_a_rerun_after_sigkill_ends_the_old_batches_first(long_results):
    held = {"jobs": 2, "sbatch_options": "--exclusive"}
    with running("batches", LONG, **held):
        wait_for_a_checkpoint()
        for worker in workers_in(queue(states="R")[0]):
            worker.suspend()
    old = set(queue())
    assert len(old) == 2
    with background(*command_for("batches"), log="log") as process:
        wait_until(lambda: set(queue()) - old)
        assert not old & set(queue())
        assert_finishes_as(process, long_results)


@longest
@BOTH_WAYS
def test_a_phase_diagram_is_refined_in_jobs_as_it_is_locally(way, tmp_path_factory):
    sizes = {"replicas": 64, "realisations": 8, "refine": {"points": 3}}
    config = {"beta": 8, "L": [4.5, 9]} | sizes
    local = tmp_path_factory.mktemp("refined")
    rarefield.run(config, directory=local, cores=1)
    with running(way, config, whole=True, jobs=2) as process:
        assert process.wait(400) == 0, printed()
    assert_same_results("results/default", local / "results/default", ["ams", "phases"])


@pytest.fixture(scope="module")
def kinds(tmp_path_factory):
    """A sweep each of a horizon, a field of two components, a simulator and steered paths."""
    names = "ramp", "two_fields"
    sweeps = {name: {"model": str(ROOT / "examples" / f"{name}.py")} for name in names}
    sweeps["plane"] = {"model": str(ROOT / "tests" / "small_plane.py"), "replicas": 32}
    sweeps["steered"] = {"beta": [60], "L": [10], "method": "importance"}
    config = {"realisations": 8, "sweeps": sweeps}
    return config, local_results(config, tmp_path_factory)


@longest
@BOTH_WAYS
def test_every_kind_of_model_survives_a_lost_job_and_replays(way, kinds):
    config, local = kinds
    with running(way, config, whole=True, jobs=1, cores=2) as process:
        wait_until(lambda: stored_files("."))
        subprocess.run(["scancel", *queue()], check=False)
        assert process.wait(600) == 0, printed()
    assert Path("results/default/report.html").exists()
    for name in config["sweeps"]:
        folders = Path("results/default/sweeps", name), local / "sweeps" / name
        assert_same_results(*folders)
        point = {"beta": 60, "L": 10} if name == "steered" else {}
        paths = (rarefield.reactive_path(one, realisation=7, **point) for one in folders)
        xr.testing.assert_equal(*paths)

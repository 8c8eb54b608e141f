"""Against a real SLURM, which `make test-slurm` starts on loopback."""

import os
import shutil

import psutil
import pytest
from support import (
    BIN,
    ROOT,
    assert_same_results,
    background,
    execute,
    run_sweep,
    stored_files,
    wait_until,
    write_config,
)

pytestmark = [
    pytest.mark.slurm,
    # Never a cluster that happens to be at hand: these tests cancel jobs.
    pytest.mark.skipif(
        "RAREFIELD_LOCAL_SLURM" not in os.environ,
        reason="needs the throw-away SLURM of `make test-slurm`, which needs root",
    ),
]

LONG = {"beta": [15], "L": [8, 24], "replicas": 3000, "realisations": 4}
PROFILE = (
    BIN / "snakemake", "--snakefile", ROOT / "Snakefile", "--profile",
    ROOT / "workflow/profiles/slurm", "--configfile", "config.yaml",
)  # fmt: skip


def running_jobs(fields="%i"):
    return execute("squeue", "--noheader", "--states=R", f"--format={fields}").stdout.split()


def with_own_model(workdir):
    shutil.copy(ROOT / "examples" / "double_well.py", workdir)
    return LONG | {"sweeps": {"own": {"model": f"{workdir}/double_well.py", "replicas": 100}}}


def assert_as_a_local_run(workdir, config):
    (workdir / "local").mkdir()
    os.chdir(workdir / "local")
    plan = run_sweep(config)
    for name in plan.sweeps:
        assert_same_results(workdir / plan.folder_of(name), plan.folder_of(name))


def test_batches_as_jobs_survive_scancel(workdir):
    config = with_own_model(workdir)
    write_config(
        workdir, config | {"cluster": {"jobs": 2, "partition": "local", "checkpoint_seconds": 0.3}}
    )
    with background(*PROFILE, log=workdir / "log") as process:
        wait_until(lambda: stored_files(workdir, "[0-9]*.checkpoint"))
        job, limit, memory = running_jobs("%i,%l,%m")[0].split(",")
        assert limit == "11:00"
        assert 700 < int(memory.removesuffix("M")) < 1000
        execute("scancel", job)
        assert process.wait(600) == 0, (workdir / "log").read_text()
    assert_as_a_local_run(workdir, config)


def test_dask_workers_as_jobs_use_tls_and_are_replaced_after_scancel(workdir):
    config = with_own_model(workdir)
    cluster = {"backend": "slurm", "jobs": 1, "host": "127.0.0.1", "checkpoint_seconds": 0.3}
    write_config(workdir, config | {"cluster": cluster})
    with background(BIN / "rarefield", "run", "config.yaml", log=workdir / "log") as process:
        wait_until(lambda: stored_files(workdir, "[0-9]*.checkpoint"))
        execute("scancel", *running_jobs())
        assert process.wait(600) == 0, (workdir / "log").read_text()
    logs = [log.read_text() for log in workdir.glob("results/default/logs/dask/*.log")]
    assert len(logs) >= 2
    assert all("tls://127.0.0.1" in log for log in logs)
    wait_until(lambda: not running_jobs(), seconds=30)
    assert_as_a_local_run(workdir, config)


@pytest.mark.parametrize("way", ["profile", "dask"])
def test_a_realisation_longer_than_the_wall_time_finishes(workdir, way):
    """SLURM's shortest limit is a minute. The worker is held still, so it is sure to be hit."""
    config = {"beta": 15, "L": 24, "replicas": 10_000, "realisations": 1}
    cluster = {"jobs": 1, "minutes": 1, "checkpoint_seconds": 0.5}
    command = PROFILE
    if way == "dask":
        cluster |= {"backend": "slurm", "host": "127.0.0.1"}
        command = BIN / "rarefield", "run", "config.yaml"
    write_config(workdir, config | {"cluster": cluster})
    with background(*command, log=workdir / "log") as process:
        wait_until(lambda: stored_files(workdir, "[0-9]*.checkpoint"))
        (job,) = running_jobs()
        for line in execute("scontrol", "listpids", job).stdout.splitlines()[1:]:
            member = psutil.Process(int(line.split()[0]))
            if "spawn_main" in " ".join(member.cmdline()):
                member.suspend()
        wait_until(lambda: "JobState=TIMEOUT" in execute("scontrol", "show", "job", job).stdout)
        assert not stored_files(workdir)
        assert process.wait(600) == 0, (workdir / "log").read_text()
    assert_as_a_local_run(workdir, config)

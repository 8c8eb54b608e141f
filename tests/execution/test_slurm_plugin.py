"""Under `--executor slurm` Snakemake's plugin submits the batches, and its flags count."""

import shlex
import time
from pathlib import Path

from clusters import (
    LONG,
    ON_SLURM,
    SHORT,
    assert_finishes_as,
    command_for,
    configure,
    printed,
    queue,
    stand_in,
    wait_for_a_checkpoint,
)
from support import assert_same_results, background, execute, longest

import rarefield

pytestmark = ON_SLURM

QUICK = "--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1


def running(config, *flags, **cluster):
    configure("plugin", config, **cluster)
    return background(*command_for("plugin"), *QUICK, *flags, log="log")


def test_snakemakes_flags_and_the_config_both_reach_sbatch(short_results, monkeypatch, workdir):
    (folder := workdir / "mon étude").mkdir()
    monkeypatch.chdir(folder)
    # This SLURM has one node, and no GPU.
    stand_in(
        monkeypatch,
        "sbatch",
        """printf '%s\\n' "$*" >> asked
        for word; do [[ $word =~ ^--(gres|exclude)= ]] || kept+=("$word"); done
        real "${kept[@]}" """,
    )
    flags = shlex.split(
        "--slurm-no-requeue --slurm-exclude-failed-nodes node9 --precommand 'touch before' "
        "--set-threads sample=2 --set-resources sample:runtime=7 sample:gres=gpu:1 "
        "--default-resources slurm_partition=urgent"
    )
    setup = ["#SBATCH --qos=long", "echo $UNSET ${SLURM_JOB_ID} >> set-up", "cd /"]
    cluster = {"constraint": "fast", "sbatch_options": "--nice=7 -J mine", "memory_mb": False}
    with running(SHORT, *flags, jobs=2, setup=setup, **cluster) as process:
        assert_finishes_as(process, short_results)
    calls = [line.partition("--wrap")[0] for line in Path("asked").read_text().splitlines()]
    assert len(calls) == len(Path("set-up").read_text().split()) == 2
    for words in (
        "--no-requeue", "--exclude=node9", "--cpus-per-task=2", "-t 7", "--gres=gpu:1", "-p urgent",
        "-C fast", "--nice=7", "--qos=long",
    ):  # fmt: skip
        assert words in calls[0]
    assert "--mem" not in calls[0]
    assert Path("before").exists()
    assert "cannot pass on --job-name=mine" in printed()


@longest
def test_a_batch_that_is_cancelled_is_submitted_again_and_resumes(long_results):
    with running(LONG, jobs=1, cores=2) as process:
        wait_for_a_checkpoint()
        execute("scancel", *queue())
        assert_finishes_as(process, long_results)
    assert printed().count("has been submitted") == 2


@longest
def test_a_batch_whose_worker_runs_out_of_memory_is_given_more(long_results):
    with running(LONG, jobs=1, memory_mb=400) as process:
        assert_finishes_as(process, long_results)
    assert "mem_mb=600" in printed()


@longest
def test_cluster_jobs_is_a_ceiling_on_more_batches_than_that(long_results):
    most = 0
    # Cut into several batches by the minute, though each is given longer.
    config = LONG | {"realisations": 8}
    with running(config, "--set-resources", "sample:runtime=20", jobs=1, minutes=1) as process:
        while process.poll() is None:
            most = max(most, len(queue(states="PD,R")))
            time.sleep(0.2)
    assert (process.returncode, most) == (0, 1), printed()
    assert printed().count("has been submitted") > 1


@longest
def test_a_phase_diagram_is_refined_in_a_job_from_another_folder(tmp_path_factory):
    config = {"beta": 8, "L": [4.5, 9], "replicas": 64, "realisations": 8, "refine": {"points": 3}}
    rarefield.run(config, directory=(local := tmp_path_factory.mktemp("refined")), cores=1)
    with running(config, "--directory", "there", jobs=2) as process:
        assert process.wait(400) == 0, printed()
    assert_same_results("there/results/default", local / "results/default", ["ams"])


@longest
def test_a_per_cent_sign_in_the_folder_is_named(short_results, workdir, monkeypatch):
    (folder := workdir / "5%x").mkdir()
    monkeypatch.chdir(folder)
    with running(SHORT, "--slurm-logdir", workdir / "logs", jobs=1) as process:
        assert_finishes_as(process, short_results)
    assert "give --slurm-logdir another" in printed()

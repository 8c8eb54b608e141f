"""On a real SLURM that refuses jobs, holds them back or starts them in vain, the run says so."""

import re
import subprocess
import time
from pathlib import Path

import pytest
from clusters import (
    LONG,
    ON_SLURM,
    SHORT,
    assert_finishes_as,
    assert_stops_saying,
    both_ways,
    printed,
    queue,
    reconfigure,
    running,
    stand_in,
    wait_for_a_checkpoint,
    wait_for_words,
)
from support import execute, longest

pytestmark = ON_SLURM


@both_ways(in_ci="batches")
def test_a_partition_that_does_not_exist(way):
    with running(way, SHORT, whole=True, partition="nowhere") as process:
        words = "invalid partition specified: nowhere", "change cluster.partition"
        assert_stops_saying(process, *words, within=60)
    assert printed().count("invalid partition") == 1
    assert "Traceback" not in printed()


@pytest.mark.parametrize(
    ("way", "cluster", "words", "key"),
    [
        ("batches", {"constraint": "slow"}, "Invalid feature specification", "cluster.constraint"),
        ("batches", {"memory_mb": "1T"}, "Memory specification can not", "memory_mb: false"),
        ("batches", {"partition": "wide"}, "PartitionNodeLimit", "cluster.partition"),
        ("batches", {"sbatch_options": "--colour=red"}, "--colour", "cluster.sbatch_options"),
        ("dask", {"partition": "short"}, "PartitionTimeLimit", "cluster.minutes"),
        ("dask", {"host": "no host"}, "cannot listen on no host", "cluster.host"),
    ],
)
def test_a_job_that_can_never_run(way, cluster, words, key):
    with running(way, SHORT, **cluster) as process:
        assert_stops_saying(process, words, key)


@pytest.fixture
def no_memory():
    """A site that has not told SLURM of its memory, and so has 1 MB a node."""
    conf = Path("/etc/slurm/slurm.conf")
    usual = conf.read_text()
    reconfigure(re.sub(" RealMemory=12000|JobAcctGatherParams=OverMemoryKill", "", usual))
    yield
    reconfigure(usual)


@pytest.mark.parametrize(
    "way", ["batches", *(pytest.param(way, marks=longest) for way in ("dask", "plugin"))]
)
def test_a_site_without_memory_names_the_key_that_then_works(way, no_memory, short_results):
    with running(way, SHORT, jobs=1) as process:
        wait_for_words("memory_mb: false asks for no memory")
        assert process.wait(200) != 0
    with running(way, SHORT, jobs=1, memory_mb="false") as process:
        assert_finishes_as(process, short_results)


def test_a_job_that_is_requeued_and_held_is_replaced(long_results):
    with running("batches", LONG, jobs=1, cores=2) as process:
        wait_for_a_checkpoint()
        execute("scontrol", "requeuehold", job := queue()[0])
        assert_finishes_as(process, long_results)
    assert f"job {job} was held by SLURM" in printed()


@both_ways(in_ci="batches")
def test_limits_and_waits_are_named_and_waited_out(way, short_results, monkeypatch):
    """At first the user's other jobs fill the limit; then there is room for one of ours."""
    Path("limit").write_text("0")
    stand_in(
        monkeypatch,
        "sbatch",
        """if [ "$(squeue -h | wc -l)" -lt "$(cat limit)" ]; then real "$@"; exit; fi
        echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2
        echo "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy" \\
            "(job submit limit, user's size and/or time limits)" >&2
        exit 1""",
    )
    with running(way, SHORT, jobs=2, sbatch_options="--hold") as process:
        wait_for_words("trying again: sbatch: error: QOSMaxSubmitJobPerUserLimit")
        Path("limit").write_text("1")
        wait_for_words("1 pending (JobHeldUser)")
        while process.poll() is None:
            for job in queue(states="PD"):
                subprocess.run(["scontrol", "release", job])
            time.sleep(0.5)
        assert_finishes_as(process, short_results)


@both_ways(in_ci="batches")
def test_jobs_that_die_at_start_up_end_the_run_with_their_last_lines(way):
    with running(
        way, SHORT, jobs=2, setup=["echo loading", "modul load python || exit"]
    ) as process:
        assert_stops_saying(process, "exit status 127", "loading", "modul: command not found")


def test_workers_that_cannot_reach_the_scheduler_end_the_run():
    cut_off = '[ -n "$CUT_OFF" ] || CUT_OFF=1 exec unshare --net bash "$0"'
    with running("dask", SHORT, jobs=2, setup=cut_off) as process:
        assert_stops_saying(process, "cannot reach the scheduler at tls://", "cluster.host")


@both_ways(in_ci="dask")
def test_where_only_some_jobs_start_the_run_goes_on_with_those(way, short_results):
    setup = "(( SLURM_JOB_ID % 2 == 0 )) || { echo bad node; exit 1; }"
    with running(way, SHORT, jobs=3, setup=setup) as process:
        assert_finishes_as(process, short_results)
    assert re.search(r"ended as FAILED.*\nThe end of .*\n +bad node", printed())

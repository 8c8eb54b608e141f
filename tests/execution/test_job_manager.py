"""States that the throw-away SLURM cannot be put in, with stand-ins and a fast clock."""

import logging
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from clusters import stand_in
from support import plan_of

from rarefield import InputError, SimulationError
from rarefield.execution.slurm import commands, refusals, worker_job
from rarefield.execution.slurm.lease import end_earlier_runs
from rarefield.execution.slurm.manager import JobManager
from rarefield.execution.slurm.request import Request
from rarefield.execution.slurm.workers import WorkerJobs

RESULTS = Path("results")
POLICY = (
    "Batch job submission failed: Job violates accounting/QOS policy (job submit limit, user's "
    "size and/or time limits)"
)


class Cluster:
    """The file `queue` is what squeue prints."""

    def __init__(self, monkeypatch):
        self.monkeypatch, self.skipped, clock = monkeypatch, 0.0, time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: clock() + self.skipped)
        sleepless = SimpleNamespace(monotonic=time.monotonic, sleep=self.skip)
        monkeypatch.setattr(commands, "time", sleepless)
        for name in "queue", "asked", "cancelled":
            Path(name).touch()
        self.play("sbatch", 'echo "$@" >> asked; wc -l < asked')
        self.play("squeue", "cat queue")
        self.play("scancel", 'echo "$@" >> cancelled; [[ $* != *--name* ]] || : > queue')

    def play(self, command, script):
        stand_in(self.monkeypatch, command, script)

    def skip(self, seconds):
        self.skipped += seconds

    def manager(self, jobs=1, **keys):
        plan = plan_of({"beta": 8, "L": 5, "cluster": keys})
        request = Request(plan.config.cluster, plan.memory_mb(plan.config.cluster.cores))
        return JobManager(request, jobs, RESULTS, RESULTS / "logs")

    def turn(self, manager, state=None, reason="None", working=(), minutes=30, advanced=False):
        """Submit all the jobs that fit, put them in a state, and let eleven seconds pass."""
        while manager.has_room:
            manager.submit(["batch"], minutes, lambda: advanced)
        rows = (f"{id}|{state}|{reason}|{manager.name}\n" for id in manager.jobs if state)
        Path("queue").write_text("".join(rows))
        self.skip(11)
        return manager.supervise(lambda: working)

    def turns(self, count, manager, *arguments, **named):
        return [job for _ in range(count) for job in self.turn(manager, *arguments, **named)]


@pytest.fixture
def cluster(workdir, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "rarefield")
    return Cluster(monkeypatch)


def lines_of(name):
    return Path(name).read_text().splitlines()


@pytest.mark.parametrize(
    ("words", "key"),
    [
        ("invalid partition specified: cpu; Invalid partition name specified", "cluster.partition"),
        ("invalid partition specified: standby", "cluster.partition"),
        ("Invalid account or account/partition combination specified", "cluster.account or"),
        ("Invalid qos specification", "cluster.qos"),
        (f"QOSMaxWallDurationPerJobLimit; {POLICY}", "cluster.minutes"),
        (f"QOSMaxCpuPerJobLimit; {POLICY}", "cluster.cores"),
        ("Requested time limit is invalid (missing or exceeds some limit)", "cluster.minutes"),
        ("Requested reservation is invalid", "cluster.sbatch_options"),
        ("unrecognized option '--max-jobs=3'", "cluster.sbatch_options"),
        (f"AssocGrpCPUMinutesLimit; {POLICY}", "budget of time is spent"),
        (f"QOSGrpCPURunMinutesLimit; {POLICY}", "cluster.minutes"),
        ("This site allocates by core. Remove --mem and try again", "memory_mb: false"),
        (f"AssocMaxSubmitJobLimit; {POLICY}", None),
        (POLICY, None),
        ("Socket timed out on send/recv operation", None),
        ("Unable to contact slurm controller (connect failure)", None),
        ("Required partition not available (inactive or drain)", None),
    ],
)
def test_a_refusal_either_passes_or_names_its_key(words, key):
    assert refusals.will_pass(words) == (key is None)
    assert key is None or key in refusals.advice_on(words)


def test_a_limit_is_waited_out_for_as_long_as_it_takes_and_an_unknown_refusal_is_not(cluster):
    cluster.play("sbatch", "echo >> asked; echo AssocMaxSubmitJobLimit >&2; exit 1")
    with cluster.manager() as manager:
        cluster.turns(40, manager)
        assert 10 < len(lines_of("asked")) < 20
        cluster.play("sbatch", "echo 'Not on Sundays.' >&2; exit 1")
        with pytest.raises(InputError, match="SLURM refuses the job: Not on Sundays; change"):
            cluster.turns(20, manager)


def test_the_job_for_128_workers(cluster):
    with cluster.manager(cores=128, setup=["#SBATCH -q a", "module load python"]) as manager:
        manager.submit(["workers", "tls://127.0.0.1:1", 128], 720, lambda: False)
        *options, script = lines_of("asked")[0].split()
        assert subprocess.run(["bash", "-n", script]).returncode == 0
        lines = lines_of(script)
    assert {"--nodes=1", "--ntasks=1", "--cpus-per-task=128", "--time=720"} <= set(options)
    (memory,) = (int(option[6:-1]) for option in options if option.startswith("--mem="))
    assert 128 * 310 < memory < 128 * 400  # a worker that compiles was measured at 300 MiB
    assert lines[-1].endswith("rarefield job workers tls://127.0.0.1:1 128")
    assert lines[1] == "#SBATCH -q a"
    assert lines.index("module load python") < len(lines) - 1
    assert "OMP_NUM_THREADS=1" in "".join(lines)


def test_a_wait_is_explained_again_and_again_but_not_at_every_look(cluster, caplog):
    with cluster.manager(3) as manager:
        assert not cluster.turns(20, manager, "PENDING", "Priority")
    assert caplog.text.count("waiting for SLURM; jobs: 3 pending (Priority)") == 4


def test_no_job_is_given_up_while_squeue_fails_and_one_that_ends_is_still_noticed(cluster, caplog):
    cluster.play("squeue", "echo 'Socket timed out' >&2; exit 1")
    with cluster.manager() as manager:
        assert not cluster.turns(10, manager)
        manager.jobs["1"].status_file.write_text("0\n")
        assert [job.ending for job in cluster.turn(manager)] == ["completed"]
    assert "trying again: Socket timed out" in caplog.text
    assert f"`scancel --name={manager.name}` ends them" in caplog.text


@pytest.mark.parametrize(
    ("state", "reason", "words"),
    [
        (None, "None", "vanished from squeue"),
        ("COMPLETING", "None", "ended as COMPLETING"),
        ("NODE_FAIL", "None", "ended as NODE_FAIL"),
        ("BOOT_FAIL", "None", "ended as BOOT_FAIL"),
    ],
)
def test_a_job_is_replaced_however_it_went(cluster, caplog, state, reason, words):
    with cluster.manager() as manager:
        while not cluster.turn(manager, state, reason):
            assert cluster.skipped < 200
        cluster.turns(2, manager, "PENDING")
        assert list(manager.jobs) == ["2"]
    assert f"job 1 {words}" in caplog.text


@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ("RUNNING", "None"),
        ("PENDING", "launch failed requeued held"),
        ("PENDING", "JobHoldMaxRequeue"),
        ("REQUEUE_HOLD", "None"),
        ("SPECIAL_EXIT", "JobHeldUser"),
    ],
)
def test_a_job_that_hangs_or_is_held_after_a_failed_launch_is_cancelled(cluster, state, reason):
    with cluster.manager() as manager:
        while "1" not in lines_of("cancelled"):
            cluster.turn(manager, state, reason)
            assert cluster.skipped < 700
        assert [job.ending for job in cluster.turn(manager, "CANCELLED")] == ["failed"]


def for_each(pattern, resources="Cpu Mem Node Energy GRES License BB Billing Unknown"):
    return [pattern.replace("*", resource) for resource in resources.split()]


# Every reason that SLURM 25.05 gives a pending job.
CLEARING = [
    "None", "Prolog", "Priority", "Dependency", "Resources", "PartitionDown", "PartitionInactive",
    "JobHeldAdmin", "JobHeldUser", "BeginTime", "Licenses", "AssociationJobLimit",
    "AssociationResourceLimit", "Reservation", "ReqNodeNotAvail", "FrontEndDown", "SchedDefer",
    "NodeDown", "SystemFailure", "InvalidAccount", "QOSUsageThreshold", "QOSJobLimit",
    "QOSResourceLimit", "Cleaning", "JobArrayTaskLimit", "BurstBufferResources",
    "BurstBufferStageIn", "PowerNotAvail", "PowerReserved", "AccountingPolicy", "FedJobLock",
    "Constraints", "AssocMaxJobsLimit", "AssocMaxSubmitJobLimit", "MaxJobsPerAccount",
    "MaxSubmitJobsPerAccount",
    *for_each("AssocGrp*"), *for_each("QOSGrp*Limit", "Cpu Jobs Mem Node SubmitJobs"),
    *for_each("AssocGrp*RunMinutes"), "QOSGrpCPURunMinutesLimit", *for_each("Max*PerAccount"),
    *for_each("Max*RunMinsPerUser"), *for_each("Max*RunMinsPerAccount"),
]  # fmt: skip
LASTING = {
    "PartitionNodeLimit": "cluster.partition", "PartitionTimeLimit": "cluster.minutes",
    "PartitionConfig": "memory_mb: false", "BadConstraints": "cluster.constraint",
    "InvalidQOS": "cluster.qos", "QOSNotAllowed": "cluster.qos", "MaxMemPerLimit": "memory_mb",
    "AccountNotAllowed": "cluster.account", "QOSMaxWallDurationPerJobLimit": "cluster.minutes",
    "QOSMinCpuNotSatisfied": "cluster.cores", "QOSMaxCpuPerUserLimit": "cluster.cores",
    **dict.fromkeys(["DependencyNeverSatisfied", "ReservationDeleted"], "sbatch_options"),
    **dict.fromkeys(["ReservationInvalid", "BurstBufferOperation"], "sbatch_options"),
    **dict.fromkeys(for_each("AssocMax*MinutesPerJob"), "cluster.minutes"),
    **dict.fromkeys(for_each("QOSMax*PerJob") + for_each("AssocMax*PerNode"), "change"),
    **dict.fromkeys(for_each("QOSMin*") + for_each("QOSMax*PerUser"), "change"),
    **dict.fromkeys(for_each("AssocGrp*Minutes") + for_each("QOSGrp*Minutes"), "is spent"),
    **dict.fromkeys(for_each("*GrpCPUMinutesLimit", "Assoc QOS"), "is spent"),
    **dict.fromkeys(for_each("*GrpWallLimit", "Assoc QOS"), "is spent"),
    **dict.fromkeys(["AssociationTimeLimit", "QOSTimeLimit"], "is spent"),
}  # fmt: skip


def test_each_of_slurms_reasons_is_either_awaited_or_ends_the_run_with_its_remedy():
    assert not [reason for reason in CLEARING if refusals.is_hopeless(reason, "", 1e6, 1e6)]
    for reason, remedy in LASTING.items():
        assert refusals.is_hopeless(reason, "", 1e6, 1e6), reason
        assert remedy in str(refusals.refused("", reason)).partition(";")[2], reason


@pytest.mark.parametrize(
    ("state", "reason", "partition"),
    [
        ("PENDING", "InvalidQOS", "a,b"),
        ("PENDING", "AssocGrpCPUMinutesLimit", "a,b"),
        ("PENDING", "QOSMaxCpuPerUserLimit", "a"),
        ("RESV_DEL_HOLD", "ReservationDeleted", "a"),
    ],
)
def test_a_job_that_would_wait_for_ever_ends_the_run(cluster, state, reason, partition):
    manager = cluster.manager(partition=partition)
    with pytest.raises(InputError, match=f"{reason}; .*{LASTING[reason]}"), manager:
        cluster.turns(60, manager, state, reason)


@pytest.mark.parametrize(
    ("reason", "beside"),
    [
        ("AssocGrpCPUMinutesLimit", "2|RUNNING|None|{}"),
        ("QOSMaxCpuPerUserLimit", "2|PENDING|Priority|{}\n77|RUNNING|None|thesis"),
    ],
)
def test_a_limit_that_running_jobs_may_free_is_awaited(cluster, caplog, reason, beside):
    with cluster.manager(2) as manager:
        cluster.turn(manager, "PENDING")
        Path("queue").write_text(f"1|PENDING|{reason}|{{}}\n{beside}".replace("{}", manager.name))
        for _ in range(8):
            cluster.skip(100)
            assert not manager.supervise(lambda: {"2"})
    assert f"1 pending ({reason})" in caplog.text


def test_a_revoked_job_is_followed_on_the_cluster_that_runs_it(cluster, caplog):
    with cluster.manager() as manager:
        assert not cluster.turns(70, manager, "REVOKED", working={"1"})
        Path("queue").write_text(
            f"1|PENDING|Priority|{manager.name}\n1|REVOKED|None|{manager.name}"
        )
        assert commands.list_jobs(())["1"].state == "PENDING"
        manager.jobs["1"].status_file.write_text("0\n")
        ended = cluster.turn(manager, "REVOKED", advanced=True)
        assert [job.ending for job in ended] == ["completed"]
        assert not lines_of("cancelled")


def test_with_memory_mb_false_none_is_asked_for_even_after_running_out(cluster):
    manager = cluster.manager(memory_mb=False)
    with pytest.raises(SimulationError, match="partition with more memory"), manager:
        cluster.turns(20, manager, "OUT_OF_MEMORY")
    assert "--mem" not in Path("asked").read_text()


def test_jobs_that_are_always_cancelled_end_the_run_in_the_end(cluster):
    with cluster.manager(20) as manager:
        assert len(cluster.turns(8, manager, "CANCELLED")) == 160
        cluster.skip(600)
        with pytest.raises(SimulationError, match="find out what cancels them"):
            cluster.turn(manager, "CANCELLED")


def test_a_job_that_sbatch_took_without_saying_so_is_cancelled(cluster):
    with cluster.manager() as manager:
        Path("queue").write_text(f"77|RUNNING|None|{manager.name}\n78|RUNNING|None|thesis\n")
        manager.supervise(set)
        assert lines_of("cancelled") == ["77"]


def test_jobs_on_another_cluster_are_followed_there(cluster):
    cluster.play("sbatch", "echo '5;far'")
    cluster.play("squeue", "[[ $* != *--clusters=far* ]] || { echo 'CLUSTER: far'; cat queue; }")
    with cluster.manager(sbatch_options="-M far") as manager:
        assert not cluster.turns(3, manager, "PENDING")
    assert "--clusters=far 5" in lines_of("cancelled")


def test_time_is_raised_to_the_limit_and_then_the_key_is_named(cluster):
    with cluster.manager(minutes=60) as manager:
        cluster.turn(manager, "TIMEOUT", minutes=11)
        assert manager.retries.needs_full_time
        everyone = list(map(str, range(99)))
        assert len(cluster.turns(9, manager, "TIMEOUT", "None", everyone, 60, advanced=True)) == 9
        with pytest.raises(SimulationError, match=r"no work done; raise cluster\.minutes"):
            cluster.turns(9, manager, "TIMEOUT", "None", everyone, 60)


def test_memory_is_doubled_then_fitted_under_what_slurm_refuses_and_then_the_key_is_named(cluster):
    cluster.play(
        "sbatch",
        """[[ $* =~ --mem-per-cpu=([0-9]+)M && $* != *--mem=* ]]; size=${BASH_REMATCH[1]}
        (( size < 3100 )) || { echo 'Memory specification can not be satisfied' >&2; exit 1; }
        echo $size >> asked; wc -l < asked""",
    )
    manager = cluster.manager(sbatch_options="--mem-per-cpu=1000")
    with pytest.raises(SimulationError, match=r"raise cluster\.memory_mb"), manager:
        cluster.turns(20, manager, "OUT_OF_MEMORY")
    assert lines_of("asked")[:4] == ["1000", "2000", "3000", "3000"]


def test_the_latest_run_takes_over_but_not_from_a_copy_of_its_folder(cluster):
    with cluster.manager() as manager:
        cluster.turn(manager, "PENDING")
        end_earlier_runs(shutil.copytree(RESULTS, Path("copy")))
        assert not lines_of("cancelled")
        end_earlier_runs(RESULTS)
        assert lines_of("cancelled") == [f"--user={os.getuid()} --name={manager.name}"]
        with pytest.raises(SimulationError, match="a later run has taken over"):
            cluster.turn(manager)


def test_a_job_whose_workers_the_scheduler_cannot_reach_is_dismissed(cluster, monkeypatch):
    monkeypatch.setattr(worker_job, "time", SimpleNamespace(sleep=cluster.skip))
    with socket.socket() as deaf, cluster.manager() as manager:
        deaf.bind(("127.0.0.1", 0))
        address = f"tls://127.0.0.1:{deaf.getsockname()[1]}"
        worker = SimpleNamespace(name="1-0", address=address, last_seen=time.time())
        scheduler = SimpleNamespace(workers={address: worker}, aliases={"1-0": address})
        cluster.turn(manager, "RUNNING")
        cluster.skip(11)
        WorkerJobs(manager, SimpleNamespace(scheduler=scheduler), executor=None).supervise()
        assert lines_of("cancelled") == ["1"]
        assert (
            f"cannot be reached at {address} (Connection refused)" in manager.jobs["1"].how_it_ended
        )


def test_without_slurm_the_run_says_where_to_go(cluster, monkeypatch):
    monkeypatch.setenv("PATH", "nowhere")
    with pytest.raises(InputError, match="there is no sbatch here; run on a login node"):
        cluster.manager()

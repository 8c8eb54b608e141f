"""Real kills, interrupts and full disks. Each run must end as an undisturbed one does."""

import ipaddress
import os
import shlex
import signal
import subprocess
import time
from contextlib import suppress

import psutil
import pytest
from distributed import LocalCluster, Security
from support import (
    BIN,
    ROOT,
    TINY,
    assert_same_results,
    background,
    execute,
    local_results,
    longest,
    rarefield,
    stored_files,
    wait_until,
    write_config,
)

pytestmark = pytest.mark.slow

CONFIG = {"beta": [15], "L": [8, 24], "replicas": 1500, "realisations": 8}
RUN = BIN / "rarefield", "run", "config.yaml", "--cores", 2


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return local_results(CONFIG, tmp_path_factory)


@pytest.fixture
def running(workdir):
    """A run that has finished a realisation, and is part-way through another."""
    write_config(workdir, CONFIG | {"cluster": {"checkpoint_seconds": 0.2}})
    with background(*RUN, log=workdir / "log") as process:
        wait_until(lambda: stored_files(workdir) and stored_files(workdir, "[0-9]*.checkpoint"))
        yield process


def workers_of(process):
    return [c for c in process.children(recursive=True) if "spawn_main" in " ".join(c.cmdline())]


def test_a_killed_worker_is_replaced(workdir, running, undisturbed):
    workers_of(running)[0].kill()
    assert running.wait(300) == 0
    assert_same_results(workdir / "results/default", undisturbed)


@pytest.mark.parametrize("blow", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=longest)])
def test_a_stopped_run_resumes_with_no_clean_up(workdir, running, undisturbed, blow):
    family, began = [running, *running.children(recursive=True)], time.monotonic()
    os.killpg(running.pid, blow)
    assert running.wait(60) != 0
    print(f"{blow.name} took {time.monotonic() - began:.1f} s")
    wait_until(lambda: not any(_alive(member) for member in family), seconds=30)
    kept = {file: file.stat().st_mtime_ns for file in stored_files(workdir)}
    assert 0 < len(kept) < 16
    execute(*RUN)
    assert kept == {file: file.stat().st_mtime_ns for file in kept}
    assert not stored_files(workdir, "[0-9]*.checkpoint")
    assert_same_results(workdir / "results/default", undisturbed)


def _alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_run_keeps_to_loopback_shows_its_status_and_turns_a_second_run_away(
    workdir, running, undisturbed
):
    family = [running, *running.children(recursive=True)]
    sockets = [socket for member in family for socket in member.net_connections()]
    assert sockets
    for end in (end for socket in sockets for end in (socket.laddr, socket.raddr) if end):
        assert ipaddress.ip_address(end.ip).is_loopback
    os.killpg(running.pid, signal.SIGSTOP)
    assert "left  beta=15, L=24" in rarefield("status", "config.yaml").stdout
    other = write_config(workdir, TINY, "other.yaml")
    assert "another run is using" in rarefield("run", other, succeeds=False).stderr
    os.killpg(running.pid, signal.SIGCONT)
    assert running.wait(300) == 0
    assert_same_results(workdir / "results/default", undisturbed)


def in_own_mounts(script, **options):
    """Run a shell script whose mounts nobody else sees."""
    command = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    if subprocess.run([*command, "true"], capture_output=True).returncode:
        pytest.skip("this system allows no private mounts")
    return execute(*command, script, **options)


@longest
def test_a_full_disk_is_named_and_costs_nothing_but_time(workdir, tiny_results):
    write_config(workdir, TINY)
    run = shlex.join(map(str, RUN))
    in_own_mounts(
        f"""mkdir results; mount -t tmpfs -o size=200k tmpfs results
        if {run} 2> full.log; then exit 1; fi
        test ! -e results/default/ams.zarr
        mount -o remount,size=50m results
        {run}; cp -r results kept"""
    )
    messages = (workdir / "full.log").read_text()
    assert "No space left on device; make room" in messages
    assert "Logging error" not in messages
    assert_same_results(workdir / "kept/default", tiny_results)


@longest
def test_a_read_only_installation_and_home_folder(workdir, tiny_results):
    write_config(workdir, TINY)
    for folder in "home", "scratch":
        (workdir / folder).mkdir()
    folders = (shlex.quote(str(folder)) for folder in (ROOT, BIN.parent, workdir / "home"))
    mounts = "".join(f"mount --bind {f} {f}; mount -o remount,bind,ro {f}\n" for f in folders)
    environment = {"PATH": os.environ["PATH"], "HOME": str(workdir / "home")}
    # The last digits of the grid's correction depend on the kernels that OpenBLAS is told to use.
    environment |= {name: value for name, value in os.environ.items() if "OPENBLAS" in name}
    in_own_mounts(
        mounts + shlex.join(map(str, RUN)), env=environment | {"TMPDIR": str(workdir / "scratch")}
    )
    assert_same_results(workdir / "results/default", tiny_results)


@longest
def test_a_scheduler_that_the_user_runs_with_tls(workdir, tiny_results):
    security = Security.temporary()
    pems = {"tls_ca": security.tls_ca_file, "tls_cert": security.tls_client_cert}
    for name, text in (pems | {"tls_key": security.tls_client_key}).items():
        (workdir / name).write_text(text)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", protocol="tls", security=security,
        dashboard_address="127.0.0.1:0",
    ) as cluster:  # fmt: skip
        settings = {"backend": "scheduler", "address": cluster.scheduler_address}
        files = {name: name for name in ("tls_ca", "tls_cert", "tls_key")}
        write_config(workdir, TINY | {"cluster": settings | files})
        execute(*RUN)
        assert cluster.scheduler.n_tasks >= 16
    assert_same_results(workdir / "results/default", tiny_results)

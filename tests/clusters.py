"""Helpers for tests on the throw-away SLURM, and for stand-ins for its commands."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import (
    BIN,
    ROOT,
    assert_same_results,
    background,
    execute,
    longest,
    stored_files,
    wait_until,
    write_config,
)

from rarefield.cli.sweep import SUBMITS_BATCHES

ON_SLURM = [
    pytest.mark.slurm,
    # Never a cluster that happens to be at hand: these tests cancel jobs.
    pytest.mark.skipif(
        "RAREFIELD_LOCAL_SLURM" not in os.environ,
        reason="needs the throw-away SLURM of `make test-slurm`, which needs root",
    ),
    pytest.mark.usefixtures("empty_queue"),
]
BOTH_WAYS = pytest.mark.parametrize("way", ["batches", "dask"])
LONG = {"beta": [15], "L": [8, 24], "replicas": 3000, "realisations": 4}
SHORT = {"beta": 8, "L": 5, "replicas": 64, "realisations": 8}

_SQUEUE = shutil.which("squeue")


def both_ways(in_ci):
    other = "dask" if in_ci == "batches" else "batches"
    return pytest.mark.parametrize("way", [in_ci, pytest.param(other, marks=longest)])


def queue(fields="%i", states="PD,R,CG,S"):
    """Asks the real squeue, whatever stands in for it."""
    return execute(_SQUEUE, "-h", f"--states={states}", f"--format={fields}").stdout.split()


def reconfigure(text):
    Path("/etc/slurm/slurm.conf").write_text(text)
    execute("scontrol", "reconfigure")
    memory = "12000" if "RealMemory" in text else "1"
    wait_until(lambda: execute("sinfo", "-h", "-o", "%m,%T").stdout.split() == [f"{memory},idle"])


def stand_in(monkeypatch, command, script):
    """A shell script in the place of a command, which it can reach as `real`."""
    folder = Path("stand-ins").absolute()
    folder.mkdir(exist_ok=True)
    path = os.environ["PATH"].removeprefix(f"{folder}:")
    real = f'real() {{ "{shutil.which(command, path=path)}" "$@"; }}'
    (folder / "new").write_text(f"#!/bin/bash\n{real}\n{script}\n")
    (folder / "new").chmod(0o755)
    (folder / "new").replace(folder / command)
    monkeypatch.setenv("PATH", f"{folder}:{path}")


def command_for(way, whole=False):
    """`rarefield run`; or, to save time, bare Snakemake as far as ams.zarr."""
    if whole:
        return [BIN / "rarefield", "run", "config.yaml", *["--slurm"] * (way == "batches")]
    where = ["--profile", ROOT / "workflow/profiles/slurm"] if way == "plugin" else ["--cores", 1]
    return [
        "env", *[f"{SUBMITS_BATCHES}="] * (way == "batches"),
        BIN / "snakemake", "results/default/ams.zarr", "--snakefile", ROOT / "Snakefile",
        "--configfile", "config.yaml", "--nolock", "--rerun-incomplete", *where,
    ]  # fmt: skip


def configure(way, config, **cluster):
    dask = {"backend": "slurm", "host": "127.0.0.1"} if way == "dask" else {}
    write_config(".", config | {"cluster": {"checkpoint_seconds": 0.3} | dask | cluster})


@contextmanager
def running(way, config, whole=False, **cluster):
    configure(way, config, **cluster)
    with background(*command_for(way, whole), log="log") as process:
        yield process


def printed():
    return Path("log").read_text()


def wait_for_words(words):
    wait_until(lambda: words in printed())


def wait_for_a_checkpoint():
    wait_until(lambda: stored_files(".", "[0-9]*.checkpoint"))


def assert_finishes_as(process, local):
    assert process.wait(600) == 0, printed()
    assert not queue()
    assert "Traceback" not in printed()
    assert_same_results("results/default", local, ["ams", "paths"])


def assert_stops_saying(process, *phrases, within=120):
    assert process.wait(within) != 0
    error = printed().partition("\nerror: ")[2]
    assert all(phrase in error for phrase in phrases), printed()
    assert not queue()

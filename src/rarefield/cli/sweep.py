"""`rarefield run`, `plan`, `status` and `init`: whole sweeps."""

import os
import sys
from collections import Counter
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rarefield.errors import InputError, StorageError
from rarefield.execution.cores import cores_to_use
from rarefield.execution.stopping import require_posix
from rarefield.execution.warm_steps import start_server
from rarefield.formatting import as_time

if TYPE_CHECKING:
    from rarefield.planning.plan import Plan

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.")]
Directory = Annotated[Path, typer.Option(help="The folder that holds results/.")]

_LISTED_POINTS = 10
# Tells the workflow's last step that this command will print the summary.
SUMMARY_COMES_LAST = "RAREFIELD_SUMMARY_COMES_LAST"
# Tells the sampling steps to submit SLURM jobs, and to keep them going.
SUBMITS_BATCHES = "RAREFIELD_SUBMITS_BATCHES"
_LOGIN_NODE_CORES = 2


def read_plan(config: Path) -> "Plan":
    from rarefield.planning.config import load_config
    from rarefield.planning.plan import Plan

    return Plan(load_config(config))


def read_refined_plan(config: Path, directory: Path = Path()) -> "Plan":
    """With the points that refinement has added so far."""
    from rarefield.storage.refined import with_added_points

    return with_added_points(read_plan(config), directory)


def _ensure_writable_cache(directory: Path) -> None:
    """Snakemake fails without a cache folder, which a read-only home does not give it."""
    import platformdirs

    from rarefield.kernels.compilation import is_own_and_writable

    if not is_own_and_writable(platformdirs.user_cache_path("snakemake")):
        os.environ["XDG_CACHE_HOME"] = str(directory.absolute() / ".snakemake" / "cache")


def run(
    config: ConfigFile,
    cores: Annotated[int | None, typer.Option(help="By default all; with --slurm, 2.")] = None,
    directory: Directory = Path(),
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit batches as SLURM jobs.")] = False,
) -> None:
    """Run a sweep with Snakemake, resuming it however it was last stopped."""
    require_posix()
    cores = cores_to_use(_LOGIN_NODE_CORES if slurm and cores is None else cores)
    _ensure_writable_cache(directory)
    start_server()  # it imports beside Snakemake, on a core that is idle until then
    from rarefield.execution.workflow import freeze_config, workflow_path

    # Snakemake gets a clean copy, as its own reader refuses some files that ours takes.
    planned, directory = read_plan(config), directory.absolute()
    frozen = freeze_config(planned, directory)
    command = ["--snakefile", workflow_path(), "--workflow-profile", "none", "--cores", str(cores)]
    command += ["--configfile", str(frozen), "--directory", str(directory), "--quiet", "rules"]
    # The workflow holds a lock of its own, which a killed run cannot leave behind.
    command += ["--nolock", "--rerun-incomplete", "--keep-going", "--scheduler", "greedy"]
    if slurm:
        if planned.config.cluster.backend != "local":
            raise InputError("--slurm needs cluster.backend: local; use one or the other")
        os.environ[SUBMITS_BATCHES] = ""
        command += ["--executor", "local"]  # whatever SNAKEMAKE_PROFILE says
    from rarefield.cli.quiet import snakemake_hushed
    from rarefield.internals.snakemake import run_snakemake

    os.environ[SUMMARY_COMES_LAST], back = "", Path.cwd()
    with snakemake_hushed():
        run_snakemake(command)
    report = directory / planned.folder / "report.html"
    with suppress(OSError):
        print((directory / planned.summary_file).read_text("utf-8"), file=sys.stderr)
    shown = report.relative_to(back) if report.is_relative_to(back) else report
    print("report:", shown, file=sys.stderr)


def plan(config: ConfigFile) -> None:
    """Print the CPU time and memory that a config will need, and its costliest points."""
    from rarefield.planning.forecasts import advice_on_method, informed, warn_of_ill_steering

    planned = read_plan(config)
    points = informed([share.point for share in planned.shares])
    points.sort(key=lambda point: -point.cpu_seconds)
    seconds = sum(point.cpu_seconds for point in points)
    count = sum(point.expected_realisations for point in points)
    print(f"{len(points):,} points, {count:,} realisations")
    for name, sweep in planned.sweeps.items():
        if sweep.refine:
            print(f"refining {name} may add {sweep.refine.points:,} points, not counted here")
    print(f"CPU hours: {seconds / 3600:.3g}  ({as_time(seconds)})")
    if advice := advice_on_method(points):
        print(advice)
    warn_of_ill_steering(points)
    print(f"memory: {planned.memory_mb(1):,} MB on one core, {planned.memory_mb(2):,} MB on two")
    cluster = planned.config.cluster
    more = ", and more for target errors" * any(point.targets for point in points)
    ceiling = f"; at most {cluster.jobs} at a time" * ("jobs" in cluster.model_fields_set)
    print(f"SLURM batches: {planned.cluster_batch_count} jobs{more}{ceiling}")
    print("costliest points:")
    for point in points[:_LISTED_POINTS]:
        size = f"{point.expected_realisations} × {point.sampling.replicas} replicas"
        time = as_time(point.cpu_seconds)
        print(f"  {point.label:<24} {time:>8}  {size}, {point.forecast.sites} sites")


def status(config: ConfigFile, directory: Directory = Path()) -> None:
    """Show what is done, what is left and what failed. A run may be under way."""
    from rarefield.execution.status import point_status
    from rarefield.storage.store import Store

    planned = read_refined_plan(config, directory)
    store = Store(directory / planned.folder)
    points = [point_status(store, share.point) for share in planned.shares]
    states = Counter(point.state for point in points)
    left = sorted((p for p in points if p.state == "left"), key=lambda p: -p.seconds_left)
    print(
        f"points: {states['done']:,} done, {len(left):,} left, {states['failed']:,} failed, "
        f"{states['out_of_budget']:,} out of budget"
    )
    print(
        f"realisations: {sum(p.finished for p in points):,} of {sum(p.wanted for p in points):,} "
        f"done, {sum(p.checkpoints for p in left):,} checkpointed; about "
        f"{as_time(sum(p.seconds_left for p in left))} of CPU time left"
    )
    for point in left[:_LISTED_POINTS]:
        print(f"  left  {point.point.label}: {point.finished} of {point.wanted} done")
    for point in points:
        if point.state != "done" and point.setback:
            print(
                f"  {point.state.replace('_', ' ')}  {point.point.label}: {point.setback.message}"
            )


def init(directory: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a commented config and a Snakefile into a folder."""
    for target in directory / "Snakefile", directory / "config.yaml":
        if target.exists():
            raise InputError(f"{target} exists, and is left as it is; choose another folder")
    try:
        for name in "Snakefile", "config.yaml", "profiles/default/config.yaml":
            if not (target := directory / name).exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(
                    (resources.files("rarefield.cli") / "template" / name).read_bytes()
                )
    except OSError as error:
        raise StorageError(
            f"cannot write in {directory}: {error.strerror}; choose another"
        ) from None
    print(f"Edit {directory / 'config.yaml'}, then run `snakemake --cores N` in {directory}.")

"""`rarefield step ...`: what the workflow's rules run. Not a public interface."""

import logging
import multiprocessing
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rarefield.cli import output
from rarefield.cli.sweep import ConfigFile, read_plan

if TYPE_CHECKING:
    from rarefield.planning.plan import Plan, Share

app = typer.Typer()
log = logging.getLogger(__name__)

_LISTED_DOUBTS = 20


@app.callback()
def _log_to(file: Annotated[Path, typer.Option("--log")]) -> None:
    # Messages go to the terminal as well, where the user is looking.
    file.parent.mkdir(parents=True, exist_ok=True)
    logging.getLogger("rarefield").addHandler(logging.FileHandler(file, encoding="utf-8"))


def _quit_at_once(number: int, frame: Any) -> None:
    """Dask's own shutdown waits for running tasks. Every write is atomic, so nothing need wait."""
    for child in multiprocessing.active_children():
        child.kill()
    os.write(2, b"\x1b[?25h\n" if os.isatty(2) else b"")  # the progress bar hid the cursor
    os._exit(128 + number)


def _sample_with_dask(plan: "Plan", shares: list["Share"], cores: int) -> int:
    from rarefield.execution.runner import Runner
    from rarefield.storage.store import Store

    settings = plan.config.cluster
    seconds = settings.checkpoint_seconds_within(settings.minutes)
    runner = Runner(shares, Store(plan.folder), seconds)
    if not runner.tasks_waiting:
        return 0
    from rarefield.execution import cluster
    from rarefield.execution.slurm.request import Request
    from rarefield.execution.slurm.workers import worker_pool

    if settings.backend == "local":
        # Quitting at once leaves semaphores to Python's tracker, which would say so.
        os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
        opening = cluster.local_pool(min(cores, runner.tasks_waiting))
    elif settings.backend == "slurm":
        opening = worker_pool(Request(settings, plan.memory_mb(settings.cores)), plan.folder)
    else:
        opening = cluster.existing_pool(settings)
    with opening as pool, output.progress() as show:
        runner.run(pool, lambda: show(runner))
    return runner.realisations_done


def _sample_in_batches(plan: "Plan", config: Path, most_jobs: int, options: list[str]) -> int:
    from rarefield.execution.slurm.dispatch import Dispatcher
    from rarefield.execution.slurm.fleet import Fleet
    from rarefield.execution.slurm.request import Request

    settings, dispatcher = plan.config.cluster, Dispatcher(plan, config)
    if dispatcher.backlog.pieces:
        request = Request(settings, plan.memory_mb(settings.cores), options)
        logs = plan.folder / "logs" / "slurm"
        with Fleet(request, most_jobs, plan.folder, logs) as fleet, output.progress() as show:
            dispatcher.run(fleet, lambda: show(dispatcher))
    return dispatcher.backlog.realisations_done


@app.command()
def sample(
    config: ConfigFile,
    batch: int,
    batches: int,
    cores: int,
    marker: Path,
    slurm_jobs: int | None = None,
    sbatch: list[str] | None = None,
) -> None:
    from rarefield.execution import stopping
    from rarefield.execution.slurm.tenure import end_earlier_runs
    from rarefield.storage import files

    plan = read_plan(config)
    alone = plan.config.cluster.backend == "local" and not slurm_jobs
    stopping.stop_with(_quit_at_once if alone else stopping.unwind)
    end_earlier_runs(plan.folder)
    if slurm_jobs:
        count = _sample_in_batches(plan, config, slurm_jobs, sbatch or [])
    else:
        count = _sample_with_dask(plan, plan.batches(batches)[batch], cores)
    log.info("sampled %d new realisations", count)
    files.write_text(marker, "")


@app.command()
def reduce(config: ConfigFile, sweep: str) -> None:
    from rarefield.execution.reduce import reduce_sweep

    reduce_sweep(read_plan(config), sweep)


@app.command()
def analyse(config: ConfigFile, sweep: str, analysis: str) -> None:
    from rarefield.report.analyses import run_analysis

    run_analysis(read_plan(config), sweep, analysis)


@app.command()
def study(config: ConfigFile, name: str) -> None:
    from rarefield.models.built_in import run_study

    run_study(read_plan(config), name)  # type: ignore[arg-type]


@app.command()
def report(config: ConfigFile, sweep: Annotated[str | None, typer.Argument()] = None) -> None:
    from rarefield.analysis.points import results_table
    from rarefield.report.page import write_report

    plan = read_plan(config)
    path = write_report(plan, sweep)
    if sweep is not None:
        return
    for name, planned in plan.sweeps.items():
        table = results_table(plan, name)
        doubtful = table[~table["reliable"]].to_dict("records")
        log.info(
            "%s: %d of %d points reliable",
            plan.folder_of(name),
            len(table) - len(doubtful),
            len(table),
        )
        for row in doubtful[:_LISTED_DOUBTS]:
            label = ", ".join(f"{key}={row[key]:g}" for key in planned.axes) or "the defaults"
            log.warning("  NOT RELIABLE (%s) %s: %s", row["status"], label, row["verdict"])
    log.info("report: %s", path)

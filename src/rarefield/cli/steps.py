"""`rarefield step ...`: what the workflow's rules run. Not a public interface."""

import logging
import multiprocessing
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rarefield.cli.sweep import (
    SUBMITS_BATCHES,
    SUMMARY_COMES_LAST,
    ConfigFile,
    read_plan,
    read_refined_plan,
)

if TYPE_CHECKING:
    from rarefield.planning.plan import Plan, Share

app = typer.Typer()
log = logging.getLogger(__name__)

# In the queue at a time, unless the config says.
_MOST_JOBS = 100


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
    from rarefield.execution import cluster, progress
    from rarefield.execution.sampling_rule import IN_A_JOB
    from rarefield.execution.slurm.request import Request
    from rarefield.execution.slurm.workers import slurm_pool

    if IN_A_JOB in os.environ:
        opening = cluster.job_pool(min(cores, runner.tasks_waiting))
    elif settings.backend == "local":
        # Quitting at once leaves semaphores to Python's tracker, which would say so.
        os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
        opening = cluster.local_pool(min(cores, runner.tasks_waiting))
    elif settings.backend == "slurm":
        opening = slurm_pool(Request(settings, plan.memory_mb(settings.cores)), plan.folder)
    else:
        opening = cluster.existing_pool(settings)
    with opening as pool, progress.shown("sampling") as shown:
        runner.run(pool, lambda: shown.sampling(runner, runner.setting_up))
    return runner.realisations_done


def _sample_in_batches(plan: "Plan", config: Path) -> int:
    from rarefield.execution import progress
    from rarefield.execution.slurm.dispatch import Dispatcher
    from rarefield.execution.slurm.manager import JobManager
    from rarefield.execution.slurm.request import Request

    settings, dispatcher = plan.config.cluster, Dispatcher(plan, config)
    if dispatcher.backlog.pieces:
        request = Request(settings, plan.memory_mb(settings.cores))
        most_jobs = settings.jobs if "jobs" in settings.model_fields_set else _MOST_JOBS
        logs = plan.folder / "logs" / "slurm"
        with (
            JobManager(request, most_jobs, plan.folder, logs) as manager,
            progress.shown("sampling") as shown,
        ):
            dispatcher.run(manager, lambda: shown.sampling(dispatcher))
    return dispatcher.backlog.realisations_done


def _take_charge(plan: "Plan") -> None:
    from rarefield.execution import stopping
    from rarefield.execution.slurm.lease import end_earlier_runs

    alone = plan.config.cluster.backend == "local" and SUBMITS_BATCHES not in os.environ
    stopping.stop_with(_quit_at_once if alone else stopping.unwind)
    end_earlier_runs(plan.folder)


@app.command()
def sample(config: ConfigFile, batch: int, batches: int, cores: int, marker: Path) -> None:
    from rarefield.storage import files, refined

    _take_charge(plan := read_plan(config))
    if SUBMITS_BATCHES in os.environ:
        refined.write(plan, {})  # the jobs must number the points as this plan does
        count = _sample_in_batches(plan, config)
    else:
        count = _sample_with_dask(plan, plan.batches(batches)[batch], cores)
    log.info("sampled %d new realisations", count)
    files.write_text(marker, "")


@app.command()
def refine(config: ConfigFile, cores: int) -> None:
    from rarefield.analysis import refinement
    from rarefield.storage import files

    _take_charge(plan := read_plan(config))

    def sample_round(larger: "Plan") -> None:
        log.info("refining: %d points added", len(larger.shares) - len(plan.shares))
        if SUBMITS_BATCHES in os.environ:
            _sample_in_batches(larger, config)
        else:
            _sample_with_dask(larger, larger.shares, cores)

    refinement.refine(plan, sample_round)
    files.write_text(plan.refined_marker, "")


@app.command()
def reduce(config: ConfigFile, sweep: str) -> None:
    from rarefield.execution.reduce import reduce_sweep

    reduce_sweep(read_refined_plan(config), sweep)


@app.command()
def analyse(config: ConfigFile, sweep: str, analysis: str) -> None:
    from rarefield.report.analyses import run_analysis

    run_analysis(read_refined_plan(config), sweep, analysis)


@app.command()
def draw(config: ConfigFile, sweep: str, analysis: str) -> None:
    from rarefield.report.analyses import draw_analysis

    draw_analysis(read_refined_plan(config), sweep, analysis)


@app.command()
def paths(config: ConfigFile, sweep: str) -> None:
    from rarefield.report.analyses import draw_examples

    draw_examples(read_refined_plan(config), sweep)


@app.command()
def study(config: ConfigFile, name: str) -> None:
    from rarefield.models.built_in import studies

    studies().run_study(read_refined_plan(config), name)


@app.command()
def draw_study(config: ConfigFile, name: str) -> None:
    from rarefield.models.built_in import studies

    studies().draw_study(read_refined_plan(config), name)


@app.command()
def report(config: ConfigFile, sweep: Annotated[str | None, typer.Argument()] = None) -> None:
    from rarefield.report.page import write_report
    from rarefield.report.terminal import summary_of
    from rarefield.storage import files

    plan = read_refined_plan(config)
    path = write_report(plan, sweep)
    if sweep is None:
        files.write_text(plan.summary_file, summary := summary_of(plan))
        if SUMMARY_COMES_LAST not in os.environ:
            log.info("%s\nreport: %s", summary, path)

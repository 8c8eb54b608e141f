"""`rarefield step ...`: what the workflow's rules run. Not a public interface."""

import logging
import multiprocessing
import os
import signal
from pathlib import Path
from typing import Annotated, Any

import typer

from rarefield.cli import output
from rarefield.cli.sweep import ConfigFile, read_plan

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


@app.command()
def sample(config: ConfigFile, batch: int, batches: int, cores: int, marker: Path) -> None:
    from rarefield.execution.runner import Runner
    from rarefield.storage import files
    from rarefield.storage.store import Store

    plan = read_plan(config)
    settings = plan.config.cluster
    runner = Runner(plan.batches(batches)[batch], Store(plan.folder), settings.checkpoint_seconds)
    if runner.tasks_waiting:
        from rarefield.execution.cluster import dask_pool

        # With SLURM workers, the ordinary way out is what cancels their jobs.
        handler = _quit_at_once if settings.backend == "local" else signal.default_int_handler
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, handler)
        # Quitting at once leaves semaphores to Python's tracker, which would say so.
        os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
        workers, memory = min(cores, runner.tasks_waiting), plan.memory_mb(settings.cores)
        with dask_pool(settings, workers, memory, plan.folder) as pool, output.progress() as show:
            runner.run(pool, lambda: show(runner))
    log.info("sampled %d new realisations", runner.realisations_done)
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

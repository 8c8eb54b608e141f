"""`rarefield job ...`: what SLURM's jobs run. Not a public interface."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from rarefield.cli.sweep import ConfigFile, read_refined_plan

app = typer.Typer()
log = logging.getLogger(__name__)


@contextmanager
def _sharing_a_killed_workers_fate() -> Iterator[None]:
    from rarefield.execution.crew import WorkerKilledError
    from rarefield.execution.slurm.job import KILLED_STATUS

    try:
        yield
    except WorkerKilledError as error:
        log.error("error: %s", error)
        raise typer.Exit(KILLED_STATUS) from None


@app.command()
def batch(config: ConfigFile, order: Path) -> None:
    from rarefield.execution.cluster import job_pool
    from rarefield.execution.slurm.batch_job import BatchRunner, Order
    from rarefield.execution.slurm.tenure import Tenure

    tenure = Tenure(order.parent)
    tenure.require()
    plan = read_refined_plan(config)
    runner = BatchRunner(plan, Order.read(order), tenure)
    if runner.tasks_waiting:
        with (
            _sharing_a_killed_workers_fate(),
            job_pool(plan.config.cluster.cores, tenure.folder) as pool,
        ):
            runner.run(pool, runner.report)
    runner.report(now=True)
    log.info("sampled %d new realisations", runner.realisations_done)


@app.command()
def workers(address: str, cores: int, folder: Path) -> None:
    from rarefield.execution.slurm.tenure import Tenure
    from rarefield.execution.slurm.worker_job import serve

    with _sharing_a_killed_workers_fate():
        serve(address, cores, Tenure(folder))

"""Dask clusters that need no queue: on this machine, within one job, or already running."""

import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from rarefield.errors import InputError, SimulationError
from rarefield.execution.crashes import run_task_in_job
from rarefield.execution.runner import SCHEDULER_GONE, Pool
from rarefield.execution.waits import WaitLog
from rarefield.execution.worker import run_task
from rarefield.execution.worker_pool import ANY_LOOPBACK_PORT, QUIET_DASK, WorkerPool
from rarefield.internals.dask import workers_of
from rarefield.planning.cluster import Cluster

_LOOPBACK = "127.0.0.1"
# A point fails once this many workers have died on one of its tasks.
_FEW_FAILURES = {"distributed.scheduler.allowed-failures": 5}
# Dask's nannies have freed memory handed back at once. A simulator's step would then spend most of
# its time on mapping its temporary arrays again.
_KEEP_FREED_MEMORY = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
# A short queue: the scheduler never holds more than this, however large the plan.
TASKS_A_WORKER = 2


@contextmanager
def _cluster_here(
    workers: int, host: str, security: Security | None, **options: Any
) -> Iterator[tuple[LocalCluster, Client]]:
    with (
        dask.config.set(QUIET_DASK | {"distributed.deploy.lost-worker-timeout": "5s"}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            # Left to itself, Dask listens on every interface and probes an outside address.
            host=host,
            protocol="tls" if security else "tcp",
            security=security,
            dashboard_address=ANY_LOOPBACK_PORT,
            scheduler_kwargs={"dashboard": False},
            worker_dashboard_address=ANY_LOOPBACK_PORT,
            memory_limit=0,
            **options,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield cluster, client


@contextmanager
def bare_scheduler(
    host: str = _LOOPBACK, security: Security | None = None
) -> Iterator[tuple[LocalCluster, Client]]:
    """For a `WorkerPool`. Dask neither blames a task for a lost worker, nor logs the loss."""
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 10**9}),
        _cluster_here(0, host, security, silence_logs=logging.CRITICAL) as opened,
    ):
        try:
            yield opened
        finally:
            # Results on their way are cut off, each with a traceback.
            logging.getLogger("tornado.application").setLevel(logging.CRITICAL)


@contextmanager
def local_pool(cores: int) -> Iterator[Pool]:
    with (
        dask.config.set(_FEW_FAILURES | _KEEP_FREED_MEMORY),
        tempfile.TemporaryDirectory(prefix="rarefield-dask-", ignore_cleanup_errors=True) as folder,
        _cluster_here(
            cores, _LOOPBACK, None, local_directory=folder, silence_logs=logging.ERROR
        ) as opened,
    ):
        executor = opened[1].get_executor(pure=False)
        yield Pool(lambda task: executor.submit(run_task, task), lambda: TASKS_A_WORKER * cores)


@contextmanager
def job_pool(cores: int, shared: Path | None = None) -> Iterator[Pool]:
    """A local cluster that does not outlive a worker killed for its memory."""
    with (
        bare_scheduler() as (cluster, client),
        WorkerPool(cluster.scheduler_address, cores, shared) as workers,
    ):
        executor, folder = client.get_executor(pure=False), workers.folder

        def supervise() -> None:
            workers.count_exits()
            workers.refill()

        while not workers_of(cluster):
            supervise()
            time.sleep(0.1)
        yield Pool(
            lambda task: executor.submit(run_task_in_job, task, folder),
            lambda: TASKS_A_WORKER * cores,
            supervise,
        )


def _existing_client(settings: Cluster) -> Client:
    security = None
    try:
        if settings.tls_ca:
            security = Security(
                tls_ca_file=settings.tls_ca,
                tls_client_cert=settings.tls_cert,
                tls_client_key=settings.tls_key,
                require_encryption=True,
            )
        return Client(settings.address, security=security, timeout=20)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot use the scheduler at {settings.address}: {error}; check cluster.address and "
            "the tls_ files"
        ) from error


@contextmanager
def existing_pool(settings: Cluster) -> Iterator[Pool]:
    with _existing_client(settings) as client:
        executor, waits = client.get_executor(pure=False), WaitLog()

        def capacity() -> int:
            try:
                threads = sum(client.nthreads().values())
            except (OSError, RuntimeError, AttributeError) as error:
                raise SimulationError(SCHEDULER_GONE) from error
            idle = f"workers: the scheduler at {settings.address} has none"
            waits.waiting_for(None if threads else idle)
            return TASKS_A_WORKER * max(threads, 1)

        yield Pool(lambda task: executor.submit(run_task, task), capacity)

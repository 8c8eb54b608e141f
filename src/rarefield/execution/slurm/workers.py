"""Keeping jobs of Dask workers alive around a scheduler on the login node."""

import resource
import socket
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from distributed import LocalCluster, Security

from rarefield.errors import InputError
from rarefield.execution.cluster import TASKS_A_WORKER, bare_scheduler
from rarefield.execution.crashes import run_task_in_job
from rarefield.execution.runner import Pool
from rarefield.execution.slurm.job import SILENT_SECONDS
from rarefield.execution.slurm.manager import JobManager
from rarefield.execution.slurm.request import Request
from rarefield.execution.slurm.worker_job import why_unreachable
from rarefield.execution.worker import Report, Task
from rarefield.internals.dask import workers_of
from rarefield.storage import files


class WorkerJobs:
    def __init__(self, manager: JobManager, cluster: LocalCluster, executor: Executor) -> None:
        self._manager, self._cluster, self._executor = manager, cluster, executor
        self._tasks: dict[Future[Report], Task] = {}
        self._tasks_done = 0
        self._reached: set[str] = set()

    def submit(self, task: Task) -> Future[Report]:
        future = self._executor.submit(run_task_in_job, task, self._manager.lease.folder)
        self._tasks[future] = task
        return future

    def capacity(self) -> int:
        return TASKS_A_WORKER * max(len(workers_of(self._cluster)), 1)

    def _work_saved(self) -> tuple[int, int]:
        """Changes with every task that ends, and every checkpoint."""
        latest = 0
        for file in (file for task in self._tasks.values() for file in task.checkpoints):
            with suppress(OSError):
                latest = max(latest, file.stat().st_mtime_ns)
        return self._tasks_done, latest

    def _working(self) -> set[str]:
        """Results are fetched from the workers, so a firewall must be open both ways."""
        heard = workers_of(self._cluster, heard_within=SILENT_SECONDS)
        joined = {name.partition("-")[0]: address for name, address in heard.items()}
        for id in joined.keys() - self._reached:
            if (job := self._manager.jobs.get(id)) and not job.cancelled_for:
                if not (problem := why_unreachable(joined[id])):
                    self._reached.add(id)
                elif joined[id] in workers_of(self._cluster).values():
                    why = f"cannot be reached at {joined[id]} ({problem}); --slurm needs no ports"
                    self._manager.cancel(job, why)
                    break  # each such attempt takes seconds
        return joined.keys() & self._reached

    def supervise(self) -> None:
        for future in [future for future in self._tasks if future.done()]:
            del self._tasks[future]
            self._tasks_done += 1
        self._manager.supervise(self._working)
        while self._tasks and self._manager.has_room:
            self._add_job()

    def _add_job(self) -> None:
        settings, before = self._manager.request.settings, self._work_saved()
        address, lease = self._cluster.scheduler_address, self._manager.lease
        command = "workers", address, settings.cores, lease.folder
        self._manager.submit(command, settings.minutes, lambda: self._work_saved() != before)


def _keys_in(folder: Path) -> Security:
    """Workers read them from the shared file system, in a folder that only this user can open."""
    security = Security.temporary()
    files.write_text(folder / "cert.pem", security.tls_worker_cert)
    files.write_text(folder / "key.pem", security.tls_worker_key)
    return security


def _allow_many_connections() -> None:
    """Each worker holds a few, and a login shell often starts with room for 1,024."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


@contextmanager
def slurm_pool(request: Request, results: Path) -> Iterator[Pool]:
    settings = request.settings
    host = settings.host or socket.gethostname()
    manager = JobManager(request, settings.jobs, results, results / "logs" / "dask")
    _allow_many_connections()
    with ExitStack() as stack:
        # The scheduler closes after the jobs, or their workers would log its loss.
        scheduling = stack.enter_context(ExitStack())
        stack.enter_context(manager)
        security = _keys_in(manager.lease.folder) if settings.tls else None
        try:
            cluster, client = scheduling.enter_context(bare_scheduler(host, security))
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(
                f"cannot listen on {host}: {error.__cause__ or error}; set cluster.host to a name "
                "or address of this machine"
            ) from None
        workers = WorkerJobs(manager, cluster, client.get_executor(pure=False))
        yield Pool(workers.submit, workers.capacity, workers.supervise)

"""The worker processes of one job.

Dask's nannies would restart a worker that was killed for its memory, again and again, in a job
that then never ends and so never gets more.
"""

import asyncio
import faulthandler
import itertools
import logging
import multiprocessing
import os
import signal
import tempfile
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from rarefield.errors import SimulationError
from rarefield.execution.crashes import JOB, MARK_VARIABLE, Crashes

log = logging.getLogger(__name__)

ANY_LOOPBACK_PORT = "127.0.0.1:0"
# Left to itself, Dask spends a tenth of a core on watching two workers.
QUIET_DASK = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}
_CONNECT_SECONDS = 120
# On top of one per worker. Past that, the job gives up on its node.
_MOST_DEATHS = 10


class WorkerKilledError(SimulationError):
    """By SIGKILL, which is how a system takes its memory back."""


async def _serve(address: str, mark: Path, keys: Path | None) -> None:
    import dask
    from distributed import Security, Worker

    from rarefield.internals.dask import get_ip, has_ended

    dask.config.set(QUIET_DASK)
    logging.getLogger("distributed").setLevel(logging.ERROR)
    scheduler = urlsplit(address)
    security = None
    if keys is not None:
        cert, key = str(keys / "cert.pem"), str(keys / "key.pem")
        security = Security(
            tls_ca_file=cert, tls_worker_cert=cert, tls_worker_key=key, require_encryption=True
        )
    worker = await Worker(
        address,
        # The address that faces the scheduler. Left to itself, a worker listens on all of them.
        host=get_ip(scheduler.hostname, scheduler.port),
        name=mark.name,
        nthreads=1,
        # Near a limit, Dask pauses a worker until it spills data. Ours have none to spill.
        memory_limit=0,
        security=security,
        death_timeout=_CONNECT_SECONDS,
        dashboard=False,
        dashboard_address=ANY_LOOPBACK_PORT,
        local_directory=str(mark.parent),
    )
    mark.touch()
    parent = multiprocessing.parent_process()
    while parent and parent.is_alive() and not has_ended(worker):
        await asyncio.sleep(0.5)
    # Dask would wait for the running task, whose result nobody is left to take.
    os._exit(0)


def _work(address: str, mark: Path, keys: Path | None) -> None:
    faulthandler.enable(all_threads=False)
    os.environ[MARK_VARIABLE] = str(mark)
    asyncio.run(_serve(address, mark, keys))


class WorkerPool:
    """Workers are named `<job>-<number>`. One that never joined its scheduler is not replaced."""

    def __init__(self, address: str, size: int, shared: Path | None) -> None:
        """The run's jobs find their keys in the folder `shared`, and note crashes there."""
        self._scratch = tempfile.TemporaryDirectory(prefix="rarefield-", ignore_cleanup_errors=True)
        self._address, self._size, self.folder = address, size, shared or Path(self._scratch.name)
        self._keys = shared if address.startswith("tls:") else None
        self._crashes, self._deaths = Crashes(self.folder), 0
        self._names = (f"{JOB}-{number}" for number in itertools.count())
        self._processes: dict[Path, BaseProcess] = {}

    def __enter__(self) -> Self:
        signal.signal(signal.SIGTERM, self._leave_at_once)
        self.refill()
        return self

    def _leave_at_once(self, number: int, frame: object) -> None:
        self.__exit__()
        os._exit(128 + number)

    def __exit__(self, *_: object) -> None:
        for process in self._processes.values():
            process.kill()
        self._scratch.cleanup()

    def refill(self) -> None:
        if self._deaths > _MOST_DEATHS + self._size:
            raise SimulationError(f"{self._deaths} workers have died in this job")
        while len(self._processes) < self._size:
            mark = Path(self._scratch.name, next(self._names))
            arguments = self._address, mark, self._keys
            process = multiprocessing.get_context("spawn").Process(target=_work, args=arguments)
            try:
                process.start()
            except OSError as error:
                self._shrink(error.strerror)
            else:
                self._processes[mark] = process

    def _shrink(self, why: object) -> None:
        self._size -= 1
        log.warning("a worker did not start (%s); %d are left", why, self._size)
        if not self._size:
            raise SimulationError("no worker could start and join the scheduler")

    def count_exits(self) -> int:
        """How many workers have gone since the last call."""
        gone = {mark: p.exitcode for mark, p in self._processes.items() if p.exitcode is not None}
        for mark, status in gone.items():
            del self._processes[mark]
            if status == -signal.SIGKILL:
                raise WorkerKilledError("a worker was killed, most likely for want of memory")
            if not mark.exists():
                self._shrink(f"exit status {status}")
            else:
                log.warning("worker %s left with exit status %d", mark.name, status)
                self._deaths += 1
                self._crashes.note(mark, status)
        return sum(mark.exists() for mark in gone)

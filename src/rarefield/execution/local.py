"""Running one point's tasks on this machine's cores, with nothing to wait for at the start."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from queue import SimpleQueue
from typing import Any

from threadpoolctl import threadpool_limits

from rarefield.errors import SimulationError
from rarefield.execution.runner import Pool
from rarefield.execution.stopping import end_with
from rarefield.execution.worker import Report, Task, run_task
from rarefield.models.dynamics import Dynamics
from rarefield.models.shipping import Parcel

log = logging.getLogger(__name__)

# A process takes seconds to start, which a quick run should not spend.
_PATIENCE_SECONDS = 0.5
# Empty but in one of those processes.
_received: dict[str, Any] = {}

Run = Callable[[Task], Report]


def _receive(parcel: Parcel, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)
    _received["parcel"] = parcel  # first, as opening it may import a module that calls `rate`
    _received["dynamics"] = parcel.open()


def _run_received(task: Task) -> Report:
    with threadpool_limits(1):
        return run_task(task, _received["dynamics"])


class _Processes(ExitStack):
    """This one, and others as they get ready. None is forked, which threads would not survive."""

    def __init__(self, own: Run, threads: ThreadPoolExecutor, parcel: Parcel) -> None:
        super().__init__()
        self._parcel, self._count, self._has_warned = parcel, 1, False
        self._threads, self._free, self._in_hand = threads, SimpleQueue[Run](), list[Future]()
        self._free.put(own)
        self._due = time.monotonic() + _PATIENCE_SECONDS

    def submit(self, task: Task) -> Future[Report]:
        future = self._threads.submit(self._run, task)
        self._in_hand = [*(one for one in self._in_hand if not one.done()), future]
        return future

    def _run(self, task: Task) -> Report:
        try:
            return (run := self._free.get())(task)
        finally:
            self._free.put(run)

    def start_more(self) -> None:
        while self._count < len(self._in_hand) and time.monotonic() > self._due:
            from loky import ProcessPoolExecutor  # unlike Python's, it does not rerun the script

            self._count += 1
            try:
                self.callback((process := ProcessPoolExecutor(1)).shutdown, kill_workers=True)
                ready = process.submit(_receive, self._parcel, os.getpid())
                ready.add_done_callback(partial(self._admit, process.submit))
            except (OSError, AssertionError) as error:  # the second in a daemon
                self._warn(error)

    def _admit(self, submit: Callable[..., Future[Report]], ready: Future[None]) -> None:
        if not (error := ready.exception()):
            self._free.put(lambda task: submit(_run_received, task).result())
        elif "kill_workers" not in str(error):
            self._warn(f"{error}. For more, save it in a file and give model='file.py'")

    def _warn(self, why: object) -> None:
        if not self._has_warned:
            log.warning("the model runs on one core, as no other process can take it: %s", why)
        self._has_warned = True


@contextmanager
def pool_here(dynamics: Dynamics, cores: int, parcel: Callable[[], Parcel]) -> Iterator[Pool]:
    """Compiled kernels release the GIL. A kernel in Python needs a process for each core."""
    if _received:
        raise SimulationError("importing its module calls `rate` again")
    stop = threading.Event()
    run: Run = partial(run_task, dynamics=dynamics, stop=stop)
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(None if dynamics.is_compiled else 1))
        threads = stack.enter_context(ThreadPoolExecutor(cores))
        stack.callback(stop.set)
        if cores == 1 or dynamics.is_compiled:
            yield Pool(lambda task: threads.submit(run, task), lambda: cores)
        else:
            processes = stack.enter_context(_Processes(run, threads, parcel()))
            yield Pool(processes.submit, lambda: cores, processes.start_more)

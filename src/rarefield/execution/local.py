"""Running one point's tasks on this machine's cores, with nothing to start up."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import Any

from threadpoolctl import threadpool_limits

from rarefield.execution.runner import Pool
from rarefield.execution.worker import Report, Task, run_task
from rarefield.models.dynamics import Dynamics

# In a forked process: the dynamics, which cannot be pickled, and the event that stops it.
_inherited: list[Any] = []


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _inherit(*given: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _inherited[:] = given


def _run_inherited(task: Task) -> Report:
    return run_task(task, *_inherited)


@contextmanager
def _threads(dynamics: Dynamics, count: int) -> Iterator[Pool]:
    stop = threading.Event()
    with ThreadPoolExecutor(count) as executor:
        try:
            yield Pool(lambda task: executor.submit(run_task, task, dynamics, stop), lambda: count)
        finally:
            stop.set()


@contextmanager
def _forks(dynamics: Dynamics, count: int) -> Iterator[Pool]:
    context = multiprocessing.get_context("fork")
    stop = context.Event()
    with ProcessPoolExecutor(count, context, _inherit, (dynamics, stop)) as executor:

        def submit(task: Task) -> Future[Report]:
            # Python warns of forking beside any thread, such as a progress bar's.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                return executor.submit(_run_inherited, task)

        try:
            yield Pool(submit, lambda: count)
        finally:
            stop.set()


@contextmanager
def pool_here(dynamics: Dynamics, cores: int) -> Iterator[Pool]:
    """Compiled kernels release the GIL. A kernel in Python needs processes, or runs on one core."""
    may_fork = sys.platform == "linux" and not multiprocessing.current_process().daemon
    may_fork &= "jax" not in sys.modules  # it hangs in a forked child
    if dynamics.is_compiled:
        opening = _threads(dynamics, cores)
    else:
        opening = _forks(dynamics, cores) if may_fork and cores > 1 else _threads(dynamics, 1)
    with nullcontext() if dynamics.is_compiled else threadpool_limits(1), opening as pool:
        yield pool

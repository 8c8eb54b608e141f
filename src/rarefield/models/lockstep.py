"""Running several jobs in lockstep, so that one call of a simulator's step serves them all.

Each job is a greenlet, which can pause within compiled code. Threads switch too slowly for that.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import copy_context
from typing import Any, TypeVar

from greenlet import GreenletExit, getcurrent, greenlet

from rarefield.kernels.compilation import working_seconds

T = TypeVar("T")
# Fulfils one or more of the first requests of a list, and returns how many. If it raises, it has
# changed nothing.
Serve = Callable[[list[Any]], int]


class _Job(greenlet):
    def __init__(self, work: Callable[[], Any], accounts: "_Accounts") -> None:
        super().__init__(work)
        self.gr_context = copy_context()
        self.accounts, self.seconds = accounts, 0.0
        self.is_waiting = False
        self.request: Any = None
        self.result: Any = None
        self.error: Exception | None = None


class _Accounts:
    """Shares the CPU time evenly among the jobs that are under way."""

    def __init__(self) -> None:
        self.jobs: list[_Job] = []
        self._caller = getcurrent()
        self._settled = _seconds_of(self._caller)

    def settle(self) -> None:
        before, self._settled = self._settled, _seconds_of(self._caller)
        for job in self.jobs:
            job.seconds += (self._settled - before) / len(self.jobs)

    def charge_to(self, jobs: list[_Job]) -> None:
        self.settle()
        self.jobs = jobs


def _seconds_of(runner: greenlet) -> float:
    if not isinstance(runner, _Job):
        return working_seconds()
    runner.accounts.settle()
    return runner.seconds


def own_seconds() -> float:
    """`working_seconds`; but within `together`, this job's share of them."""
    return _seconds_of(getcurrent())


def ask(serve: Serve, request: Any) -> None:
    """Have a request served: at once, or within `together` beside those of the other jobs."""
    if isinstance(job := getcurrent(), _Job):
        job.request = request
        job.parent.switch(serve)
    else:
        serve([request])


def _served(serve: Serve, jobs: list[_Job]) -> int:
    """An error goes to the job whose request caused it, as if each had run alone."""
    try:
        return serve([job.request for job in jobs])
    except Exception as error:
        if len(jobs) == 1:
            jobs[0].error = error
            return 1
    return sum(_served(serve, [job]) for job in jobs)


def _take_turns(jobs: list[_Job], accounts: _Accounts, queues: dict[Serve, list[_Job]]) -> None:
    """Run each job up to its next request, and then make one call of each server."""
    if accounts.jobs != jobs:
        accounts.charge_to([job for job in jobs if job])  # a greenlet is true once it has begun
    for job in jobs:
        if job.is_waiting:
            continue
        if not job:
            accounts.charge_to([*accounts.jobs, job])
        error, job.error = job.error, None
        handed = job.throw(error) if error else job.switch()
        if job:
            job.is_waiting = True
            queues[handed].append(job)
        else:
            job.result = handed
            accounts.charge_to([other for other in accounts.jobs if other is not job])
    for serve, queue in queues.items():
        for _ in range(_served(serve, queue) if queue else 0):
            queue.pop(0).is_waiting = False


def together(jobs: Sequence[Callable[[], T]], most: Callable[[], int] | None = None) -> list[T]:
    """Run the jobs in lockstep, and return their results. Each is what it would have been alone.

    Only the first `most()` unfinished jobs go on at any time. Jobs see the caller's context
    variables. An error that one raises ends the others, and is raised here.
    """
    accounts, queues = _Accounts(), defaultdict[Serve, list[_Job]](list)
    unfinished = everyone = [_Job(work, accounts) for work in jobs]
    try:
        while unfinished := [job for job in unfinished if not job.dead]:
            _take_turns(unfinished[: max(most(), 1)] if most else unfinished, accounts, queues)
    finally:
        # A job that is paused in compiled code must come out of it.
        for job in everyone:
            while job:
                with suppress(Exception):
                    job.throw(GreenletExit)
    return [job.result for job in everyone]

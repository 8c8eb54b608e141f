"""Running several jobs in lockstep, so that one call of a simulator's step serves them all.

Each job is a greenlet, which can pause within compiled code. Threads switch too slowly for that.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import copy_context
from typing import Any, TypeVar

from greenlet import GreenletExit, getcurrent, greenlet

from rarefield.kernels.compilation import working_seconds

T = TypeVar("T")
# Fulfils a list of requests. If it raises, it has changed nothing.
Serve = Callable[[list[Any]], None]


class _Job(greenlet):
    def __init__(self, work: Callable[[], Any], accounts: "_Accounts") -> None:
        super().__init__(work)
        self.gr_context = copy_context()
        self.accounts, self.seconds = accounts, 0.0
        # What it waits for, and at last its result.
        self.handed: Any = None
        self.error: Exception | None = None

    def resume(self) -> None:
        error, self.error = self.error, None
        self.handed = self.throw(error) if error else self.switch()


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
        job.parent.switch((serve, request))
    else:
        serve([request])


def _serve(serve: Serve, jobs: list[_Job]) -> None:
    """An error goes to the job whose request caused it, as if each had run alone."""
    try:
        serve([job.handed[1] for job in jobs])
        return
    except Exception as error:
        if len(jobs) == 1:
            jobs[0].error = error
            return
    for job in jobs:
        _serve(serve, [job])


def _take_turns(jobs: list[_Job], accounts: _Accounts) -> None:
    if accounts.jobs != jobs:
        accounts.charge_to([job for job in jobs if job])  # a greenlet is true once it has begun
    waiting: dict[Serve, list[_Job]] = {}
    for job in jobs:
        if not job:
            accounts.charge_to([*accounts.jobs, job])
        job.resume()
        if job.dead:
            accounts.charge_to([other for other in accounts.jobs if other is not job])
        else:
            waiting.setdefault(job.handed[0], []).append(job)
    for serve, askers in waiting.items():
        _serve(serve, askers)


def together(jobs: Sequence[Callable[[], T]], most: Callable[[], int] | None = None) -> list[T]:
    """Run the jobs in lockstep, and return their results. Each is what it would have been alone.

    Only the first `most()` unfinished jobs go on at any time. Jobs see the caller's context
    variables. An error that one raises ends the others, and is raised here.
    """
    accounts = _Accounts()
    unfinished = everyone = [_Job(work, accounts) for work in jobs]
    try:
        while unfinished := [job for job in unfinished if not job.dead]:
            _take_turns(unfinished[: max(most(), 1)] if most else unfinished, accounts)
    finally:
        # A job that is paused in compiled code must come out of it.
        for job in everyone:
            while job:
                with suppress(Exception):
                    job.throw(GreenletExit)
    return [job.handed for job in everyone]

"""Feeding set-ups and realisations to an executor, longest first, until every point has enough."""

import heapq
import itertools
import logging
import math
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field

from rarefield.errors import RarefieldError, SimulationError
from rarefield.execution import worker
from rarefield.execution.worker import Report, Task
from rarefield.kernels.compilation import warn_of_a_slow_cpu
from rarefield.models.setup import Setup
from rarefield.planning.forecasts import warn_of_ill_steering
from rarefield.planning.plan import Share
from rarefield.planning.point import Point
from rarefield.sampling.outcome import Outcome
from rarefield.storage.store import Record, Setback, Store

log = logging.getLogger(__name__)

# Quick realisations travel in groups, so that scheduling stays a small part of the cost.
_TASK_SECONDS, _FEWEST_TASKS = 0.5, 16
SCHEDULER_GONE = "the Dask scheduler went away; run again: finished work is kept"


@dataclass(frozen=True)
class Pool:
    """Somewhere to run tasks. `capacity` is how many to hand it at a time."""

    submit: Callable[[Task], Future[Report]]
    capacity: Callable[[], int]
    # Called every second or so while tasks run, for a pool that must look after its workers.
    supervise: Callable[[], None] = lambda: None


def pool_in_this_thread() -> Pool:
    def submit(task: Task) -> Future[Report]:
        future: Future[Report] = Future()
        future.set_result(worker.run_task(task))
        return future

    return Pool(submit, lambda: 1)


@dataclass(eq=False)
class PointRun:
    """Some of a point's realisations, and how far they have come."""

    share: Share
    rank: int
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    requested: set[int] = field(default_factory=set)
    # The set-up is kept only while there is work. `held` has the tasks that wait for it.
    setup: Setup | None = None
    held: list[tuple[int, ...]] = field(default_factory=list)
    setback: Setback | None = None
    # The whole records of `outcomes`, where there is no store to hold them.
    unstored: dict[int, Record] = field(default_factory=dict)
    # Realisations that a target will probably call for, beyond those asked for so far.
    foreseen: int = 0
    # The CPU time of realisations that the budget cut off.
    lost_seconds: float = 0.0


class Runner:
    """Without a store, outcomes are kept in `runs` only."""

    def __init__(
        self,
        shares: list[Share],
        store: Store | None = None,
        checkpoint_seconds: float = 120.0,
        reopen: bool = True,
    ) -> None:
        self.store, self.checkpoint_seconds = store, checkpoint_seconds
        self.runs = [PointRun(share, rank) for rank, share in enumerate(shares)]
        # In forecast CPU seconds, for the progress bar.
        self.work_done = self.work_known = 0.0
        self.realisations_done = self.setting_up = 0
        self._queue: list[tuple[tuple[float, int], int, PointRun, tuple[int, ...]]] = []
        self._order = itertools.count()
        for run in self.runs:
            if store is not None and reopen:
                store.reopen(run.share.point)
            self._request_missing(run)
        if store is not None and reopen:
            give_notices([run.share.point for run in self.runs if run.requested])

    @property
    def tasks_waiting(self) -> int:
        return len(self._queue)

    def _outcome(self, run: PointRun, index: int) -> Outcome | None:
        unseen = index not in run.outcomes and index not in run.requested
        if unseen and self.store and (record := self.store.load(run.share.point, index)):
            run.outcomes[index] = record.outcome
        return run.outcomes.get(index)

    def _wanted(self, run: PointRun) -> Sequence[int]:
        point = run.share.point
        if not point.targets:
            return run.share.indices
        return range(point.ladder.wanted(lambda i: self._outcome(run, i)))

    def _allowance(self, run: PointRun) -> float:
        spent = sum(outcome.cpu_seconds for outcome in run.outcomes.values())
        return (run.share.point.time_budget or math.inf) - spent

    def _request_missing(self, run: PointRun) -> None:
        point = run.share.point
        wanted = self._wanted(run)
        missing = [i for i in wanted if not self._outcome(run, i)]
        run.requested.update(missing)
        shared_out = len(missing) * len(self.runs) // _FEWEST_TASKS
        size = max(1, min(int(_TASK_SECONDS / point.realisation_seconds), shared_out))
        for first in range(0, len(missing), size):
            self._enqueue(run, tuple(missing[first : first + size]))
        later = point.expected_realisations - len(wanted) if missing and point.targets else 0
        self.work_known += (len(missing) + max(later, 0) - run.foreseen) * point.realisation_seconds
        run.foreseen = max(later, 0)

    def _enqueue(self, run: PointRun, indices: tuple[int, ...]) -> None:
        # One point after another, so that few set-ups are held at a time.
        priority = -run.share.point.realisation_seconds, run.rank
        heapq.heappush(self._queue, (priority, next(self._order), run, indices))

    def _task(self, run: PointRun, indices: tuple[int, ...]) -> Task:
        point = run.share.point
        checkpoints = tuple(self.store.checkpoint(point, i) for i in indices) if self.store else ()
        allowance = self._allowance(run)
        return Task(point, run.setup, indices, allowance, checkpoints, self.checkpoint_seconds)

    def _accept(self, run: PointRun, indices: tuple[int, ...], report: Report) -> None:
        point = run.share.point
        if report.setup is not None:
            run.setup = self.store.save_setup(point, report.setup) if self.store else report.setup
        while not indices and run.held:
            self._enqueue(run, run.held.pop(0))
        for index, record in report.records.items():
            if self.store is not None:
                self.store.save(point, index, record)
            else:
                run.unstored[index] = record
            run.outcomes[index] = record.outcome
        run.requested.difference_update(indices)
        run.lost_seconds += report.lost_seconds
        self.work_done += len(indices) * point.realisation_seconds
        self.realisations_done += len(report.records)
        if report.setback and not run.setback:
            run.setback = report.setback
            if self.store is not None:
                self.store.note_setback(point, report.setback)
                log.warning("%s: %s", point.label, report.setback.message)
        if point.targets and not run.requested and not run.setback:
            self._request_missing(run)
        if not run.requested:
            run.setup = None

    def _next_task(self, run: PointRun, indices: tuple[int, ...]) -> Task | None:
        """Some realisations; or first their set-up; or None while that is under way."""
        if run.setup is None and self.store and not run.held:
            run.setup = self.store.load_setup(run.share.point)
        if run.setup is not None:
            return self._task(run, indices)
        run.held.append(indices)
        return self._task(run, ()) if len(run.held) == 1 else None

    def _take(self, most_tasks: int) -> tuple[PointRun, tuple[int, ...]]:
        """The next task. Several are joined where their realisations share the lanes."""
        _, _, run, indices = heapq.heappop(self._queue)
        for _ in range(most_tasks - 1 if run.setup else 0):
            enough = len(indices) >= run.share.point.sharing_lanes
            if enough or not self._queue or self._queue[0][2] is not run:
                break
            indices += heapq.heappop(self._queue)[3]
        return run, indices

    def run(self, pool: Pool, on_progress: Callable[[], None] = lambda: None) -> None:
        warn_of_a_slow_cpu()
        running: dict[Future[Report], tuple[PointRun, tuple[int, ...]]] = {}
        while self._queue or running:
            capacity = pool.capacity()
            while self._queue and len(running) < capacity:
                run, indices = self._take(-(-len(self._queue) // (capacity - len(running))))
                if run.setback:
                    self._accept(run, indices, Report({}))
                elif self._allowance(run) <= 0:
                    setback = worker.out_of_budget(run.share.point)
                    self._accept(run, indices, Report({}, setback))
                elif task := self._next_task(run, indices):
                    running[pool.submit(task)] = run, task.indices
            pool.supervise()
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                self._accept(*running.pop(future), _report_of(future))
            self.setting_up = sum(not indices for _, indices in running.values())
            on_progress()


def give_notices(points: Sequence[Point]) -> None:
    """Once for each model that is about to be sampled. What it refuses, its points will say."""
    warn_of_ill_steering(points)
    for source, point in {point.source: point for point in points}.items():
        with suppress(RarefieldError):
            source.load().knowledge.give_notice(point.parameters, point.numerics)


def _report_of(future: Future[Report]) -> Report:
    if future.cancelled():
        raise SimulationError(SCHEDULER_GONE)
    if error := future.exception():
        # Such as a task that kills every worker it is given to: it must not sink the other points.
        return Report({}, Setback("failed", f"{type(error).__name__}: {error}"))
    return future.result()

"""A run's jobs in SLURM's queue: never too many, never awaited in silence, never left behind."""

import logging
import shutil
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Self

from rarefield.errors import InputError
from rarefield.execution.slurm import commands, refusals
from rarefield.execution.slurm.commands import CommandError, Listing
from rarefield.execution.slurm.job import Job
from rarefield.execution.slurm.lease import RunLease, cancel_jobs
from rarefield.execution.slurm.request import Request
from rarefield.execution.slurm.retries import RetryPolicy
from rarefield.execution.waits import PAUSE, WaitLog
from rarefield.planning.sbatch_options import value_of
from rarefield.storage import files

log = logging.getLogger(__name__)

# squeue is asked less and less often while nothing changes, to spare the controller.
_SHORTEST_POLL_SECONDS, _LONGEST_POLL_SECONDS = PAUSE, 10 * PAUSE
# How long a job may stay in each of these states before we act on it.
_UNLISTED_SECONDS, _HOPELESS_SECONDS = 10 * PAUSE, 20 * PAUSE
_COMPLETING_SECONDS, _STARTING_SECONDS = 120, 600


class JobManager:
    def __init__(self, request: Request, most_jobs: int, results: Path, logs: Path) -> None:
        for command in "sbatch", "squeue", "scancel":
            if shutil.which(command) is None:
                raise InputError(f"there is no {command} here; run on a login node of the cluster")
        self.request, self.most_jobs, self.logs = request, most_jobs, logs
        logs.mkdir(parents=True, exist_ok=True)
        self.lease = RunLease.begin(results)
        self.name = request.job_name(self.lease.folder.name)
        self.jobs: dict[str, Job] = {}
        self.retries = RetryPolicy(request, most_jobs)
        self._clusters: set[str] = set()
        self._refusals, self._waits = refusals.Refusals(), WaitLog()
        self._squeue_trouble: str | None = None
        # When a job of this run, and any of the user's, was last seen running.
        self._ran_at = self._user_ran_at = 0.0
        self._polled_at, self._poll_seconds = 0.0, _SHORTEST_POLL_SECONDS

    def __enter__(self) -> Self:
        self.lease.note_jobs(self.name, self._clusters)
        log.info("the SLURM jobs are named %s; their logs are in %s", self.name, self.logs)
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._cancel_all()
        except KeyboardInterrupt:
            self._cancel_all()
            raise

    def _cancel_all(self) -> None:
        files.remove(self.lease.folder / "held")
        cancel_jobs(self.name, self.jobs, self._clusters)
        files.remove(self.lease.folder)

    @property
    def has_room(self) -> bool:
        room = len(self.jobs) < self.most_jobs
        return room and self._refusals.may_try and self.retries.allow_submission(self.jobs.values())

    def submit(
        self, command: Sequence[object], minutes: int, advanced: Callable[[], bool]
    ) -> Job | None:
        """A job that runs `rarefield job COMMAND`; or None, after a refusal that may pass."""
        self.lease.require()
        folder, factor = self.lease.folder, self.retries.memory_factor
        files.write_text(folder / "job.sh", self.request.script(command, folder))
        options = self.request.options(folder.name, self.logs, minutes, factor)
        try:
            id, cluster = commands.submit(options, str(folder / "job.sh"))
        except CommandError as error:
            may_be_memory = refusals.may_be_of_memory(str(error))
            if not (may_be_memory and self.retries.settle_for_less_memory()):
                self._refusals.note(str(error), jobs_in_queue=bool(self.jobs))
            return None
        self._refusals.clear()
        if cluster and cluster not in self._clusters:
            self._clusters.add(cluster)
            self.lease.note_jobs(self.name, self._clusters)
        log_file, exit_file = self.logs / f"{id}.log", folder / f"{id}.exit"
        self.jobs[id] = Job(id, minutes, factor, log_file, exit_file, advanced)
        self._poll_seconds = _SHORTEST_POLL_SECONDS
        return self.jobs[id]

    def cancel(self, job: Job, why: str) -> None:
        job.cancelled_for = why
        commands.cancel([job.id], self._clusters)

    def supervise(self, working: Callable[[], Collection[str]]) -> list[Job]:
        """Call it often. `working` gives the ids of the jobs at work. Returns those that ended."""
        ended = []
        if time.monotonic() - self._polled_at >= self._poll_seconds:
            self.lease.require()
            ended = self._poll(working)
            self._polled_at = time.monotonic()
            self._poll_seconds = min(1.2 * self._poll_seconds, _LONGEST_POLL_SECONDS)
        for job in ended:
            del self.jobs[job.id]
            self.retries.note(job)
            self._refusals.hurry()
            self._poll_seconds = _SHORTEST_POLL_SECONDS
        self.retries.give_up_if_hopeless(self.jobs.values())
        self._waits.waiting_for(self._awaited)
        return ended

    def _poll(self, ask_who_works: Callable[[], Collection[str]]) -> list[Job]:
        try:
            listed, self._squeue_trouble = commands.list_jobs(self._clusters), None
        except CommandError as error:
            # Without squeue, a job counts as ended only if it has written its exit status.
            self._squeue_trouble = str(error)
            ended = [job for job in self.jobs.values() if job.exit_status is not None]
            working = ask_who_works()
            for job in ended:
                job.update(None, job.id in working)
            return ended
        # Cancel untracked jobs of ours: requeued ones, or ones whose id sbatch never printed.
        ours = (id for id, job in listed.items() if job.name == self.name and not job.ended)
        commands.cancel([id for id in ours if id not in self.jobs], self._clusters)
        working = ask_who_works()
        for job in self.jobs.values():
            job.update(listed.get(job.id), job.id in working)
            self._ran_at = time.monotonic() if job.is_running else self._ran_at
        if any(job.state != "PENDING" and not job.ended for job in listed.values()):
            self._user_ran_at = time.monotonic()
        return [job for job in self.jobs.values() if self._has_ended(job, listed.get(job.id))]

    def _has_ended(self, job: Job, listing: Listing | None) -> bool:
        seconds = job.unchanged_seconds
        if listing is None:
            gone = job.exit_status is not None or seconds > _UNLISTED_SECONDS
            commands.cancel([job.id] * gone, self._clusters)
            return gone
        if job.state == "REVOKED" and (job.exit_status is not None or job.cancelled_for):
            return True
        if listing.is_stuck:
            self.cancel(job, f"was held by SLURM ({job.state}, {job.reason})")
        elif job.state in ("PENDING", "RESV_DEL_HOLD") and seconds > _HOPELESS_SECONDS:
            partitions = value_of(self.request.settings.options, "partition") or ""
            idle = (min(seconds, time.monotonic() - at) for at in (self._ran_at, self._user_ran_at))
            if refusals.is_hopeless(job.reason, partitions, *idle):
                raise refusals.refused(f"job {job.id} would be pending for ever", job.reason)
        elif job.is_running and not job.working and seconds > _STARTING_SECONDS:
            self.cancel(job, f"ran for {_STARTING_SECONDS} s with no worker at work")
        stalled = job.state == "COMPLETING" and seconds > _COMPLETING_SECONDS
        return stalled or (listing.ended and not job.is_running)

    @property
    def _awaited(self) -> str | None:
        statuses = Counter(job.status for job in self.jobs.values())
        troubles = [words for words in (self._refusals.words, self._squeue_trouble) if words]
        if set(statuses) == {"at work"} and not troubles:
            return None
        jobs = ", ".join(f"{count} {status}" for status, count in sorted(statuses.items()))
        retried = "".join(f"; trying again: {trouble}" for trouble in troubles)
        return f"SLURM; jobs: {jobs or 'none for now'}{retried}"

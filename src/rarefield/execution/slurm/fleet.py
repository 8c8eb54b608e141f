"""A run's jobs in SLURM's queue: never too many, never awaited in silence, never left behind."""

import logging
import shutil
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Self

from rarefield.errors import InputError
from rarefield.execution.notices import Notices
from rarefield.execution.slurm import commands, refusals
from rarefield.execution.slurm.commands import CommandError, Listing
from rarefield.execution.slurm.job import Job
from rarefield.execution.slurm.mishaps import Mishaps
from rarefield.execution.slurm.request import Request
from rarefield.execution.slurm.tenure import Tenure, cancel_jobs
from rarefield.planning.sbatch_options import value_of
from rarefield.storage import files

log = logging.getLogger(__name__)

# squeue is asked less and less often while nothing changes, to spare the controller.
_SHORTEST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 1.0, 10.0
# How long a job may be in each of these states before it is taken at its word.
_UNLISTED_SECONDS, _HOPELESS_SECONDS, _COMPLETING_SECONDS, _STARTING_SECONDS = 10, 20, 120, 600


class Fleet:
    def __init__(self, request: Request, most_jobs: int, results: Path, logs: Path) -> None:
        for command in "sbatch", "squeue", "scancel":
            if shutil.which(command) is None:
                raise InputError(f"there is no {command} here; run on a login node of the cluster")
        self.request, self.most_jobs, self.logs = request, most_jobs, logs
        logs.mkdir(parents=True, exist_ok=True)
        self.tenure = Tenure.begin(results)
        self.name = request.job_name(self.tenure.folder.name)
        self.jobs: dict[str, Job] = {}
        self.mishaps = Mishaps(request, most_jobs)
        self._clusters: set[str] = set()
        self._refusals, self._notices = refusals.Refusals(), Notices()
        self._squeue_trouble: str | None = None
        self._polled_at, self._poll_seconds = 0.0, _SHORTEST_POLL_SECONDS

    def __enter__(self) -> Self:
        self.tenure.note_jobs(self.name, self._clusters)
        log.info("the SLURM jobs are named %s; their logs are in %s", self.name, self.logs)
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._disband()
        except KeyboardInterrupt:
            self._disband()
            raise

    def _disband(self) -> None:
        files.remove(self.tenure.folder / "held")
        cancel_jobs(self.name, self.jobs, self._clusters)
        files.remove(self.tenure.folder)

    @property
    def has_room(self) -> bool:
        room = len(self.jobs) < self.most_jobs
        return room and self._refusals.may_try and self.mishaps.allow_submission(self.jobs.values())

    def submit(
        self, command: Sequence[object], minutes: int, advanced: Callable[[], bool]
    ) -> Job | None:
        """A job that runs `rarefield job COMMAND`; or None, after a refusal that may pass."""
        self.tenure.require()
        folder, factor = self.tenure.folder, self.mishaps.memory_factor
        files.write_text(folder / "job.sh", self.request.script(command, folder))
        options = self.request.options(folder.name, self.logs, minutes, factor)
        try:
            id, cluster = commands.submit(options, str(folder / "job.sh"))
        except CommandError as error:
            if not (
                refusals.may_be_of_memory(str(error)) and self.mishaps.settle_for_less_memory()
            ):
                self._refusals.note(str(error), jobs_in_queue=bool(self.jobs))
            return None
        self._refusals.clear()
        if cluster and cluster not in self._clusters:
            self._clusters.add(cluster)
            self.tenure.note_jobs(self.name, self._clusters)
        self.jobs[id] = Job(
            id, minutes, factor, self.logs / f"{id}.log", folder / f"{id}.exit", advanced
        )
        self._poll_seconds = _SHORTEST_POLL_SECONDS
        return self.jobs[id]

    def dismiss(self, job: Job, why: str) -> None:
        job.dismissal = why
        commands.cancel([job.id], self._clusters)

    def tend(self, working: Callable[[], Collection[str]]) -> list[Job]:
        """Call it often. `working` gives the ids of the jobs at work. Returns those that ended."""
        ended = []
        if time.monotonic() - self._polled_at >= self._poll_seconds:
            self.tenure.require()
            ended = self._poll(working)
            self._polled_at = time.monotonic()
            self._poll_seconds = min(1.2 * self._poll_seconds, _LONGEST_POLL_SECONDS)
        for job in ended:
            del self.jobs[job.id]
            self.mishaps.note(job)
            self._refusals.hurry()
            self._poll_seconds = _SHORTEST_POLL_SECONDS
        self.mishaps.give_up_if_hopeless(self.jobs.values())
        self._notices.waiting_for(self._awaited)
        return ended

    def _poll(self, ask_who_works: Callable[[], Collection[str]]) -> list[Job]:
        try:
            listed, self._squeue_trouble = commands.list_jobs(self._clusters), None
        except CommandError as error:
            # No news is not bad news: only a job's own word can end it now.
            self._squeue_trouble = str(error)
            ended = [job for job in self.jobs.values() if job.exit_status is not None]
            working = ask_who_works()
            for job in ended:
                job.update(None, job.id in working)
            return ended
        # Such as a job that was requeued after all, or that sbatch took without saying so.
        ours = (id for id, job in listed.items() if job.name == self.name and not job.ended)
        commands.cancel([id for id in ours if id not in self.jobs], self._clusters)
        working = ask_who_works()
        for job in self.jobs.values():
            job.update(listed.get(job.id), job.id in working)
        return [job for job in self.jobs.values() if self._has_ended(job, listed.get(job.id))]

    def _has_ended(self, job: Job, listing: Listing | None) -> bool:
        seconds = job.unchanged_seconds
        if listing is None:
            gone = job.exit_status is not None or seconds > _UNLISTED_SECONDS
            commands.cancel([job.id] * gone, self._clusters)
            return gone
        if job.state == "PENDING" and refusals.is_hopeless(job.reason):
            # Of several partitions, the reason may be that of only one.
            alone = "," not in (value_of(self.request.chosen_options, "partition") or "")
            if seconds > _HOPELESS_SECONDS and alone:
                raise refusals.refused(f"job {job.id} would be pending for ever", job.reason)
        elif job.state == "PENDING" and "requeued held" in job.reason.replace("_", " "):
            self.dismiss(job, f"was held by SLURM ({job.reason})")
        elif job.state == "RUNNING" and not job.working and seconds > _STARTING_SECONDS:
            self.dismiss(job, f"ran for {_STARTING_SECONDS} s with no worker at work")
        return listing.ended or (job.state == "COMPLETING" and seconds > _COMPLETING_SECONDS)

    @property
    def _awaited(self) -> str | None:
        standings = Counter(job.standing for job in self.jobs.values())
        troubles = [words for words in (self._refusals.words, self._squeue_trouble) if words]
        if set(standings) == {"at work"} and not troubles:
            return None
        jobs = ", ".join(f"{count} {standing}" for standing, count in sorted(standings.items()))
        return f"SLURM; jobs: {jobs or 'none for now'}" + "".join(
            f"; trying again: {t}" for t in troubles
        )

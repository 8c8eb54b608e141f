"""What to do about jobs that end too soon: ask for more, try again later, or give up."""

import logging
import time
from collections.abc import Collection

from rarefield.errors import SimulationError
from rarefield.execution.slurm.job import Job
from rarefield.execution.slurm.request import Request
from rarefield.execution.waits import PAUSE

log = logging.getLogger(__name__)

_MOST_MEMORY_FACTOR = 64
_LONGEST_PAUSE_SECONDS = 600
# Retries of each kind, on top of one per job. A cancelled or pre-empted job is not at fault.
_FAILURES, _LOSSES, _INTERRUPTIONS = 2, 10, 100
_STALLED_SECONDS = 600
_ADVICE = {
    "timeout": "raise cluster.minutes",
    "memory": "raise cluster.memory_mb, or choose a partition with more memory",
    "interrupted": "find out what cancels them",
    "lost": "ask the cluster's staff why",
}


class RetryPolicy:
    """It counts jobs that ended with no work saved. Any job that saves some resets the counts."""

    def __init__(self, request: Request, most_jobs: int) -> None:
        self.request, self._most_jobs = request, most_jobs
        self.memory_factor = self._memory_outgrown = 1.0
        self._memory_refused = float(2 * _MOST_MEMORY_FACTOR)
        self.needs_full_time = False
        self._failures = self._losses = self._interruptions = 0
        self._last: Job | None = None
        self._last_at, self._advanced_at = 0.0, time.monotonic()

    def note(self, job: Job) -> None:
        ending, advanced = job.ending, job.has_worked and job.advanced()
        if advanced:
            self._failures = self._losses = self._interruptions = 0
            self._advanced_at = time.monotonic()
            if ending == "completed":
                return
        remedy = self._ask_for_more(job)
        log.warning("%s; %s", job.how_it_ended, remedy or "its work goes to another job")
        if advanced or remedy:
            return
        self._last, self._last_at = job, time.monotonic()
        if ending == "interrupted":
            self._interruptions += 1
        elif ending == "lost":
            self._losses += 1
        else:
            self._failures += 1
            if self._failures == 1:
                log.warning("%s", job.log_tail)

    def _ask_for_more(self, job: Job) -> str | None:
        minutes = self.request.settings.minutes
        if job.ending == "timeout" and job.minutes < minutes:
            self.needs_full_time = True
            return f"jobs now ask for {minutes} minutes"
        if job.ending == "memory" and self.request.memory(1):
            if job.memory_factor >= self.memory_factor:
                self._memory_outgrown = job.memory_factor
                self._choose_memory()
            if self.memory_factor > job.memory_factor:
                (memory,) = self.request.memory(self.memory_factor)
                return f"it seems to have run out of memory, so jobs now ask for {memory}"
        return None

    def _choose_memory(self) -> None:
        """Twice what was too little, but well short of what SLURM has refused."""
        low, high = self._memory_outgrown, self._memory_refused
        self.memory_factor = min(2 * low, (low + high) / 2) if high > 1.1 * low else low

    def settle_for_less_memory(self) -> bool:
        """After a refusal. Returns whether the request was a raised one, and is now smaller."""
        if self.memory_factor == self._memory_outgrown:
            return False
        self._memory_refused = self.memory_factor
        self._choose_memory()
        return True

    @property
    def _retries_used(self) -> float:
        jobs, lasting = self._most_jobs, time.monotonic() - self._advanced_at > _STALLED_SECONDS
        return max(
            self._failures / (_FAILURES + min(jobs, 8)),
            self._losses / (_LOSSES + jobs),
            self._interruptions / (_INTERRUPTIONS + jobs) if lasting else 0,
        )

    def allow_submission(self, jobs: Collection[Job]) -> bool:
        waited = (time.monotonic() - self._last_at) / PAUSE
        if any(job.working for job in jobs):
            # Others are at work, so back off: a broken node would use up job after job.
            return waited >= min(2**self._failures - 1, _LONGEST_PAUSE_SECONDS)
        return self._retries_used < 1 and waited >= self._failures

    def give_up_if_hopeless(self, jobs: Collection[Job]) -> None:
        """Jobs still in the queue get their chance, as they may land on sounder nodes."""
        if self._last is None or any(job.is_running for job in jobs):
            return
        if self._retries_used >= (2 if jobs else 1):
            advice = _ADVICE.get(self._last.ending, "mend what their logs show")
            raise SimulationError(
                f"jobs keep ending with no work done; {advice}, and run again: finished work is "
                f"kept. Last, {self._last.how_it_ended}. {self._last.log_tail}"
            )

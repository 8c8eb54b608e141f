"""One job: where it stands, and how it ended."""

import os
import re
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from rarefield.execution.slurm.commands import Listing

Ending = Literal["completed", "interrupted", "lost", "timeout", "memory", "failed"]

KILLED_STATUS = 128 + signal.SIGKILL
# A job that has given no sign of life for this long is not at work.
SILENT_SECONDS = 60
_RUNNING = "RUNNING", "REVOKED"  # the second on another cluster of a federation
_LAST_LINES, _LAST_BYTES = 15, 8000
_OUT_OF_MEMORY = re.compile(r"oom[-_]kill|exceeded (job )?memory limit", re.IGNORECASE)
_ENDINGS: dict[str, Ending] = {
    "COMPLETED": "completed", "TIMEOUT": "timeout", "OUT_OF_MEMORY": "memory",
    "CANCELLED": "interrupted", "PREEMPTED": "interrupted", "NODE_FAIL": "interrupted",
}  # fmt: skip
_ENDINGS_BY_STATUS: dict[int | None, Ending] = {
    0: "completed", 128 + signal.SIGTERM: "interrupted", KILLED_STATUS: "memory",
}  # fmt: skip


@dataclass(eq=False)
class Job:
    id: str
    minutes: int
    memory_factor: float
    log: Path
    status_file: Path
    # Whether any work has been saved since it was submitted.
    advanced: Callable[[], bool]
    state: str = "PENDING"
    reason: str = "None"
    working: bool = False
    has_worked: bool = False
    # When any of the state, the reason and `working` last changed.
    since: float = field(default_factory=lambda: time.monotonic())
    # Why rarefield itself cancelled it.
    cancelled_for: str | None = None

    def update(self, listing: Listing | None, working: bool) -> None:
        state, reason = (listing.state, listing.reason) if listing else ("UNLISTED", "None")
        self.has_worked |= working
        now = state, reason, working and state in _RUNNING
        if now != (self.state, self.reason, self.working):
            self.state, self.reason, self.working = now
            self.since = time.monotonic()

    @property
    def is_running(self) -> bool:
        return self.state in _RUNNING

    @property
    def unchanged_seconds(self) -> float:
        return time.monotonic() - self.since

    @property
    def status(self) -> str:
        if self.state == "PENDING":
            return f"pending ({'no reason given yet' if self.reason == 'None' else self.reason})"
        if self.is_running:
            return "at work" if self.working else "not answering" if self.has_worked else "starting"
        return self.state.lower()

    @property
    def exit_status(self) -> int | None:
        with suppress(OSError, ValueError):
            return int(self.status_file.read_text())
        return None

    @property
    def last_lines(self) -> list[str]:
        with suppress(OSError), self.log.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _LAST_BYTES))
            lines = file.read().decode(errors="replace").splitlines()
            return [line for line in lines if line.strip()][-_LAST_LINES:]
        return []

    @property
    def ending(self) -> Ending:
        if self.cancelled_for:
            return "failed"
        ending, log_tail = _ENDINGS.get(self.state), "\n".join(self.last_lines)
        # Where memory is polled rather than capped, such a job is listed as cancelled.
        if ending != "completed" and _OUT_OF_MEMORY.search(log_tail):
            return "memory"
        if ending is None and "DUE TO TIME LIMIT" in log_tail:
            return "timeout"
        if ending is None and self.exit_status is None and self.state in ("UNLISTED", "COMPLETING"):
            return "lost"
        return ending or _ENDINGS_BY_STATUS.get(self.exit_status, "failed")

    @property
    def how_it_ended(self) -> str:
        status = f", exit status {self.exit_status}" if self.exit_status else ""
        ended = "vanished from squeue" if self.state == "UNLISTED" else f"ended as {self.state}"
        return f"job {self.id} {self.cancelled_for or ended + status}"

    @property
    def log_tail(self) -> str:
        if not self.log.exists():
            return f"It wrote no {self.log}: do the nodes share this folder, and is there room?"
        lines = "".join(f"\n    {line}" for line in self.last_lines)
        return f"The end of {self.log}:{lines}" if lines else f"Its log, {self.log}, is empty."

"""sbatch, squeue and scancel. None of them can hold a run up for long."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

_ANSWER_SECONDS, _CANCEL_SECONDS, _COMPLETING_SECONDS = 40, 30, 10
# Every other state is that of a job that runs, or still may.
_ENDED = {
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY",
    "PREEMPTED", "REVOKED", "TIMEOUT",
}  # fmt: skip


class CommandError(Exception):
    """Holds what the command said, on one line."""


@dataclass(frozen=True)
class Listing:
    state: str
    reason: str
    name: str

    @property
    def ended(self) -> bool:
        return self.state in _ENDED

    @property
    def is_stuck(self) -> bool:
        """Put back in the queue and held there, as after launches that failed."""
        held = re.search("requeued.*held|JobHoldMaxRequeue", self.reason) and not self.ended
        return bool(held) or self.state in ("REQUEUE_HOLD", "SPECIAL_EXIT")


def _run(*command: str) -> str:
    # A user's defaults for squeue and scancel would hide our jobs from them.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        # Out of reach of Ctrl-C: a job that is half submitted could not be cancelled.
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
            text=True, errors="replace", env=environment, start_new_session=True,
        )  # fmt: skip
    except OSError as error:
        raise CommandError(f"{command[0]}: {error.strerror}") from None
    try:
        printed, complaint = process.communicate(timeout=_ANSWER_SECONDS)
    except subprocess.TimeoutExpired:
        raise CommandError(f"{command[0]}: timed out after {_ANSWER_SECONDS} s") from None
    except KeyboardInterrupt:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_COMPLETING_SECONDS)
        raise
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    if process.returncode:
        lines = [line.strip() for line in (complaint or printed).splitlines()]
        words = "; ".join(line for line in lines if re.search(r"\w", line))
        raise CommandError(words or f"{command[0]}: exit status {process.returncode}")
    return printed


def submit(options: Sequence[str], script: str) -> tuple[str, str | None]:
    """The job's id, and its cluster where a site has several."""
    printed = _run("sbatch", "--parsable", *options, script)
    # Sites wrap sbatch in scripts that have more to say.
    found = re.findall(r"(?m)^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?$", printed)
    if not found:
        raise CommandError(f"sbatch gave no job id: {' '.join(printed.split())}")
    return found[-1][0], found[-1][1] or None


def _on(clusters: Collection[str]) -> list[str]:
    return [f"--clusters={','.join(sorted(clusters))}"] if clusters else []


def list_jobs(clusters: Collection[str]) -> dict[str, Listing]:
    """The user's jobs. Unlike sacct, squeue also answers where no accounts are kept."""
    printed = _run(
        "squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}",
        "--format=%i|%T|%r|%j", *_on(clusters) or ["--federation"],
    )  # fmt: skip
    rows = ([field.strip() for field in line.split("|", 3)] for line in printed.splitlines())
    # In a federation, a job is REVOKED on each cluster but the one that runs it.
    ordered = sorted((row for row in rows if len(row) == 4), key=lambda row: row[1] != "REVOKED")
    return {row[0]: Listing(*row[1:]) for row in ordered}


def cancel(ids: Collection[str], clusters: Collection[str]) -> None:
    if ids:
        with suppress(CommandError):  # as for a job that has just ended
            _run("scancel", *_on(clusters), *ids)


def cancel_all(name: str, ids: Collection[str], clusters: Collection[str]) -> str | None:
    """Cancel the jobs of a name, and see them go. Returns why some may be left."""
    began = time.monotonic()
    cancel(ids, clusters)
    while True:
        with suppress(CommandError):
            _run("scancel", *_on(clusters), f"--user={os.getuid()}", f"--name={name}")
        try:
            jobs = list_jobs(clusters).items()
            left = {i: j.state for i, j in jobs if (j.name == name or i in ids) and not j.ended}
            cancel([i for i, state in left.items() if state != "COMPLETING"], clusters)
            patient = time.monotonic() - began < _COMPLETING_SECONDS
            if not left or (set(left.values()) == {"COMPLETING"} and not patient):
                return None
            problem = f"SLURM still lists {' '.join(left)}"
        except CommandError as error:
            problem = str(error)
        if time.monotonic() - began > _CANCEL_SECONDS:
            return problem
        time.sleep(1)

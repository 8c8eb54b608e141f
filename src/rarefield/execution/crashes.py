"""Telling a point that crashes its workers from the many that merely lose them.

Dask blames every task that a lost worker held, be it to a crash, a wall time or scancel.
"""

import os
import signal
import traceback
from collections import Counter
from contextlib import suppress
from pathlib import Path

from rarefield.execution.worker import Report, Task, run_task
from rarefield.storage import files
from rarefield.storage.store import Setback

_CRASHES_A_POINT = 3
# Exit statuses that the job or the node causes, whatever point the worker had.
_NOT_THE_POINTS_DOING = 0, -signal.SIGTERM, -signal.SIGILL, -signal.SIGBUS
# A file on the node, in which a worker names the point that it has in hand.
MARK_VARIABLE = "RAREFIELD_WORKER_MARK"
JOB = os.environ.get("SLURM_JOB_ID", "sample")


def run_task_in_job(task: Task, folder: Path) -> Report:
    with suppress(OSError):
        return Report({}, Setback("failed", (folder / f"{task.point.digest}.crash").read_text()))
    mark = Path(os.environ[MARK_VARIABLE])
    try:
        with suppress(OSError):
            mark.write_text(task.point.digest)
        return run_task(task)
    except MemoryError:
        # Die as the OOM killer would make us, so that the next job asks for more memory.
        traceback.print_exc()
        os.kill(os.getpid(), signal.SIGKILL)
        raise
    finally:
        with suppress(OSError):
            mark.write_text("")


class Crashes:
    """Those of one job. Failed points are noted in a folder that all the run's jobs read."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._counts = folder, Counter[str]()

    def note(self, mark: Path, status: int) -> None:
        if status in _NOT_THE_POINTS_DOING or not (digest := mark.read_text()):
            return
        self._counts[digest] += 1
        if self._counts[digest] == _CRASHES_A_POINT:
            what = f"it crashed {_CRASHES_A_POINT} workers (exit status {status})"
            files.write_text(self._folder / f"{digest}.crash", f"{what}; see the log of job {JOB}")

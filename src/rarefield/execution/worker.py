"""The task that a worker runs: the set-up of a point, or a few of its realisations."""

import logging
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from rarefield.errors import GaveUpError, RarefieldError, StorageError
from rarefield.execution.path_measures import ILLUSTRATED_REALISATIONS, measure_paths
from rarefield.models import effort
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Setup
from rarefield.planning.point import Point
from rarefield.sampling.direct import PASSAGES_TO_FILL_LANES
from rarefield.sampling.populations import set_up
from rarefield.sampling.realisation import Arrays, Sampler
from rarefield.storage import files
from rarefield.storage.store import GENEALOGY_ARRAYS, Record, Setback

log = logging.getLogger(__name__)

_WORTH_KEEPING_SECONDS = 2.0
_SECONDS_BETWEEN_NEWS = 20.0


@dataclass(frozen=True)
class Task:
    point: Point
    # None asks for the set-up itself, with no indices.
    setup: Setup | None
    indices: tuple[int, ...]
    # CPU seconds left of the point's budget.
    allowance: float
    # One a realisation, or none for results that are not to be stored.
    checkpoints: tuple[Path, ...] = ()
    checkpoint_seconds: float = 120.0


@dataclass(frozen=True)
class Report:
    records: dict[int, Record]
    setback: Setback | None = None
    setup: Setup | None = None
    # The CPU time of a realisation that the budget cut off.
    lost_seconds: float = 0.0


@dataclass
class _OutOfTimeError(Exception):
    lost_seconds: float = 0.0


class _Supervisor:
    """Between a sampler's stretches of work: saves its progress, and stops it if need be."""

    def __init__(self, task: Task, file: Path | None, fingerprint: str) -> None:
        self.task, self.file = task, file
        self.header = {"point": task.point.digest, "fingerprint": fingerprint}
        self.due = time.monotonic() + task.checkpoint_seconds

    def saved_progress(self) -> Arrays | None:
        if self.file is None or not self.file.exists():
            return None
        try:
            header, arrays = files.read_archive(self.file)
        except (StorageError, OSError) as error:
            log.warning("%s; starting that realisation again", error)
            return None
        if any(header.get(key) != value for key, value in self.header.items()):
            log.warning("%s was set up differently elsewhere; starting it again", self.file)
            return None
        return arrays

    def save(self, sampler: Sampler) -> None:
        self.due = time.monotonic() + self.task.checkpoint_seconds
        try:
            if self.file is not None:
                files.write_archive(self.file, self.header, sampler.progress(), compress=False)
        except StorageError as error:
            log.warning("no checkpoint: %s", error)


def _realise(
    task: Task,
    dynamics: Dynamics,
    position: int,
    allowance: float,
    stop: threading.Event | None,
    head_start: Arrays,
) -> tuple[Record, Arrays]:
    """A realisation, and the head start that it gives the next."""
    point, setup = task.point, task.setup
    assert setup is not None
    index, file = task.indices[position], task.checkpoints[position] if task.checkpoints else None
    supervisor = _Supervisor(task, file, setup.fingerprint)

    def tick(sampler: Sampler) -> None:
        # The budget does not stop a realisation that already has its estimates.
        late = sampler.genealogy is None and sampler.cpu_seconds > allowance
        if late or time.monotonic() > supervisor.due:
            supervisor.save(sampler)
        if late or (stop is not None and stop.is_set()):
            raise _OutOfTimeError(sampler.cpu_seconds)

    direct = point.sampling.method == "direct"
    upcoming = task.indices[position + 1 :][: PASSAGES_TO_FILL_LANES * direct]
    resume, keys = supervisor.saved_progress() or head_start, [*map(point.key, upcoming)]
    sampler = Sampler(dynamics, point.sampling, point.key(index), tick, resume, keys)
    outcome = sampler.run(index)
    if upcoming and outcome.cpu_seconds > _WORTH_KEEPING_SECONDS:
        supervisor.save(sampler)  # the result is stored only when the whole task is over
    arrays = {name: getattr(sampler.genealogy, name) for name in GENEALOGY_ARRAYS}
    if file is None and index >= ILLUSTRATED_REALISATIONS:
        del arrays["segments"], arrays["leaves"]  # they would all be held in memory
    if file is not None:
        measure = point.source.load().knowledge.measure
        arrays |= measure_paths(sampler, index, measure, point.parameters)
    return Record(outcome, setup.choices, setup.fingerprint, arrays), sampler.head_start()


def out_of_budget(point: Point) -> Setback:
    return Setback(
        "out_of_budget", f"the time budget of {point.time_budget:g} CPU seconds ran out; raise it"
    )


def _set_up_aloud(point: Point) -> Setup:
    due = time.monotonic() + _SECONDS_BETWEEN_NEWS

    def tell(activity: str) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + _SECONDS_BETWEEN_NEWS
            log.warning("%s: still setting up: %s", point.label or "the model", activity)

    with effort.metered(point.setup_budget, tell):
        return set_up(point.source.load(), point.parameters, point.numerics, point.sampling)


def run_task(
    task: Task, dynamics: Dynamics | None = None, stop: threading.Event | None = None
) -> Report:
    point = task.point
    records: dict[int, Record] = {}
    ahead: Arrays = {}
    try:
        if task.setup is None:
            return Report({}, setup=_set_up_aloud(point))
        dynamics = dynamics or point.source.load().dynamics(task.setup)
        for position, index in enumerate(task.indices):
            allowance = task.allowance - sum(r.outcome.cpu_seconds for r in records.values())
            if allowance <= 0:
                raise _OutOfTimeError
            records[index], ahead = _realise(task, dynamics, position, allowance, stop, ahead)
    except _OutOfTimeError as late:
        setback = out_of_budget(point) if point.time_budget else None
        return Report(records, setback, lost_seconds=late.lost_seconds)
    except GaveUpError as error:
        return Report(records, Setback(error.status, str(error)))
    except RarefieldError as error:
        return Report(records, Setback("failed", str(error)))
    return Report(records)

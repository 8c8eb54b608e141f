"""The task that a worker runs: a few realisations of one point, with checkpoints."""

import logging
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rarefield.errors import RarefieldError, StorageError
from rarefield.models.contract import Dynamics
from rarefield.planning.point import Point
from rarefield.sampling.realisation import Arrays, Outcome, Sampler, compile_drivers
from rarefield.storage import files
from rarefield.storage.store import GENEALOGY_ARRAYS, Record, Setback

log = logging.getLogger(__name__)

# Fronts are counted on this many paths of each of a point's first few realisations.
SURVEYED_REALISATIONS, SURVEYED_PATHS = 8, 16
ILLUSTRATED_REALISATIONS, FRAMES = 2, 200


@dataclass(frozen=True)
class Task:
    point: Point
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


class _OutOfTimeError(Exception):
    pass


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


def _survey(sampler: Sampler, index: int) -> Arrays:
    """Regenerate a few paths: their numbers of fronts, and the most typical of them."""
    recipes, count_fronts = sampler.genealogy, sampler.dynamics.count_fronts
    wanted = SURVEYED_REALISATIONS if count_fronts else ILLUSTRATED_REALISATIONS
    if recipes is None or index >= wanted or not len(recipes.leaves):
        return {}
    chosen = np.unique(np.linspace(0, len(recipes.leaves) - 1, SURVEYED_PATHS).astype(int))
    paths = sampler.regenerate(recipes, chosen.tolist(), FRAMES)
    fronts = np.array([count_fronts(path.field) if count_fronts else 0 for path in paths])
    arrays: Arrays = {"fronts": fronts} if count_fronts else {}
    if index < ILLUSTRATED_REALISATIONS:
        steps = recipes.reactive_steps
        usual = np.flatnonzero(fronts == np.bincount(fronts).argmax())
        typical = paths[usual[np.abs(steps[chosen[usual]] - steps.mean()).argmin()]]
        arrays |= {"path_time": typical.time, "path_field": typical.field}
        if sampler.dynamics.x is not None:
            arrays["path_x"] = sampler.dynamics.x
    return arrays


def _record(sampler: Sampler, outcome: Outcome, index: int, stored: bool) -> Record:
    dynamics, arrays = sampler.dynamics, {}
    if stored:
        arrays = {name: getattr(sampler.genealogy, name) for name in GENEALOGY_ARRAYS}
        arrays |= _survey(sampler, index)
    details = {"dt": dynamics.dt, "log_correction": dynamics.log_correction}
    return Record(outcome, dynamics.details | details, arrays)


def _realise(
    task: Task, dynamics: Dynamics, position: int, allowance: float, stop: threading.Event | None
) -> Record:
    index, file = task.indices[position], task.checkpoints[position] if task.checkpoints else None
    supervisor = _Supervisor(task, file, dynamics.fingerprint)

    def tick(sampler: Sampler) -> None:
        # A realisation that has its estimates is worth more than the last of the budget.
        late = sampler.genealogy is None and sampler.cpu_seconds > allowance
        if late or time.monotonic() > supervisor.due:
            supervisor.save(sampler)
        if late or (stop is not None and stop.is_set()):
            raise _OutOfTimeError

    resume = supervisor.saved_progress()
    sampler = Sampler(dynamics, task.point.sampling, task.point.key(index), tick, resume)
    return _record(sampler, sampler.run(), index, stored=file is not None)


def out_of_budget(point: Point) -> Setback:
    return Setback(
        "out_of_budget", f"the time budget of {point.time_budget:g} CPU seconds ran out; raise it"
    )


_latest_dynamics: dict[str, Dynamics] = {}


def _dynamics_of(point: Point) -> Dynamics:
    """Successive tasks are mostly of one point, which need not be set up again."""
    dynamics = _latest_dynamics.get(point.digest)
    if dynamics is None:
        dynamics = point.source.load().dynamics(point.parameters, point.numerics)
        compile_drivers(dynamics, point.sampling)
        _latest_dynamics.clear()
        _latest_dynamics[point.digest] = dynamics
    return dynamics


def run_task(
    task: Task, dynamics: Dynamics | None = None, stop: threading.Event | None = None
) -> Report:
    records: dict[int, Record] = {}
    try:
        dynamics = dynamics or _dynamics_of(task.point)
        for position, index in enumerate(task.indices):
            allowance = task.allowance - sum(r.outcome.cpu_seconds for r in records.values())
            if allowance <= 0:
                raise _OutOfTimeError
            records[index] = _realise(task, dynamics, position, allowance, stop)
    except _OutOfTimeError:
        return Report(records, out_of_budget(task.point) if task.point.time_budget else None)
    except RarefieldError as error:
        return Report(records, Setback("failed", str(error)))
    return Report(records)

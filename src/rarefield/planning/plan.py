"""A config expanded into points, and those shared out among batches of even cost."""

import copy
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from rarefield import __version__
from rarefield.errors import InputError
from rarefield.models import built_in
from rarefield.models.contract import Parameters
from rarefield.models.knowledge import Knowledge
from rarefield.models.loading import ModelSource
from rarefield.planning import pieces
from rarefield.planning.config import (
    MAIN_SWEEP,
    Config,
    Grid,
    Refinement,
    Settings,
    Sweep,
    suggestion,
)
from rarefield.planning.point import Point, digest_of, resolve
from rarefield.planning.values import MAX_POINTS

_MAX_GRID_CELLS, _MAX_REFINED_CELLS = 2_000_000, 100_000
# Measured at their peaks: 300 MiB for a worker that compiles, 190 MiB for the process that feeds
# it, and 1.4 kB for each point of that one's plan.
_PROCESS_MB, _POINT_MB = 350, 0.002


@dataclass(frozen=True)
class Share:
    """Some of a point's realisations."""

    point: Point
    indices: Sequence[int]

    @classmethod
    def whole(cls, point: Point) -> "Share":
        return cls(point, range(point.realisations))

    @property
    def cpu_seconds(self) -> float:
        return self.point.cpu_seconds * len(self.indices) / self.point.realisations


@dataclass(frozen=True)
class SweepPlan:
    name: str
    source: ModelSource
    points: list[Point]
    # The coordinates of the sweep's datasets: every value of every parameter given.
    axes: dict[str, list[float]]
    # Those of its grid, which added points take.
    settings: Settings
    refine: Refinement | None = None

    def resolved(self, wanted: Sequence[Parameters]) -> list[Point]:
        """Further points, less any that the model refuses."""
        points = []
        for parameters in wanted:
            with suppress(InputError):
                points.append(resolve(self.source.load(), self.source, parameters, self.settings))
        return points

    def of_points(self, points: Sequence[Point]) -> "SweepPlan":
        axes = {name: sorted({point.parameters[name] for point in points}) for name in self.axes}
        ordered = sorted(points, key=lambda point: tuple(point.parameters.values()))
        return replace(self, points=ordered, axes=axes)

    @property
    def knowledge(self) -> Knowledge:
        return self.source.load().knowledge

    @property
    def analyses(self) -> tuple[str, ...]:
        timed = ["horizon"] * self.points[0].forecast.has_horizon
        return "mfpt", *timed, "durations", *self.knowledge.analyses

    @cached_property
    def _positions(self) -> dict[str, dict[float, int]]:
        return {name: {v: i for i, v in enumerate(values)} for name, values in self.axes.items()}

    def index_of(self, point: Point) -> tuple[int, ...]:
        return tuple(self._positions[name][point.parameters[name]] for name in self.axes)


def _grids(sweep: Sweep, inherited: Settings) -> list[tuple[dict[str, list[float]], Settings]]:
    """Each entry under `points` takes the parameters that it leaves out from the sweep's grid."""
    settings = inherited.overridden_by(sweep)
    entries: list[Grid] = sweep.points
    return [
        (sweep.axes, settings),
        *((sweep.axes | entry.axes, settings.overridden_by(entry)) for entry in entries),
    ]


def _check_refinement(sweep: SweepPlan) -> None:
    if sweep.refine is None:
        return
    if "phases" not in sweep.analyses:
        raise InputError("refine: the model has no phase diagram to refine; give it a label")
    varied = [len(values) for values in sweep.axes.values() if len(values) > 1]
    if not 1 <= len(varied) <= 3:
        raise InputError(f"refine: {len(varied)} parameters vary; let one, two or three do so")
    added = min(sweep.refine.points, 1 / sweep.refine.resolution)
    if math.prod(count + added for count in varied) > _MAX_REFINED_CELLS:
        raise InputError(
            f"refine: the datasets' grid could pass the limit of {_MAX_REFINED_CELLS:,} cells; "
            "choose a coarser resolution"
        )


def _plan_sweep(name: str, sweep: Sweep, config: Config) -> SweepPlan:
    source = ModelSource.of(sweep.model or config.model or built_in.DEFAULT)
    model, grids = source.load(), _grids(sweep, config)
    required = {key for key, default in model.parameters.items() if default is None}
    if sweep.points and not (sweep.axes and required <= set(sweep.axes)):
        del grids[0]
    if (count := sum(math.prod(map(len, axes.values())) for axes, _ in grids)) > MAX_POINTS:
        raise InputError(f"{count:,} points are past the limit of {MAX_POINTS:,}; split the sweep")
    points = {}
    for axes, settings in grids:
        for values in itertools.product(*axes.values()):
            point = resolve(model, source, dict(zip(axes, values, strict=True)), settings)
            points[tuple(point.parameters.values())] = point  # the last mention wins
    given = {key for axes, _ in grids for key in axes}
    coordinates = {
        key: sorted({point.parameters[key] for point in points.values()})
        for key in model.parameters
        if key in given
    }
    if math.prod(map(len, coordinates.values())) > _MAX_GRID_CELLS:
        raise InputError(
            f"the scattered points span a grid past the limit of {_MAX_GRID_CELLS:,} cells; "
            "let them share values, or split the sweep"
        )
    ordered, settings = [points[key] for key in sorted(points)], config.overridden_by(sweep)
    planned = SweepPlan(name, source, ordered, coordinates, settings, sweep.refine)
    _check_refinement(planned)
    return planned


class Plan:
    def __init__(self, config: Config) -> None:
        self.config = config
        if MAIN_SWEEP in config.sweeps:
            raise InputError(f"sweeps.{MAIN_SWEEP}: that name is the top-level grid's; rename it")
        has_main = config.axes or config.points or not (config.sweeps or config.studies)
        sweeps: dict[str, Sweep] = {MAIN_SWEEP: config} if has_main else {}
        self.sweeps = {}
        for name, sweep in (sweeps | config.sweeps).items():
            try:
                self.sweeps[name] = _plan_sweep(name, sweep, config)
            except InputError as error:
                raise InputError(f"sweeps.{name}: " * (name != MAIN_SWEEP) + str(error)) from None
        for study, names in config.studies.items():
            for name in set(names) - set(self.sweeps):
                known = suggestion(name, list(self.sweeps))
                raise InputError(f"studies.{study}: there is no sweep {name!r}; {known}")

    @property
    def folder(self) -> Path:
        return Path("results") / self.config.name

    @property
    def work_folder(self) -> Path:
        """For what the steps of this plan hand to one another."""
        return self.folder / ".work" / self.digest

    @property
    def refined_marker(self) -> Path:
        return self.work_folder / "refined.done"

    @property
    def summary_file(self) -> Path:
        return self.work_folder / "summary.txt"

    @property
    def refines(self) -> bool:
        return any(sweep.refine for sweep in self.sweeps.values())

    def with_points(self, added: Mapping[str, Sequence[Parameters]]) -> "Plan":
        """With more points in some sweeps. Its digest stays, as they follow from the config."""
        larger = copy.copy(self)
        vars(larger).pop("shares", None)
        larger.sweeps = {
            name: sweep.of_points(sweep.points + sweep.resolved(added.get(name, ())))
            for name, sweep in self.sweeps.items()
        }
        return larger

    def folder_of(self, sweep: str) -> Path:
        return self.folder if sweep == MAIN_SWEEP else self.folder / "sweeps" / sweep

    @cached_property
    def resolved_config(self) -> str:
        """JSON that reads back as the same config, whatever later releases take as defaults."""
        values = self.config.model_dump(exclude_unset=True, exclude={"cluster"})
        top = self.config.model_dump(exclude={"cluster", "points", "sweeps"})
        defaults = {sweep.source.load().default_scheme for sweep in self.sweeps.values()}
        if top["scheme"] is None and len(defaults) == 1:
            top["scheme"] = defaults.pop() or None
        return json.dumps(values | top, sort_keys=True, ensure_ascii=False)

    @cached_property
    def digest(self) -> str:
        """Changes with anything that changes a dataset."""
        models = [(s.source.digest, s.points[0].model_version) for s in self.sweeps.values()]
        return digest_of([__version__, self.resolved_config, models])

    @cached_property
    def shares(self) -> list[Share]:
        """The work, with what several sweeps have in common counted once."""
        distinct: dict[tuple, Point] = {}
        points = (point for sweep in self.sweeps.values() for point in sweep.points)
        for point in sorted(points, key=lambda point: point.realisations):
            rule = (point.targets, point.time_budget, point.adaptive and point.realisations)
            distinct[point.digest, rule] = point
        return [Share.whole(point) for point in distinct.values()]

    @property
    def cpu_seconds(self) -> float:
        return sum(share.cpu_seconds for share in self.shares)

    def memory_mb(self, workers: int) -> int:
        """For a process that runs a number of workers."""
        largest = max((share.point.realisation_bytes for share in self.shares), default=0)
        feeder = _PROCESS_MB + _POINT_MB * len(self.shares)
        return math.ceil(feeder + workers * (_PROCESS_MB + largest / 1e6))

    @property
    def cluster_batch_count(self) -> int:
        """How many batches a run begins with."""
        cluster, count = self.config.cluster, sum(len(share.indices) for share in self.shares)
        return pieces.batch_count(self.cpu_seconds, count, cluster.jobs, cluster)

    def batches(self, count: int) -> list[list[Share]]:
        """Batches that are fixed beforehand, in which an adaptive point must stay whole."""
        grain, parts = self.cpu_seconds / (pieces.PIECES_A_BATCH * count), []
        for share in self.shares:
            stride = 1
            if count > 1 and not share.point.adaptive:
                stride = min(math.ceil(share.cpu_seconds / grain), len(share.indices))
            parts += [Share(share.point, share.indices[first::stride]) for first in range(stride)]
        return pieces.deal(parts, count, lambda share: share.cpu_seconds)

    def minutes_for(self, batch: list[Share]) -> int:
        longest = max((share.point.realisation_seconds for share in batch), default=0)
        seconds = sum(share.cpu_seconds for share in batch)
        return pieces.minutes_asked(seconds, longest, self.config.cluster)

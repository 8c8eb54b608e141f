"""A config expanded into points, and those shared out among batches of even cost."""

import copy
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rarefield import __version__
from rarefield.errors import InputError
from rarefield.models.contract import Parameters
from rarefield.planning import pieces
from rarefield.planning.config import MAIN_SWEEP, Config, Sweep, suggestion
from rarefield.planning.point import Point, digest_of
from rarefield.planning.sweep import plan_sweep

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


class Plan:
    def __init__(self, config: Config) -> None:
        self.config = config
        if MAIN_SWEEP in config.sweeps:
            raise InputError(f"sweeps.{MAIN_SWEEP}: that name is the top-level grid's; rename it")
        has_main = config.given or config.points or not (config.sweeps or config.studies)
        sweeps: dict[str, Sweep] = {MAIN_SWEEP: config} if has_main else {}
        self.sweeps = {}
        for name, sweep in (sweeps | config.sweeps).items():
            try:
                self.sweeps[name] = plan_sweep(name, sweep, config)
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
        models = {n: (s.source.identity, s.points[0].model_version) for n, s in self.sweeps.items()}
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
        largest = max((share.point.worker_bytes for share in self.shares), default=0)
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

    def minutes_for(self, batch: list[Share], cores: int) -> int:
        longest = max((share.point.realisation_seconds for share in batch), default=0)
        seconds = sum(share.cpu_seconds for share in batch)
        return pieces.minutes_asked(
            seconds, longest, self.config.cluster.model_copy(update={"cores": cores})
        )

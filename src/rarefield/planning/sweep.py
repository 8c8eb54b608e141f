"""One sweep of a config, expanded into points."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from rarefield.errors import InputError
from rarefield.models import built_in, fixed
from rarefield.models.contract import Model, Parameters
from rarefield.models.knowledge import Knowledge
from rarefield.models.loading import ModelSource
from rarefield.planning.config import Config, Refinement, Settings, Sweep
from rarefield.planning.point import Point, require_own_name, resolve
from rarefield.planning.values import MAX_POINTS

_MAX_GRID_CELLS, _MAX_REFINED_CELLS = 2_000_000, 100_000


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
        first = self.points[0]
        by_phase = first.forecast.has_period and first.sampling.method == "ams"
        timed = ["horizon"] * first.forecast.has_horizon + ["period"] * by_phase
        return "mfpt", *timed, "durations", *self.knowledge.analyses

    @cached_property
    def _positions(self) -> dict[str, dict[float, int]]:
        return {name: {v: i for i, v in enumerate(values)} for name, values in self.axes.items()}

    def index_of(self, point: Point) -> tuple[int, ...]:
        return tuple(self._positions[name][point.parameters[name]] for name in self.axes)


def _grids(
    sweep: Sweep, inherited: Settings, model: Model
) -> tuple[list[tuple[dict[str, list[float]], Settings]], dict[str, Any]]:
    """The grids, and the parameters held fixed.

    Each entry under `points` takes the parameters that it leaves out from the sweep's grid.
    """
    settings, (axes, held) = inherited.overridden_by(sweep), sweep.split(model)
    grids = [(axes, settings)]
    for entry in sweep.points:
        own_axes, own_held = entry.split(model)
        if name := next((key for key, value in own_held.items() if held.get(key) != value), ""):
            raise InputError(
                f"points: {name} is a text or an array, which a sweep holds fixed; give it beside "
                "points, or write an entry under sweeps for each value"
            )
        grids.append((axes | own_axes, settings.overridden_by(entry)))
    required = {key for key, default in model.parameters.items() if default is None} - set(held)
    if sweep.points and not (axes and required <= set(axes)):
        del grids[0]
    return grids, held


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


def plan_sweep(name: str, sweep: Sweep, config: Config) -> SweepPlan:
    source = ModelSource.of(sweep.model or config.model or built_in.DEFAULT)
    grids, held = _grids(sweep, config, source.load())
    source = replace(source, fixed=fixed.as_text(held))
    model = source.load()
    if (count := sum(math.prod(map(len, axes.values())) for axes, _ in grids)) > MAX_POINTS:
        raise InputError(f"{count:,} points are past the limit of {MAX_POINTS:,}; split the sweep")
    points = {}
    for axes, settings in grids:
        for values in itertools.product(*axes.values()):
            point = resolve(model, source, dict(zip(axes, values, strict=True)), settings)
            points[tuple(point.parameters.values())] = point  # the last mention wins
    given = {key for axes, _ in grids for key in axes}
    for key in given:
        require_own_name(model, key)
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

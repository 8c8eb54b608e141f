"""One point, without Snakemake or Dask."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rarefield.errors import GaveUpError, InputError, SimulationError
from rarefield.execution import progress
from rarefield.execution.conditions import conditions_of
from rarefield.execution.cores import cores_to_use
from rarefield.execution.local import pool_here
from rarefield.execution.runner import Runner
from rarefield.kernels.compilation import warn_of_a_slow_cpu, working_seconds
from rarefield.models import built_in, effort, fixed
from rarefield.models.contract import Method, Model, SchemeName, ScoreName
from rarefield.models.loading import ModelSource, anchor
from rarefield.models.setup import WELLS, action_to_steer_by
from rarefield.models.shipping import Parcel
from rarefield.planning.config import Grid, validate
from rarefield.planning.forecasts import warn_of_ill_steering
from rarefield.planning.plan import Share
from rarefield.planning.point import Point, resolve
from rarefield.result import Rate, Sampled
from rarefield.sampling.populations import set_up
from rarefield.statistics.estimate import Realisations
from rarefield.statistics.summary import summarise
from rarefield.storage.store import Setback

if TYPE_CHECKING:
    import xarray as xr


def rate(
    beta: float | None = None,
    length: float | None = None,
    *,
    model: Model | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    replicas: int | None = None,
    realisations: int | None = None,
    target_error: float | None = None,
    time_budget: float | None = None,
    seed: int | None = None,
    killed: int | None = None,
    method: Method | None = None,
    score: ScoreName | None = None,
    scheme: SchemeName | None = None,
    dx: float | None = None,
    dt: float | None = None,
    cores: int | None = None,
    target_duration_error: float | None = None,
    window: bool = True,
) -> Rate:
    """The mean first-passage time at one point, with its error and a verdict on its reliability.

    The model is the built-in one unless another is given; `beta` and `length` are short for the
    parameters `beta` and `L`. The settings are the config keys of the same names, with the same
    defaults. The result depends on the seed, not on the cores, and equals a sweep's.
    """
    settings = {
        "beta": beta, "L": length, "parameters": parameters, "replicas": replicas,
        "realisations": realisations, "target_error": target_error, "time_budget": time_budget,
        "seed": seed, "killed": killed, "method": method, "score": score, "scheme": scheme,
        "dx": dx, "dt": dt, "target_duration_error": target_duration_error, "window": window,
    }  # fmt: skip
    return sample_point(*single_point(model, settings), cores)


def instanton(
    model: Model | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    beta: float | None = None,
    length: float | None = None,
    dx: float | None = None,
) -> "xr.Dataset":
    """What small-noise theory says of your own model at one point. Nothing in it is sampled.

    For each channel to B it has the most probable `path`, each `saddle` on it, its `action` and
    its `share` of the rate; and `log_mfpt_eyring_kramers`, which is NaN where that does not hold.
    """
    settings = {"beta": beta, "L": length, "parameters": parameters, "dx": dx}
    chosen, point = single_point(model, settings)
    return chosen.knowledge.instanton(point.parameters, point.numerics.dx)


def single_point(model: Model | str | None, settings: dict[str, Any]) -> tuple[Model, Point]:
    grid = validate(Grid, {key: value for key, value in settings.items() if value is not None})
    source = ModelSource("given in Python")
    if model is None or isinstance(model, str):
        source = ModelSource.of(anchor(model or built_in.DEFAULT, Path.cwd()))
        model = source.load()
    elif not isinstance(model, Model):
        raise InputError(
            f"model = {model!r}; give an SDE, a ReactionDiffusion, a Simulator or a model's name"
        )
    axes, held = grid.split(model)
    for name, values in axes.items():
        if len(values) > 1:
            raise InputError(
                f"{name} has {len(values)} values; give one, or run a sweep"
                + ". If it is an array, give the model an array as its default"
                * (model.parameters.get(name, 0) is None and name not in ("beta", "L"))
            )
    model, parameters = fixed.with_fixed(model, held), {n: one[0] for n, one in axes.items()}
    source = replace(source, fixed=fixed.as_text(held)) if source.digest else source
    return model, resolve(model, source, parameters, grid)


def _without_number(model: Model, point: Point, error: GaveUpError, seconds: float) -> Rate:
    conditions = conditions_of(point, [], None, Setback(error.status, str(error)))
    sampled = Sampled(point, None, model.knowledge, Realisations.of([]), {})
    summary = summarise(conditions, sampled.sample, model.knowledge)
    return Rate._of(replace(summary, cpu_seconds=seconds), sampled)


def sample_point(model: Model, point: Point, cores: int | None) -> Rate:
    cores = cores_to_use(cores)
    model.knowledge.give_notice(point.parameters, point.numerics)
    warn_of_ill_steering([point])
    warn_of_a_slow_cpu()
    with progress.shown("setting up") as shown:
        began = working_seconds()
        try:
            with effort.metered(point.setup_budget, shown.setting_up):
                setup = set_up(model, point.parameters, point.numerics, point.sampling)
        except GaveUpError as error:
            return _without_number(model, point, error, working_seconds() - began)
        setup_seconds, dynamics = working_seconds() - began, model.dynamics(setup)
        runner = Runner([Share.whole(point)])
        (run,) = runner.runs
        run.setup = setup
        parcel = partial(Parcel.of, model, point.source, setup, dynamics)
        with pool_here(dynamics, cores, parcel) as pool:
            runner.run(pool, lambda: shown.sampling(runner))
    if run.setback and run.setback.status == "failed":
        raise SimulationError(run.setback.message)
    records = dict(sorted(run.unstored.items()))
    outcomes = [record.outcome for record in records.values()]
    conditions = conditions_of(point, outcomes, setup.choices, run.setback)
    point = replace(
        point, forecast=replace(point.forecast, least_action=action_to_steer_by(setup.choices))
    )
    sampled = Sampled(point, dynamics, model.knowledge, Realisations.of(outcomes), records)
    summary = summarise(conditions, sampled.sample, model.knowledge, setup.tables.get(WELLS))
    seconds = setup_seconds + run.lost_seconds + sum(outcome.cpu_seconds for outcome in outcomes)
    return Rate._of(replace(summary, cpu_seconds=seconds), sampled)

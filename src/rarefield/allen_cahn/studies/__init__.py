"""The paper's studies. Each turns some sweeps into a dataset, and that into a figure."""

from rarefield.allen_cahn.knowledge import LONG_NAMES
from rarefield.allen_cahn.studies import (
    convergence,
    diffusion,
    escape,
    gumbel,
    landscape,
    passage_times,
    regimes,
    splitting,
)
from rarefield.allen_cahn.studies.base import Study, Sweeps, TooFewPointsError
from rarefield.models.built_in import StudyName
from rarefield.planning.plan import Plan
from rarefield.report import style
from rarefield.storage import datasets

STUDIES: dict[StudyName, Study] = {
    "stationary_states": landscape.STATIONARY_STATES,
    "instantons": landscape.INSTANTONS,
    "spectrum": landscape.SPECTRUM,
    "showcase": regimes.SHOWCASE,
    "passage_times": passage_times.STUDY,
    "gumbel": gumbel.STUDY,
    "diffusion": diffusion.STUDY,
    "escape": escape.STUDY,
    "regimes": regimes.REGIMES,
    "resolution": convergence.RESOLUTION,
    "replicas": convergence.REPLICAS,
    "scores": splitting.SCORES,
    "iterations": splitting.ITERATIONS,
}


def run_study(plan: Plan, name: StudyName) -> None:
    """A study without the points it needs says so, in its dataset and its figure."""
    study = STUDIES[name]
    try:
        dataset = study.compute(Sweeps(plan, plan.config.studies[name]))
    except TooFewPointsError as error:
        dataset = error.as_dataset()
    dataset.attrs |= datasets.provenance(plan) | {"caption": study.caption}
    dataset.attrs.setdefault("note", "")
    named = datasets.with_long_names(dataset, {**LONG_NAMES, **study.long_names})
    datasets.write_dataset(plan.folder / "studies" / f"{name}.zarr", named)


def draw_study(plan: Plan, name: StudyName) -> None:
    dataset = datasets.open_dataset(plan.folder / "studies" / f"{name}.zarr", plan).load()
    draw = STUDIES[name].draw if dataset.variables else style.draw_note
    style.save(lambda: draw(dataset), plan.folder / "figures" / name, STUDIES[name].caption)

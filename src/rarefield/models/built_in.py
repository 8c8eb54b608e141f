"""The table of built-in models: the only way from code that runs any model to a particular one."""

from pkgutil import resolve_name
from typing import Any, Literal

from rarefield.models.contract import Model

DEFAULT = "allen-cahn"
MODELS = {
    "allen-cahn": "rarefield.allen_cahn.model:allen_cahn",
    "double-well": "rarefield.equations.small:double_well",
    "two-saddle": "rarefield.equations.small:two_saddle",
}

StudyName = Literal[
    "stationary_states", "instantons", "spectrum", "showcase", "passage_times", "gumbel",
    "diffusion", "escape", "regimes", "resolution", "replicas", "scores", "iterations",
]  # fmt: skip


def model(name: str) -> Model:
    return resolve_name(MODELS[name])


def run_study(plan: Any, name: StudyName) -> None:
    resolve_name("rarefield.allen_cahn.studies:run_study")(plan, name)

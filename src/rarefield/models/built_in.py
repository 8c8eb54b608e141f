"""The table of built-in models: the only way from code that runs any model to a particular one."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, Literal

from rarefield.models.contract import Model
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Setup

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


def dynamics_of(setup: Setup, own_model: Callable[[], Model]) -> Dynamics:
    """A user's set-up holds its equation, so the model itself is seldom asked for."""
    if (name := setup.kernel.partition(":")[0]) in MODELS:
        return model(name).dynamics(setup)
    return resolve_name("rarefield.equations.runtime.binding:bind")(setup, own_model)


def studies() -> Any:
    """The module with `run_study` and `draw_study`."""
    return resolve_name("rarefield.allen_cahn.studies")

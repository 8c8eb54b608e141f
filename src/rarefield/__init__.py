"""Transition rates and reactive paths of noisy fields, by Adaptive Multilevel Splitting.

The public API is the names below and those of `rarefield.theory`. All else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from rarefield import theory
    from rarefield.api import rate
    from rarefield.errors import InputError, RarefieldError, SimulationError, StorageError
    from rarefield.models.custom.reaction_diffusion import ReactionDiffusion
    from rarefield.models.custom.sde import SDE
    from rarefield.sweep.replay import reactive_path
    from rarefield.sweep.summary import Rate
    from rarefield.sweep.workflow import workflow_config, workflow_path

__all__ = [
    "SDE",
    "InputError",
    "RarefieldError",
    "Rate",
    "ReactionDiffusion",
    "SimulationError",
    "StorageError",
    "rate",
    "reactive_path",
    "theory",
    "workflow_config",
    "workflow_path",
]

# Imported on first use, so that each command loads only the libraries it needs.
_HOMES = {
    "api": ["rate"],
    "errors": ["InputError", "RarefieldError", "SimulationError", "StorageError"],
    "models.custom.reaction_diffusion": ["ReactionDiffusion"],
    "models.custom.sde": ["SDE"],
    "sweep.replay": ["reactive_path"],
    "sweep.summary": ["Rate"],
    "sweep.workflow": ["workflow_config", "workflow_path"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "theory":
            return importlib.import_module("rarefield.theory")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"rarefield.{home}"), name)
        raise AttributeError(f"module 'rarefield' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

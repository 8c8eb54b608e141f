"""The learnt committor as a score."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rarefield.equations.learning.features import Features
from rarefield.equations.learning.network import Network
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.score import Score
from rarefield.programs.arrays import as_traced


@dataclass(frozen=True, eq=False)
class LearntScore(Score):
    features: Features
    network: Network
    first_row: int = 0
    is_learnt = True

    @property
    def centre(self) -> np.ndarray:  # type: ignore[override]
        return self.features.centre

    @property
    def basis(self) -> np.ndarray:  # type: ignore[override]
        return self.features.basis

    def evaluate(self, process: Process, states: np.ndarray) -> np.ndarray:
        points = np.insert(states, process.size, process.time, axis=-1)
        seen = self.features(points.reshape(-1, process.size + 1))
        return self.network(seen).reshape(states.shape[:-1])

    def reading(self, first_row: int) -> "LearntScore":
        return replace(self, first_row=first_row)

    def traced(self, features: Any, time: Any, given: Any) -> Any:
        seen = [*features]
        if descriptors := self.features.descriptors:
            seen += [*self.features.mixed(as_traced(descriptors.traced(self.first_row)))]
        return self.network.traced([*seen, *self.features.of_time(time)])

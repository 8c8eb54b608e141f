"""A score: the reaction coordinate by which AMS ranks replicas. The committor is the ideal one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rarefield.programs.machine import evaluator
from rarefield.programs.tracing import Formula, inputs
from rarefield.programs.values import where

if TYPE_CHECKING:
    from rarefield.equations.processes.process import Process


class Score(ABC):
    """All that pilots and kernels know of a score, whatever built it."""

    is_built, is_learnt = True, False
    # Kernels compute the features `basis @ (state − centre)` for it.
    centre: np.ndarray
    basis: np.ndarray

    @abstractmethod
    def evaluate(self, process: "Process", states: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def traced(self, features: Any, time: Any, given: Any) -> Any:
        """As a formula. `given` is that of the model's own score."""

    def carried(self, shifts: np.ndarray) -> "Score":
        """With its features measured from so much further on."""
        return self

    def reading(self, first_row: int) -> "Score":
        """For a program that finds the whole state, in doubles, from a row on."""
        return self

    def arrived(self, features: Any, in_b: Any) -> Any:
        """As a formula: whether the path ends as if in B."""
        return in_b


class GivenScore(Score):
    """The model's own, which needs no features."""

    is_built, centre, basis = False, np.zeros(0), np.zeros((0, 0))

    def evaluate(self, process: "Process", states: np.ndarray) -> np.ndarray:
        return process.given_scores(states)

    def traced(self, features: Any, time: Any, given: Any) -> Any:
        return given


@dataclass(frozen=True, eq=False)
class FeatureScore(Score):
    centre: np.ndarray
    basis: np.ndarray
    # Of the features and the time.
    formula: Formula
    # Of the features: states at which a pilot may stop short of B.
    near_b: Formula | None = None
    shifts: Any = 0.0

    @cached_property
    def _compiled(self) -> Callable[[Any], np.ndarray]:
        return evaluator(self.formula, len(self.basis) + 1)

    def evaluate(self, process: "Process", states: np.ndarray) -> np.ndarray:
        features = (states - self.centre) @ self.basis.T - self.shifts
        return self._compiled(np.insert(features, len(self.basis), process.time, axis=-1))

    def traced(self, features: Any, time: Any, given: Any) -> Any:
        return self.formula([*features, time]).item()

    def carried(self, shifts: np.ndarray) -> "FeatureScore":
        found = replace(self, shifts=shifts)
        vars(found)["_compiled"] = self._compiled
        return found

    def arrived(self, features: Any, in_b: Any) -> Any:
        return where(in_b, 1.0, self.near_b(features).item()) if self.near_b else in_b


def straight_to(process: "Process", target: Any) -> FeatureScore:
    """The progress along the line from the start."""
    return FeatureScore(process.start, (target - process.start)[None], Formula(inputs(1)[0]))

"""The answer at a point with several wells, from the runs of each exit.

The runs of different exits are independent, so their errors add, each weighed by its effect on T.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rarefield.models.setup import CHECK_KINDS, NO_WELL
from rarefield.sampling.outcome import OWN_EXIT_ITEMS
from rarefield.statistics.estimate import Array, Estimate, Realisations, estimate
from rarefield.statistics.step_error import StepError, correction, step_errors
from rarefield.statistics.well_chain import ENDLESS, WellChain

# Doubts of an exit count unless T hardly changes when its rate is this far off, in logarithms.
_FAR_OFF, _HARDLY = 2.0, 0.1
# An exit of less weight than this may lack a check.
_SLIGHT = 0.03


def exit_in_words(source: int, target: int) -> str:
    begin = "the start" if source == NO_WELL else f"well {source:g}"
    return f"from {begin} to {'B' if target == NO_WELL else f'well {target:g}'}"


def chain_of(sources: np.ndarray, targets: np.ndarray, log_rates: Array) -> WellChain:
    """A start that lies in no well comes first, as a node of its own."""
    shift = int((sources == NO_WELL).any())
    count = max(sources.max(), targets.max()) + 1 + shift
    return WellChain(count, sources + shift, np.where(targets < 0, -1, targets + shift), log_rates)


@dataclass(frozen=True)
class SampledExit:
    """Its `log_mfpt` is that of the inverse of its rate."""

    source: int
    target: int
    result: Estimate
    errors: list[StepError]
    is_audited: bool

    @classmethod
    def of(cls, rows: Array) -> "SampledExit":
        source, target, replicas, audited, *own = rows.T[:OWN_EXIT_ITEMS]
        checks = rows[:, OWN_EXIT_ITEMS:].reshape(len(rows), len(CHECK_KINDS), -1)
        sample = replace(Realisations(*own), checks=checks)
        result = estimate(sample, int(replicas[0]))
        errors = step_errors(sample, result, int(replicas[0]))
        return cls(int(source[0]), int(target[0]), result, errors, bool(audited[0] == 1))

    @property
    def raw_log_rate(self) -> float:
        return -math.inf if math.isnan(self.result.log_mfpt) else -self.result.log_mfpt

    @property
    def log_rate(self) -> float:
        return self.raw_log_rate - correction(self.errors, self.result)[0]

    @property
    def log_rate_error(self) -> float:
        return correction(self.errors, self.result)[1]


class SampledExits:
    """The first exit is the main one, whose paths are the point's reactive paths."""

    def __init__(self, table: Array) -> None:
        # A dataset has room for the most exits of any point.
        by_exit = (rows for rows in table.swapaxes(0, 1) if np.isfinite(rows[0, 0]))
        self.exits = [SampledExit.of(rows) for rows in by_exit]

    @classmethod
    def among(cls, sample: Realisations) -> "SampledExits | None":
        has_exits = sample.exits is not None and np.isfinite(sample.exits).any()
        return cls(sample.exits) if has_exits else None  # type: ignore[arg-type]

    def _each(self, name: str) -> np.ndarray:
        return np.array([getattr(one, name) for one in self.exits])

    @cached_property
    def chain(self) -> WellChain:
        return chain_of(*map(self._each, ("source", "target", "log_rate")))

    @property
    def is_whole(self) -> bool:
        """Whether every node that passages reach was seen to lead on to B."""
        return bool(self.chain.log_mfpt < ENDLESS)

    @property
    def is_averaged(self) -> bool:
        """Whether `chain` tells the law of the passage time."""
        return True

    @cached_property
    def _weights(self) -> Array:
        return self.chain.weights

    def _error(self, errors: list[float]) -> float:
        """An exit with no error bar yet leaves T with none, if it matters."""
        terms = np.where(self.matter, errors, np.nan_to_num(errors)) * self._weights
        return float(np.linalg.norm(terms[np.isfinite(self.chain.log_rates)]))

    @cached_property
    def matter(self) -> np.ndarray:
        changes = np.abs([self.chain.changes(shift) for shift in (_FAR_OFF, -_FAR_OFF)])
        return (changes.max(axis=0) > _HARDLY) | np.isinf(self.chain.log_rates)

    def _step_error(self, kind: str, raw: float) -> StepError | None:
        found = [next((e for e in one.errors if e.kind == kind), None) for one in self.exits]
        pairs = [(w, error) for w, error in zip(self._weights, found, strict=True) if error]
        if not pairs:
            return None
        first = max(pairs, key=lambda pair: abs(pair[0]))[1]
        value = sum(
            w * error.value for w, error in pairs if abs(w) > _SLIGHT or error.value > -np.inf
        )
        if first.is_corrected and math.isfinite(value):
            value = raw - float(self.chain.log_mfpt)
        return replace(
            first,
            value=float(value),
            uncertainty=math.hypot(*(w * np.nan_to_num(error.uncertainty) for w, error in pairs)),
            error_if_corrected=self._error([*self._each("log_rate_error")]),
        )

    def answer(self) -> tuple[Estimate, list[StepError]]:
        """The main exit's estimate, with the T and the step errors of the whole chain."""
        main = self.exits[0].result
        if not self.is_whole:
            return replace(main, log_mfpt=math.inf, log_mfpt_error=math.nan), []
        raw = float(replace(self.chain, log_rates=self._each("raw_log_rate")).log_mfpt)
        error = self._error([one.result.log_mfpt_error for one in self.exits])
        errors = filter(None, (self._step_error(kind, raw) for kind in CHECK_KINDS))
        return replace(main, log_mfpt=raw, log_mfpt_error=error), list(errors)

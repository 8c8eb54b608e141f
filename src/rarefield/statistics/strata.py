"""The answer at a point with a period or a slow variable, from each exit's runs in each stratum."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from rarefield.models.clock import PHASES
from rarefield.models.setup import CHECK_KINDS
from rarefield.sampling.outcome import EXIT_ITEMS, STRATUM_ITEMS
from rarefield.statistics.curve import FEWEST_CONTRIBUTORS, contributors
from rarefield.statistics.estimate import Array, Estimate, Realisations
from rarefield.statistics.exits import SampledExit, SampledExits, chain_of
from rarefield.statistics.period_chain import PeriodChain
from rarefield.statistics.slow_chain import SlowChain, moves_by_node
from rarefield.statistics.step_error import StepError
from rarefield.statistics.stratified import StratifiedChain
from rarefield.statistics.well_chain import ENDLESS

# An exit's doubts count from this effect on T.
_MATTERS = 0.02
# An extinction counts as this far down in ln α.
_LOWEST = 1e4
# Paths arrive within so many mean durations.
_DURATIONS = 3
# A walker that leaves is back, and has settled, within about so many.
_DURATIONS_AWAY = 2


@dataclass(frozen=True)
class PhaseCurve:
    """The fields of `Summary` of the same names."""

    phase_times: tuple[float, ...] = ()
    log_rate_by_phase: tuple[float, ...] = ()
    log_rate_by_phase_error: tuple[float, ...] = ()


class SampledStrata(SampledExits):
    """Its `exits` and their `chain` have the mean rates in the long run. T rests on the strata."""

    def __init__(self, table: Array, slow_rates: Array | None) -> None:
        self._slow_rates = None if slow_rates is None else slow_rates[0]
        # A dataset has room for the most strata of any point.
        self._table = table[:, np.isfinite(table[0, :, 0])]
        by_stratum = self._table[..., : len(EXIT_ITEMS)].swapaxes(0, 1)
        self._strata = [SampledExit.of(rows) for rows in by_stratum]
        ways = [(one.source, one.target) for one in self._strata]
        self._way_of = np.array([[*dict.fromkeys(ways)].index(way) for way in ways])
        self.exits = [self._pooled(self._way_of == n) for n in range(len({*ways}))]

    @classmethod
    def among(cls, sample: Realisations) -> "SampledStrata | None":
        has_strata = sample.strata is not None and np.isfinite(sample.strata).any()
        return cls(sample.strata, sample.slow_rates) if has_strata else None  # type: ignore[arg-type]

    def _item(self, name: str) -> Array:
        """By realisation and stratum."""
        return self._table[..., STRATUM_ITEMS.index(name)]

    def _of_strata(self, name: str) -> Array:
        return np.array([getattr(one.result, name) for one in self._strata])

    @cached_property
    def _parts(self) -> Array:
        """By realisation and stratum, its share of that stratum's rate."""
        with np.errstate(invalid="ignore"):
            logs = self._item("log_alpha") + np.log(self._item("trials"))
            return np.nan_to_num(special.softmax(logs, axis=0))

    @cached_property
    def _arrivals(self) -> Array:
        """By realisation, stratum and phase, the share of that stratum's flux."""
        return self._parts[..., None] * self._table[..., -len(PHASES) :]

    @cached_property
    def in_strata(self) -> StratifiedChain:
        period, start, lows, highs = (self._item(n)[0] for n in ("period", "start", "low", "high"))
        sources, targets = np.array([(one.source, one.target) for one in self._strata]).T
        chain = chain_of(sources, targets, np.array([one.raw_log_rate for one in self._strata]))
        if self._slow_rates is not None and np.isnan(period[0]):
            by_well = self._slow_rates[~np.isnan(self._slow_rates[:, 0, 0])]
            moves = moves_by_node(by_well, (sources < 0).any())
            return SlowChain.of(chain, lows, highs, start=int(start[0]), moves=moves)
        # Paths from a start outside the wells have no phase but their own.
        profiles = self._arrivals.sum(axis=0) * np.c_[sources >= 0]
        return PeriodChain.of(chain, lows, highs, period=period[0], profiles=profiles)

    @cached_property
    def _log_fluxes(self) -> Array:
        """What each stratum adds to its exit's mean rate."""
        return self.in_strata.log_rates + self.in_strata.log_masses

    @cached_property
    def _effects(self) -> Array:
        return self.in_strata.weights if self.is_whole else np.ones(len(self._strata))

    @cached_property
    def _upper_spreads(self) -> Array:
        """Of each stratum's ln α above its median. A run far below hints at no unseen tail."""
        logs = np.maximum(self._item("log_alpha"), -_LOWEST)
        excess = np.maximum(logs - np.median(logs, axis=0), 0)
        return np.minimum(np.sqrt(2 * (excess**2).mean(axis=0)), self._of_strata("spread"))

    def _pooled(self, own: np.ndarray) -> SampledExit:
        """Its scatter is that of its strata, by the effect on T that each may have."""
        first, log_rate = self._strata[own.argmax()], special.logsumexp(self._log_fluxes[own])
        if log_rate == -math.inf:
            return first
        spreads = np.nan_to_num(self._upper_spreads[own])
        ratios = np.nan_to_num(self._of_strata("spread_ratio")[own])
        variances = np.minimum(spreads, 4) ** 2
        weights = (abs(self._effects[own]) + 1e-300) * np.exp(variances / 2)
        weights /= weights.sum()
        errors = np.nan_to_num(self._of_strata("log_mfpt_error")[own])
        result = replace(
            first.result,
            log_mfpt=-float(log_rate),
            log_mfpt_error=float(np.linalg.norm(np.exp(self._log_fluxes[own] - log_rate) * errors)),
            extinctions=round(float(weights @ self._of_strata("extinctions")[own])),
            # That of the logarithm of their sum, were each log-normal.
            spread=math.sqrt(math.log1p(weights**2 @ np.expm1(variances))),
            spread_ratio=math.sqrt(weights @ ratios**2),
            largest_share=float((self._parts[:, own] @ weights).max()),
        )
        return replace(first, result=result, errors=[])

    @cached_property
    def _log_mfpt(self) -> float:
        return float(self.in_strata.log_mfpt)

    @property
    def is_whole(self) -> bool:
        return self._log_mfpt < ENDLESS

    @property
    def is_averaged(self) -> bool:
        """Whether the mean rates give the same T, and so tell the law of the passage time too."""
        return abs(float(self.chain.log_mfpt) - self._log_mfpt) < _MATTERS

    @cached_property
    def matter(self) -> np.ndarray:
        effects = np.bincount(self._way_of, abs(self._effects))
        return (effects > _MATTERS) | np.isinf(self.chain.log_rates)

    @cached_property
    def lag_error(self) -> float:
        """About what ln T owes to taking transitions for instants. No sampling lessens it.

        A walker that is on its way cannot leave again, so a sharp peak of the rate is read too low.
        And a slow variable strays from where it was put, so a steep rate is read blurred.
        """
        if not self.is_whole:
            return 0.0
        chain, durations = self.in_strata, np.nan_to_num(self._of_strata("duration_mean"))
        mean_rates = np.exp([-self.exits[way].result.log_mfpt for way in self._way_of])
        missed = chain.in_transit(_DURATIONS_AWAY * durations, mean_rates)
        from_wells = [one.source >= 0 for one in self._strata]
        peaks = np.nan_to_num(self._effects * missed)[from_wells].sum()
        blur = 0.0
        if isinstance(chain, SlowChain):
            ages, weights = self._item("age")[0] + durations, abs(self._effects) + 1e-300
            blur = chain.blurring(float(np.average(ages, weights=weights)))
        return math.hypot(peaks, blur, durations[0] * math.exp(-self._log_mfpt))

    def _error(self, errors: Array | list[float]) -> float:
        """A stratum with no error bar yet leaves T with none, if it matters."""
        known = np.where(abs(self._effects) > _MATTERS, errors, np.nan_to_num(errors))
        return float(np.linalg.norm(known * self._effects))

    def _step_error(self, kind: str, raw: float) -> StepError | None:
        """From T on the other step or grid: one stratum's few checks say too little alone."""
        found = [next((e for e in one.errors if e.kind == kind), None) for one in self._strata]
        if (first := found[0] or next(filter(None, found), None)) is None:
            return None
        values, uncertainties, if_corrected = (
            np.array([getattr(error, name, math.nan) for error in found])
            for name in ("value", "uncertainty", "error_if_corrected")
        )
        if abs(self._effects[np.isnan(values)]).sum() > abs(self._effects).sum() / 2:
            return replace(first, value=math.nan, uncertainty=math.nan)
        other = self.in_strata.log_rates + np.nan_to_num(values) / first.weight
        errors = self._of_strata("log_mfpt_error")
        return replace(
            first,
            value=first.weight * (raw - float(replace(self.in_strata, log_rates=other).log_mfpt)),
            uncertainty=self._error(np.nan_to_num(uncertainties)),
            error_if_corrected=self._error(np.where(np.isnan(values), errors, if_corrected)),
        )

    def answer(self) -> tuple[Estimate, list[StepError]]:
        """The main stratum's estimate, with the T and the step errors of the whole."""
        main = replace(self._strata[0].result, spread_ratio=self.exits[0].result.spread_ratio)
        if not self.is_whole:
            return replace(main, log_mfpt=math.inf, log_mfpt_error=math.nan), []
        error = self._error(self._of_strata("log_mfpt_error"))
        errors = filter(None, (self._step_error(kind, self._log_mfpt) for kind in CHECK_KINDS))
        return replace(main, log_mfpt=self._log_mfpt, log_mfpt_error=error), list(errors)

    def _is_covered(self, own: np.ndarray, period: float) -> np.ndarray:
        """For each phase: whether all the strata from which paths arrive then were sampled."""
        chain, half = self.in_strata, 0.49 / len(PHASES)
        longest = min(_DURATIONS * np.nan_to_num(self._strata[0].result.duration_mean) / period, 1)
        times = (PHASES[:, None] - np.linspace(-half, longest + half, 4 * len(PHASES)))[
            ..., None
        ] % 1
        inside = (times >= chain.lows[own]) & (times <= chain.highs[own])
        return np.asarray(inside.any(axis=2).all(axis=1))

    def curve(self, shift: float) -> PhaseCurve:
        """Of the main exit, by when its paths arrive. `shift` has been added to ln T."""
        own, period = self._way_of == 0, self._item("period")[0, 0]
        if (highest := self._log_fluxes[own].max()) == -math.inf or np.isnan(period):
            return PhaseCurve()
        terms = np.exp(self._log_fluxes[own] - highest) @ self._arrivals[:, own] * len(PHASES)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.log(sums := terms.sum(axis=0)) + highest - shift
            errors = terms.std(axis=0) * len(terms) / np.sqrt(len(terms) - 1) / sums
            enough = contributors(terms) >= min(FEWEST_CONTRIBUTORS, len(terms) / 2)
        found = np.where(enough & self._is_covered(own, period), [values, errors], np.nan)
        return PhaseCurve(*(tuple(row.tolist()) for row in (PHASES * period, *found)))

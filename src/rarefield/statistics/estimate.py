"""From independent realisations to estimates with errors. Everything stays in logarithms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rarefield.sampling.outcome import Outcome

Array = NDArray[np.float64]
# A leg that so many replicas would cross with no splitting is sampled well by any score.
_PLAIN_HITS = 30


@dataclass(frozen=True)
class Realisations:
    """One item a realisation. Durations are NaN where no path reached B."""

    log_alpha: Array
    cycle_time: Array
    trials: Array
    duration_mean: Array
    duration_std: Array
    # NaN unless the paths were steered.
    tail_ratio: Array | None = None
    # By realisation, kind of check and field of `CheckOutcome`; NaN where none ran.
    checks: Array | None = None
    # By realisation and channel; NaN where no path reached B.
    channels: Array | None = None
    # By realisation and leg, unless the population is constant.
    leg_log_alpha: Array | None = None
    leg_replicas: Array | None = None
    # By realisation and time up to the horizon, if there is one.
    arrived_share: Array | None = None
    # By realisation, exit and item, where there are several wells.
    exits: Array | None = None
    # By realisation, stratum and item, with a period or a slow variable; and the latter's moves.
    strata: Array | None = None
    slow_rates: Array | None = None

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> "Realisations":
        rows = [outcome.estimates for outcome in outcomes]
        has_checks = any(o.checks for o in outcomes)
        checks = np.array([o.check_rows for o in outcomes], float) if has_checks else None
        sample = cls(*np.array(rows, float).reshape(-1, 6).T)
        if count := max((len(o.channel_shares) for o in outcomes), default=0):
            shares = np.array([o.channel_shares or [math.nan] * count for o in outcomes])
            sample = replace(sample, channels=shares)
        if any(o.leg_replicas for o in outcomes):
            parts, counts = zip(*((o.leg_log_alpha, o.leg_replicas) for o in outcomes), strict=True)
            sample = replace(sample, leg_log_alpha=np.array(parts), leg_replicas=np.array(counts))
        if any(o.arrived_shares for o in outcomes):
            sample = replace(sample, arrived_share=np.array([o.arrived_shares for o in outcomes]))
        if any(o.exits for o in outcomes):
            sample = replace(sample, exits=np.array([o.exits for o in outcomes], float))
        if any(o.strata for o in outcomes):
            sample = replace(sample, strata=np.array([o.strata for o in outcomes], float))
        if any(o.slow_rates for o in outcomes):
            sample = replace(sample, slow_rates=np.array([o.slow_rates for o in outcomes], float))
        return replace(sample, checks=checks)

    @property
    def channel_shares(self) -> tuple[float, ...]:
        if self.channels is None:
            return ()
        known = np.isfinite(self.channels).any(axis=0)
        shares = self.weights @ np.nan_to_num(self.channels[:, known])
        return tuple((shares / shares.sum()).tolist())

    @property
    def mean_log_alpha(self) -> float:
        """ln of the mean α, on the grid that was sampled."""
        if not np.isfinite(self.log_alpha).any():
            return -math.inf
        return float(special.logsumexp(self.log_alpha, b=self.trials / self.trials.sum()))

    @property
    def weights(self) -> Array:
        """Each realisation's share of the mean rate, and so of every average over paths."""
        if not np.isfinite(self.log_alpha).any():
            return np.zeros_like(self.log_alpha)
        return special.softmax(self.log_alpha + np.log(self.trials))


@dataclass(frozen=True)
class Estimate:
    """Errors are one standard error, and NaN where the realisations cannot give one."""

    count: int
    extinctions: int
    log_alpha: float = math.nan
    log_alpha_error: float = math.nan
    log_mfpt: float = math.nan
    log_mfpt_error: float = math.nan
    duration_mean: float = math.nan
    duration_mean_error: float = math.nan
    duration_std: float = math.nan
    duration_std_error: float = math.nan
    # The standard deviation of ln α, and that over an ideal score's: √Σ(−ln p / N) over the legs.
    spread: float = math.nan
    spread_ratio: float = math.nan
    # The same ratio on the deepest leg, where the scatter of small populations cannot hide it.
    deepest_spread_ratio: float = math.nan
    largest_share: float = math.nan
    # Where paths were steered: the mean of the realisations' own, each counting by its weight.
    tail_ratio: float = math.nan

    @property
    def answer(self) -> tuple[str, float, float]:
        """The name, value and error of what was asked for: ln T, or where there is none, ln α."""
        if math.isnan(self.log_mfpt):
            return "ln α", self.log_alpha, self.log_alpha_error
        return "ln T", self.log_mfpt, self.log_mfpt_error

    def interval(self, value: float, error: float) -> tuple[float, float]:
        """The 95% interval, by Student's t."""
        reach = error * special.stdtrit(self.count - 1, 0.975) if self.count > 1 else math.nan
        return float(value - reach), float(value + reach)


def all_and_all_but_one(terms: Array) -> Array:
    """The sum, then the sums without each term, free of cancellation."""
    before, after = np.cumsum(terms), np.cumsum(terms[::-1])[::-1]
    return np.r_[before[-1], np.r_[0, before[:-1]] + np.r_[after[1:], 0]]


def _jackknife(values: Array, least_error: float = 0.0) -> tuple[float, float]:
    whole, without = float(values[0]), values[1:]
    if len(without) < 2 or not np.isfinite(without).all():
        return whole, math.nan
    return whole, max(math.sqrt((len(without) - 1) * without.var()), least_error)


def _ideal_of_legs(sample: Realisations) -> tuple[float, float, float] | None:
    """The spread of ln α with an ideal score, and the deepest leg's spread and its ideal."""
    if sample.leg_log_alpha is None or sample.leg_replicas is None:
        return None
    legs = np.isfinite(sample.leg_replicas[0])  # a dataset has room for the most of any point
    if not legs.any():
        return None
    parts = [part[~np.isnan(part)] for part in sample.leg_log_alpha.T[legs]]
    depths = np.array([max(math.log(len(part)) - special.logsumexp(part), 0.0) for part in parts])
    variances, deepest = depths / sample.leg_replicas[0, legs], int(depths.argmax())
    alive = parts[deepest][np.isfinite(parts[deepest])]
    hits = len(alive) * sample.leg_replicas[0, legs][deepest] * math.exp(-depths[deepest])
    spread = float(alive.std(ddof=1)) if len(alive) > 1 and hits < _PLAIN_HITS else math.nan
    return math.sqrt(variances.sum()), spread, math.sqrt(variances[deepest]) or math.nan


def estimate(sample: Realisations, replicas: int | None) -> Estimate:
    """Average the rates; an extinction counts as 0. `replicas` is AMS's N, or None if direct."""
    count, alive = len(sample.log_alpha), np.isfinite(sample.log_alpha)
    if not alive.any():
        return Estimate(count, count)
    weights = sample.weights
    log_total = special.logsumexp(sample.log_alpha, b=sample.trials)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = all_and_all_but_one(weights)
        log_arrivals = log_total + np.log(shares)
        log_alpha = log_arrivals - np.log(all_and_all_but_one(sample.trials))
        log_mfpt = np.log(all_and_all_but_one(sample.trials * sample.cycle_time)) - log_arrivals
        means = np.nan_to_num(sample.duration_mean)
        squares = means**2 + np.nan_to_num(sample.duration_std) ** 2
        mean = all_and_all_but_one(weights * means) / shares
        std = np.sqrt(np.maximum(all_and_all_but_one(weights * squares) / shares - mean**2, 0))
    heaviest = math.nan if sample.tail_ratio is None else float(weights @ sample.tail_ratio)
    # No score beats the ideal one, so a smaller scatter than its own is luck. Steering does.
    ideal, deepest_spread, deepest_ideal = 0.0, math.nan, math.nan
    if math.isnan(heaviest):
        ideal = math.sqrt(max(-log_alpha[0], 0.0) / replicas) if replicas else 0.0
        ideal, deepest_spread, deepest_ideal = _ideal_of_legs(sample) or (ideal, math.nan, math.nan)
    spread = float(sample.log_alpha[alive].std(ddof=1)) if alive.sum() > 1 else math.nan
    return Estimate(
        count,
        int(count - alive.sum()),
        *_jackknife(log_alpha, ideal / math.sqrt(count)),
        *_jackknife(log_mfpt, ideal / math.sqrt(count)),
        *_jackknife(mean),
        *_jackknife(std),
        spread=spread,
        spread_ratio=spread / ideal if ideal else math.nan,
        # What the next leg takes back of a leg's scatter never reaches the answer.
        deepest_spread_ratio=float(np.minimum(deepest_spread, spread)) / deepest_ideal,
        largest_share=float(weights.max()),
        # The one NaN, so that equal results compare as equal.
        tail_ratio=math.nan if math.isnan(heaviest) else heaviest,
    )

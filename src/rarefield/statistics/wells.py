"""What is reported of a point's wells: their shares, the rates between them, and the median."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rarefield.formatting import from_logarithm
from rarefield.statistics.exits import SampledExits

# The median's error is its scatter over so many draws of the rates.
_DRAWS = 32
# Times are far from exponential if the median or the lower quartile is off by this factor.
_FAR = 1.5


@dataclass(frozen=True)
class Well:
    """A well that passages visit. `state` is its centre, as one row of numbers."""

    state: tuple[float, ...]
    # Of the passages, the share that visits it; and of T, the share that is spent in it.
    passage_share: float
    time_share: float
    # ln of the mean length of one stay.
    log_stay: float


@dataclass(frozen=True)
class Exit:
    """A way straight from one well to another. As source −1 is the start, and as target B."""

    source: int
    target: int
    log_rate: float
    log_rate_error: float
    # The share of the passages that takes it, and the mean duration of its reactive paths.
    passage_share: float
    duration_mean: float


@dataclass(frozen=True)
class Wells:
    """All is empty where there is one well."""

    wells: tuple[Well, ...] = ()
    exits: tuple[Exit, ...] = ()
    log_median: float = math.nan
    log_median_error: float = math.nan
    passage_note: str = ""


def _note(log_mean: float, log_quartile: float, log_median: float, error: float) -> str:
    usual = log_mean + np.log(-np.log([0.75, 0.5]))
    if np.abs(usual - [log_quartile, log_median]).max() < math.log(_FAR):
        return ""
    mean, quartile, median = map(from_logarithm, (log_mean, log_quartile, log_median))
    return (
        f"passage times are far from exponential: the mean is {mean}, a quarter take under "
        f"{quartile}, and the median is {median}"
        + ", which is ill defined, as about half are quick and the rest slow"
        * (error > 1)
    )


def wells_of(sampled: SampledExits | None, states: np.ndarray | None) -> Wells:
    if sampled is None or len(sampled.exits) == 1 or not sampled.is_whole:
        return Wells()
    chain = sampled.chain
    exits = tuple(
        Exit(e.source, e.target, e.log_rate, e.log_rate_error, float(share), e.result.duration_mean)
        for e, share in zip(sampled.exits, chain.exit_shares, strict=True)
    )
    count = max(one.source for one in exits) + 1
    columns = np.c_[chain.node_shares, np.exp(chain.log_times - chain.log_mfpt), chain.log_stays]
    rows = [()] * count if states is None else [tuple(s[np.isfinite(s)].tolist()) for s in states]
    wells = tuple(Well(s, *row) for s, row in zip(rows, columns[-count:].tolist(), strict=False))
    if not sampled.is_averaged:
        return Wells(wells, exits)
    normals = np.random.default_rng(0).normal(size=(_DRAWS // 2, len(exits)))
    errors = np.nan_to_num([one.log_rate_error for one in exits])
    drawn = chain.log_rates + np.r_[0 * normals[:1], normals, -normals] * errors
    median, *others = replace(chain, log_rates=drawn).log_quantile(0.5).tolist()
    error = math.sqrt(np.mean((np.array(others) - median) ** 2))
    note = _note(float(chain.log_mfpt), float(chain.log_quantile(0.25)), median, error)
    return Wells(wells, exits, median, error, note)

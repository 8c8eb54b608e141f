"""What a realisation gives."""

import math
from dataclasses import astuple, dataclass, field, fields
from typing import Any, Self

from rarefield.models.clock import PHASES
from rarefield.models.setup import CHECK_KINDS


@dataclass(frozen=True)
class CheckOutcome:
    """A run on the step or grid of a `Check`. Its ln α is NaN if it blew up.

    Each field is a number, or an array with an item a run.
    """

    log_alpha: Any
    cycle_time: Any
    trials: Any
    replicas: Any
    weight: Any
    sigmas: Any


CHECK_ITEMS = tuple(one.name for one in fields(CheckOutcome))
_ESTIMATES = "log_alpha", "cycle_time", "trials", "duration_mean", "duration_std", "tail_ratio"
# An exit's run as a row of numbers. So many come before those of its checks.
OWN_EXIT_ITEMS = 4 + len(_ESTIMATES)
EXIT_ITEMS = (
    *("source", "target", "replicas", "score_audited", *_ESTIMATES),
    *(f"{kind}_{item}" for kind in CHECK_KINDS for item in CHECK_ITEMS),
)
# A stratum's: an exit's; the period, or the slow variable's first cell and its walkers' mean age;
# its ends; and the share of its paths that arrive round each of `PHASES`.
STRATUM_ITEMS = (
    *(*EXIT_ITEMS, "period", "start", "age", "low", "high"),
    *(f"arrived_{number}" for number in range(len(PHASES))),
)


@dataclass(frozen=True)
class Outcome:
    """A realisation's estimates. T is Σ trials·cycle_time over Σ trials·α."""

    log_alpha: float
    # The mean time between crossings of C; NaN when only a probability is asked for.
    cycle_time: float
    trials: int
    iterations: int
    clones: int
    reactive_paths: int
    duration_mean: float
    duration_std: float
    site_updates: int
    cpu_seconds: float
    checks: dict[str, CheckOutcome] = field(default_factory=dict)
    # If steered: the heaviest yield of any leg, over the most that a light tail gives.
    tail_ratio: float = math.nan
    # Of a few of the reactive paths; empty if the model tells no channels apart.
    channel_shares: list[float] = field(default_factory=list)
    # Each leg's part of ln α, NaN after an extinction, and its population, unless that is constant.
    leg_log_alpha: list[float] = field(default_factory=list)
    leg_replicas: list[int] = field(default_factory=list)
    # With a horizon: the share of the reactive paths that had arrived by each of `TIME_SHARES`.
    arrived_shares: list[float] = field(default_factory=list)
    # With several wells, a row of `EXIT_ITEMS` an exit. The estimates above are the first one's.
    exits: list[list[float]] = field(default_factory=list)
    # With a period or a slow variable, a row of `STRATUM_ITEMS` for each stratum instead.
    strata: list[list[float]] = field(default_factory=list)
    # The `log_rates` of the slow variable's cells.
    slow_rates: list[list[list[float]]] = field(default_factory=list)

    @property
    def estimates(self) -> list[float]:
        return [getattr(self, name) for name in _ESTIMATES]

    @property
    def check_rows(self) -> list[tuple]:
        """A row a kind of check, of NaN where none ran."""
        none = (math.nan,) * len(CHECK_ITEMS)
        return [astuple(self.checks[kind]) if kind in self.checks else none for kind in CHECK_KINDS]

    def as_exit(self, source: int, target: int, replicas: int, is_audited: bool) -> list[float]:
        checks = (item for row in self.check_rows for item in row)
        return [source, target, replicas, int(is_audited), *self.estimates, *checks]

    @classmethod
    def of(cls, values: dict[str, Any]) -> Self:
        """The inverse of `asdict`."""
        checks = {kind: CheckOutcome(**one) for kind, one in values.pop("checks", {}).items()}
        return cls(**values, checks=checks)

"""What set-up chose for a point. It is computed once and stored; workers and replays read it."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels.lanes import Floats
from rarefield.models.identity import identity_of
from rarefield.models.stratum import Stratum

# Tables whose names begin so serve only to check the rest, and are no part of a fingerprint.
CHECKED = "checked."
CHECK_KINDS = "dt", "dx"
# As an exit's source this is the start, and as its target B.
NO_WELL = -1
# The table of the wells' centres; and that of an exit's set-up, which says if it leaves the start.
WELLS, EXIT = "wells", "exit"
# Marks a set-up that has looked for other wells, which those of release 0.2 did not.
SEARCHED = f"{CHECKED}searched"
# The fewest replicas with which a learnt score does well, by its pilots.
NEEDED_REPLICAS = "needed_replicas"
_FEWEST_EXIT_REPLICAS = 32
# Shares are meant for so many replicas. With fewer, a stratum still keeps up to so many of its own,
# as its runs would otherwise rest on their tails.
USUAL_REPLICAS, _KEPT_BY_STRATUM = 1000, 96
_SPARSEST_CHECKS, _MOST_CHECK_REPLICAS = 8, 3


@dataclass(frozen=True)
class Choices:
    """The part of a set-up that the results report, each as the variable of the same name."""

    dt: float
    dx: float = math.nan
    score: str = ""
    corrected: bool = False
    # Added to ln T to make it the continuum equation's.
    log_correction: float = 0.0
    linear_at_b: float = math.nan
    least_action: float = math.nan
    log_mfpt_eyring_kramers: float = math.nan
    # How many of the first channels theory expects the paths to take.
    main_channels: int = 0
    # A reason not to trust the result, with its remedy.
    setup_doubt: str = ""
    # Whether the score is a learnt one that was searched for missed channels.
    score_audited: bool = False
    horizon_time: float = math.nan
    period_time: float = math.nan
    # The one that set-up took in place of the point's own, if any.
    scheme: str = ""
    # The one that set-up chose, where the point's is `fastest`.
    method: str = ""


def action_to_steer_by(choices: Choices) -> float:
    """NaN where set-up has seen that importance sampling would not suit."""
    is_timed = math.isfinite(choices.horizon_time) or math.isfinite(choices.period_time)
    is_astray = choices.score == "learnt" or choices.setup_doubt
    return math.nan if is_timed or is_astray else choices.least_action


@dataclass(frozen=True, eq=False)
class Check:
    """The same point with another step or grid, run beside the realisations to tell their error."""

    kind: str
    setup: "Setup"
    # The error is this times the gap between the logarithms of the two answers.
    weight: float
    # It counts from this many of its own errors. If that is infinite, it corrects the answer.
    sigmas: float
    # Its replicas in all, as a share of the realisations'.
    share: float

    def replicas_beside(self, realisation: int, replicas: int) -> int:
        """A costly check runs beside every few realisations, rather than with too few replicas."""
        every = min(math.ceil(1 / self.share), _SPARSEST_CHECKS)
        wanted = replicas * min(self.share * every, _MOST_CHECK_REPLICAS)
        return max(round(wanted), 2) if realisation % every == every // 2 else 0


@dataclass(frozen=True, eq=False)
class ExitSetup:
    """One way from a well to another. Every other well ends its paths, as A does."""

    source: int
    target: int
    # None for the main exit, whose set-up is the point's own, and for one that is `like` another.
    setup: "Setup | None"
    # Its replicas, as a share of the realisations'.
    share: float = 1.0
    # With a period, an exit is listed once for each stratum. This is the first with its set-up.
    stratum: Stratum | None = None
    like: int = 0

    def replicas_of(self, replicas: int) -> int:
        kept = min(self.share * USUAL_REPLICAS, _KEPT_BY_STRATUM) if self.stratum else 0
        own = round(self.share * replicas)
        return max(min(max(round(kept), _FEWEST_EXIT_REPLICAS), replicas), own)


@dataclass(frozen=True)
class Leg:
    """A stretch of the way to B over which AMS keeps one population."""

    # The score at which it ends; that of the last is infinite.
    goal: float
    # Its replicas, over the constant population that would be as precise.
    share: float
    on_shortcut: bool = False


@dataclass(frozen=True, eq=False)
class Setup:
    """Plain numbers, which mean the same in every process and every later release."""

    # Names the code that reads the constants below. A released kernel never changes.
    kernel: str
    choices: Choices
    reals: Floats
    integers: NDArray[np.int64]
    start: Floats
    # A path this long that has met neither A nor B is an error.
    max_steps: int
    x: NDArray[np.float64] | None = None
    # A state as the model writes it, unless that is a row of real numbers.
    template: np.ndarray | None = None
    # Whatever else the kernel reads.
    tables: Mapping[str, np.ndarray] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    # None are listed for a constant population.
    legs: tuple[Leg, ...] = ()
    # What the kernel of the model's `Shortcut` reads, if it has one here.
    shortcut: Mapping[str, np.ndarray] = field(default_factory=dict)
    # None are listed where there is one well and no period. The first is the main exit.
    exits: tuple[ExitSetup, ...] = ()

    @cached_property
    def fingerprint(self) -> str:
        """Ties realisations and checkpoints to the set-up that they were run on."""
        names = sorted(name for name in self.tables if not name.startswith(CHECKED))
        parts = [self.reals, self.start, *(self.tables[name] for name in names)]
        if self.legs:
            numbers = [x for leg in self.legs for x in identity_of(leg).values()]
            parts.append(np.array(numbers, float))
            parts += [self.shortcut[name] for name in sorted(self.shortcut)]
        content = b"".join(part.tobytes() for part in parts)
        content += "".join(check.setup.fingerprint for check in self.checks).encode()
        for one in self.exits:
            own = one.setup.fingerprint if one.setup else ""
            content += f"{one.source} {one.target} {one.share} {own}".encode()
            content += f"{astuple(one.stratum)} {one.like}".encode() if one.stratum else b""
        return hashlib.sha256(content).hexdigest()[:16]

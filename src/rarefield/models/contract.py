"""What a model must provide. The built-in ones and users' own all go through it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol, runtime_checkable

from rarefield.models.dynamics import Dynamics
from rarefield.models.knowledge import Knowledge
from rarefield.models.setup import Setup

Method = Literal["ams", "direct", "importance", "fastest"]
SchemeName = Literal["lm", "euler", "rk4"]
ScoreName = Literal["instanton", "norm", "linear", "domains", "own", "learnt"]
Quantity = Literal["mfpt", "probability"]
Parameters = Mapping[str, float]

MAX_SITES = 20_000
# Measured on one core with AVX-512; a CPU without it takes about twice as long.
SECONDS_PER_SITE_UPDATE = 0.7e-9


@dataclass(frozen=True)
class Numerics:
    """The user's numerical choices. None leaves the choice to the model."""

    dx: float | None = None
    dt: float | None = None
    scheme: SchemeName = "lm"
    score: ScoreName | None = None


@dataclass(frozen=True)
class Forecast:
    """Rough sizes, known before any sampling. They set defaults and costs, never results."""

    sites: int
    # NaN if set-up will choose it.
    dt: float
    log_alpha: float = -40.0
    # The steps of one replica of AMS, and ln of the time for one direct transition.
    replica_steps: float = 3000.0
    log_mfpt: float | None = None
    # How many times more replicas than usual the score needs here.
    difficulty: float = 1.0
    # Whether direct simulation is the default; and whether it is at least the quicker by a little.
    prefers_direct: bool = False
    direct_is_quicker: bool = False
    # Whether the sizes come from the model's own theory, and not from the defaults above.
    informed: bool = False
    # What a step costs in site updates, if the sites do not tell; and the set-up in CPU seconds.
    step_cost: float | None = None
    setup_seconds: float = 0.0
    # How many times cheaper AMS is in legs, and how many times again with the model's shortcut.
    gain_of_legs: float = 1.0
    gain_of_shortcut: float = 1.0
    # Raised, in place of the model's version, when only this kind of point gives other numbers.
    revision: int = 0
    # With a horizon, the answer is the probability of B by then, whatever the model's quantity.
    has_horizon: bool = False
    # Whether a mean time is asked for under a periodic forcing.
    has_period: bool = False
    # How many blocks of 16 lanes one call of a simulator's step can take.
    blocks: int = 1
    # Why importance sampling cannot be used, if that is known already; and why it is ill suited.
    unsteerable: str = ""
    ill_steered: str = ""
    # What one of its replicas costs in steps of AMS, and the relative variance that one leaves.
    steered_steps: float = 3000.0
    steered_variance: float = math.nan
    # Of the most probable path, where a trial has found one.
    least_action: float = math.nan


@runtime_checkable
class Model(Protocol):
    """A family of stochastic systems with named parameters."""

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Each parameter's default, or None if it has none. A text or an array is held fixed."""

    @property
    def quantity(self) -> Quantity:
        """The transition time from A to B, or the probability of B before A from the start."""

    @property
    def version(self) -> int:
        """Raised whenever the same settings would give other numbers, so that none are mixed."""

    @property
    def default_scheme(self) -> SchemeName: ...

    @property
    def knowledge(self) -> Knowledge:
        """What is known of the model's results, besides how to simulate it."""

    def forecast(self, parameters: Parameters, numerics: Numerics) -> Forecast:
        """Check the settings, raising InputError, and guess the sizes. Must be quick."""

    def trial(self, parameters: Parameters, numerics: Numerics, method: Method) -> Forecast:
        """A forecast that may take seconds, for costs alone."""

    def set_up(self, parameters: Parameters, numerics: Numerics, method: Method = "ams") -> Setup:
        """Choose the grid, sets and score. It may be costly, and depends on the arguments alone."""

    def dynamics(self, setup: Setup) -> Dynamics:
        """Compile. It makes no choice, and takes the set-ups of every earlier release."""

    def format_1_dynamics(self, parameters: Parameters, numerics: Numerics) -> Dynamics:
        """As release 0.1 set the point up. It stored no set-up, and its paths must replay."""

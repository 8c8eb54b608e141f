"""What a model must provide. Allen–Cahn, `SDE` and `ReactionDiffusion` all go through it."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import compiled
from rarefield.kernels.lanes import Floats

Scheme = Literal["lm", "euler"]
Score = Literal["instanton", "norm", "linear"]
Quantity = Literal["mfpt", "probability"]
Parameters = Mapping[str, float]

MAX_SITES = 20_000


@dataclass(frozen=True)
class Numerics:
    """The user's numerical choices. None leaves the choice to the model."""

    dx: float | None = None
    dt: float | None = None
    scheme: Scheme = "lm"
    score: Score | None = None


@dataclass(frozen=True)
class Forecast:
    """Rough sizes, known before any sampling. They set defaults and costs, never results."""

    sites: int
    dt: float
    log_alpha: float = -40.0
    # Simulated time for one replica of AMS, and ln of that for one direct transition.
    replica_time: float = 30.0
    log_mfpt: float | None = None
    # How many times more replicas than usual the score needs here.
    difficulty: float = 1.0
    prefers_direct: bool = False


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A model at one point, compiled and calibrated: all that the sampler sees."""

    kernel_address: int
    reals: Floats
    integers: NDArray[np.int64]
    start: Floats
    scratch_rows: int
    dt: float
    # A path this long that has met neither A nor B is an error.
    max_steps: int
    # Added to ln T to make it the continuum equation's.
    log_correction: float = 0.0
    x: NDArray[np.float64] | None = None
    details: dict[str, Any] = field(default_factory=dict)
    # Maps a path (frame × site) to its number of fronts, where that has a meaning.
    count_fronts: Callable[[Floats], int] | None = None

    @property
    def sites(self) -> int:
        return len(self.start)

    @property
    def kernel(self) -> tuple[int, Floats, NDArray[np.int64]]:
        return self.kernel_address, self.reals, self.integers

    @property
    def fingerprint(self) -> str:
        """Differs between machines whose set-up rounded differently."""
        return hashlib.sha256(self.reals.tobytes() + self.start.tobytes()).hexdigest()[:16]

    def new_block(self, key: noise.Key) -> Floats:
        """A block with every lane at the start, and lane i on stream i."""
        block = lanes.new_block(lanes.STATE + self.sites + self.scratch_rows)
        self.states_in(block)[:] = self.start[:, None]
        for lane in range(simd.LANES):
            generator = np.empty(noise.GENERATOR_WORDS, np.uint32)
            noise.start_stream(generator, key, lane)
            block.view(np.uint32)[lanes.GENERATOR : lanes.RECORD, lane] = generator
        return block

    def states_in(self, block: Floats) -> Floats:
        return block[lanes.STATE : lanes.STATE + self.sites]

    def run(self, block: Floats, steps: int, active: int = 0) -> tuple[int, int]:
        """Advance a block from Python. With no lane active, it takes all the steps."""
        return _run(self.kernel, block, active, steps)


@compiled
def _run(kernel: tuple, block: Floats, active: int, steps: int) -> tuple[int, int]:
    return lanes.advance(kernel, block, active, steps)


@runtime_checkable
class Model(Protocol):
    """A family of stochastic systems with named parameters."""

    @property
    def parameters(self) -> Mapping[str, float | None]:
        """Each parameter's default, or None if it has none."""

    @property
    def quantity(self) -> Quantity:
        """The transition time from A to B, or the probability of B before A from the start."""

    def forecast(self, parameters: Parameters, numerics: Numerics) -> Forecast:
        """Check the settings, raising InputError, and guess the sizes. Must be quick."""

    def dynamics(self, parameters: Parameters, numerics: Numerics) -> Dynamics:
        """Compile and calibrate. The result may depend on nothing but the arguments."""

"""What set-up chose for a point. It is computed once and stored; workers and replays read it."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels.lanes import Floats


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

    @cached_property
    def fingerprint(self) -> str:
        """Ties realisations and checkpoints to the set-up that they were run on."""
        return hashlib.sha256(self.reals.tobytes() + self.start.tobytes()).hexdigest()[:16]

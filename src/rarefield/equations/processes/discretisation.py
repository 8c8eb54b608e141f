"""The choices that turn a process into a set-up."""

from dataclasses import dataclass, field

import numpy as np

from rarefield.equations.numerics.schemes import Scheme
from rarefield.equations.processes.score import GivenScore, Score
from rarefield.equations.processes.tracks import Tracks
from rarefield.models.deadline import TimedCommittor


@dataclass(frozen=True, eq=False)
class SetsAC:
    """A and C as they are used. T does not depend on them, but the cost and the variance do."""

    # A lies within an ellipsoid of what the sets see, and below a score. A width may be infinite.
    centre: np.ndarray
    widths: np.ndarray
    highest_score: float
    score_at_c: float
    # Whether it also lies within the user's A.
    within_a: bool
    cycle_stride: int = 1
    # The square of the ellipsoid's radius, in those widths.
    reach: float = 1.0


@dataclass(frozen=True, eq=False)
class BlowUpBounds:
    """A step blows up if its drift exceeds twice the distance from the centre, plus the margin."""

    centre: np.ndarray
    margin: np.ndarray


@dataclass(frozen=True, eq=False)
class Discretisation:
    dt: float
    scheme: Scheme
    # Whether sets are met between steps too, as in continuous time.
    continuous: bool = True
    # Unless the step is the user's, it is shortened a little so that the last one meets a horizon.
    is_given: bool = False
    score: Score = field(default_factory=GivenScore)
    # The score is measured from `zero`, in about this unit.
    zero: float = 0.0
    unit: float = 1.0
    committor: TimedCommittor | None = None
    sets: SetsAC | None = None
    tracks: Tracks | None = None
    bounds: BlowUpBounds | None = None
    # Multiplies the noise, for exploring.
    noise_scale: float = 1.0

    def as_levels(self, scores: np.ndarray) -> np.ndarray:
        """As the kernel hands them to AMS."""
        offsets = (scores - self.zero) / self.unit
        fractions, exponents = np.frexp(1 + np.abs(offsets))
        return np.sign(offsets) * (exponents + 2 * fractions - 2)

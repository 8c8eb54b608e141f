"""One way between wells on trial: a guess at its rate, then a pilot's, then its whole set-up."""

import math
from dataclasses import dataclass, replace
from typing import Any

from rarefield.equations.calibration import completion, grids
from rarefield.equations.calibration.findings import Calibration, RequestedNumerics
from rarefield.equations.calibration.measurement import measure
from rarefield.equations.calibration.scoring import rescored
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.process import Process
from rarefield.equations.scores.exit_score import OfExit
from rarefield.errors import SimulationError
from rarefield.models.setup import NO_WELL, Setup

# How far a rate may be from its guess, in logarithms: in any case, for each unit of action, and for
# the entropy of each dimension, up to a limit.
OFF, _OFF_BY_ACTION, _OFF_BY_DIMENSION, _MOST_ENTROPY = 3.0, 0.15, 0.5, 30.0
OFF_BY_PILOT = 1.5


def log_rate_of(action: float, time: float) -> float:
    return -action - math.log(2 * math.pi * time)


@dataclass(frozen=True)
class Guess:
    """It stands in for a way until that is worth a trial."""

    log_rate: float
    doubt: float
    is_piloted = False
    hope = None


@dataclass(eq=False)
class Trial:
    """`process` poses the exit, and `time` is the relaxation time of its source."""

    process: Process
    well: WellSamples
    time: float
    # Whether paths at the true noise were seen to take it, whatever its action may say.
    is_taken: bool
    found: Calibration[Any] | None = None
    # Why its pilot failed, if it did.
    failure: SimulationError | None = None
    # The rate by its first pilot, once it has had a second.
    first_log_rate: float | None = None

    def __post_init__(self) -> None:
        self.builder = OfExit(self.process, self.well)

    @property
    def is_piloted(self) -> bool:
        return bool(self.found or self.failure)

    @property
    def _guess(self) -> float:
        action = 0.0 if math.isnan(self.builder.action) else self.builder.action
        return log_rate_of(action, self.time)

    @property
    def log_rate(self) -> float:
        """A poor score makes a pilot's rate too low, so the higher of two counts."""
        first = self.first_log_rate
        return self._latest_log_rate if first is None else max(first, self._latest_log_rate)

    @property
    def _latest_log_rate(self) -> float:
        """The action sets a floor."""
        if not self.is_piloted:
            return self._guess
        floor = self._guess - OFF if self.builder.instantons else -math.inf
        if self.found is None or not ((pilot := self.found.pilot).arrived or pilot.out_of_work):
            return floor
        if not pilot.arrived:  # it is at least as deep as the pilot came
            return min(self._guess, -pilot.depth - math.log(self.time))
        assert self.process.exit is not None
        time = self.time if self.process.exit.source == NO_WELL else pilot.cycle_time
        found = -pilot.depth - math.log(time)
        # Where the two agree, the action is the less noisy.
        agrees = abs(found - self._guess) < OFF_BY_PILOT and self.builder.instantons
        return (found + self._guess) / 2 if agrees else max(found, floor)

    @property
    def doubt(self) -> float:
        """How far off `log_rate` may be."""
        if self.is_piloted:
            return OFF_BY_PILOT
        if math.isnan(action := self.builder.action) or self.is_taken:
            return math.inf
        entropy = min(_OFF_BY_DIMENSION * self.process.size, _MOST_ENTROPY)
        return OFF + _OFF_BY_ACTION * action + entropy

    @property
    def hope(self) -> float | None:
        """The ln rate that a second pilot might show. None if it could have no better score."""
        if not self.is_piloted or self.first_log_rate is not None or not self.builder.instantons:
            return None
        return max(self.log_rate, self._guess) + OFF_BY_PILOT

    @property
    def depth_and_cost(self) -> tuple[float, float]:
        """−ln α, and the work of one replica."""
        assert self.found is not None
        pilot, cost = self.found.pilot, self.process.dynamics(self.found.chosen).cost
        return max(pilot.depth, 1.0), max(pilot.steps_a_replica, 1.0) * cost

    def pilot(self, requested: RequestedNumerics) -> None:
        """A second one has the best score that can be built."""
        try:
            if self.is_piloted:
                self.first_log_rate, self.found, self.failure = self.log_rate, None, None
                self.builder.perfect()
            self.found = measure(
                self.process,
                requested := replace(requested, is_trial=True),
                self.builder,
                self.well,
            )
            # It must not be left out for a poor score's sake.
            if self.is_taken and self.process.quantity == "mfpt":
                self.found = rescored(self.found, requested)
        except SimulationError as error:
            self.failure = error

    def perfected(self, requested: RequestedNumerics, is_major: bool) -> Calibration[Any]:
        if (found := self.found) and found.builder.learnt and found.pilot.arrived:
            return found
        is_sound = (
            found and found.pilot.arrived and not found.pilot.depth > self.builder.action + OFF
        )
        if (is_major and self.builder.instantons) or found is None or not is_sound:
            self.builder.perfect()
            found = measure(self.process, requested, self.builder, self.well)
        self.found = found
        return found

    def set_up(self, requested: RequestedNumerics, is_major: bool) -> Setup:
        found = self.perfected(requested, is_major)
        if is_major:
            self.found = found = rescored(found, requested)
        return completion.completed(grids.on_own_grid(found, requested), requested)

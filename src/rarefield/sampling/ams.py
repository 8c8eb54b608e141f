"""One run of Adaptive Multilevel Splitting: its memory, and the estimates read from it."""

import math

import numpy as np
from numpy.typing import NDArray

from rarefield.errors import SimulationError
from rarefield.kernels import noise
from rarefield.kernels.lanes import STOP_BELOW, Floats
from rarefield.kernels.simd import LANES
from rarefield.models.dynamics import Dynamics
from rarefield.sampling import driver, genealogy, splitting, wide_splitting

_SEGMENTS_PER_REPLICA = 16
_LOWEST_LOG_ALPHA = -1e5


class SplittingRun:
    """AMS from given snapshots to a goal, killing at least `killed` replicas an iteration."""

    def __init__(
        self, dynamics: Dynamics, starts: Floats, killed: int, key: noise.Key, goal: float = np.inf
    ) -> None:
        self.dynamics, self.key = dynamics, key
        count = len(starts)
        block, roster = driver.new_lanes(dynamics, key, count)
        self.state = state = splitting.SplittingState(
            clock=np.zeros(1, splitting.CLOCK),
            lanes=np.zeros(LANES * dynamics.blocks_for(count), splitting.LANE),
            block=block,
            replicas=np.zeros(count, splitting.REPLICA),
            maxima=np.full(count, np.nan, np.float32),
            anchors=starts.copy(),
            segments=np.zeros(_SEGMENTS_PER_REPLICA * count + 1024, genealogy.SEGMENT),
            queue=np.arange(count),
            survivors=np.zeros(count, np.int64),
            sorting=np.zeros(count, np.float32),
            goal=np.array([goal], np.float32),
            ends=np.zeros((count * (goal < np.inf), starts.shape[1]), np.float32),
            roster=roster,
        )
        state.clock["killed_per_step"], state.clock["ceiling"] = killed, np.nan
        state.clock["queued"] = state.clock["streams"] = state.clock["segments"] = count
        state.block[..., STOP_BELOW, :] = 0
        state.replicas["parent"] = state.segments["parent"][:count] = -1
        state.replicas["segment"] = state.segments["stream"][:count] = np.arange(count)

    def draw_arrivals(self, count: int) -> NDArray[np.int64]:
        """Replicas to go on from. Every arrival is drawn equally often on average."""
        arrived = np.flatnonzero(self.state.maxima == np.inf)
        # A stream's number that no clone has used.
        word = noise.make_key(*map(int, self.key), 0, int(self.state.clock[0]["streams"]))[0]
        return arrived[(np.arange(count) * len(arrived) + int(word) % len(arrived)) // count]

    def go_on_from(self, last: "SplittingRun", drawn: NDArray[np.int64]) -> None:
        """Make this run, whose starts are the ends of those drawn, the next leg of the last."""
        parents, earlier, count = last.state.replicas[drawn], last.state.clock[0], len(drawn)
        used = last.state.segments[: earlier["segments"]]
        kept, leaves = genealogy.prune(used, parents["segment"])
        segments = np.zeros(len(kept) + len(self.state.segments), kept.dtype)
        segments[: len(kept)] = kept
        self.state = state = self.state._replace(segments=segments)
        first_stream = genealogy.first_stream(genealogy.leg_of(earlier["streams"]) + 1)
        own = state.segments[len(kept) : len(kept) + count]
        own["parent"], own["branch_steps"] = leaves, parents["length"] - parents["birth"]
        own["stream"] = first_stream + np.arange(count)
        state.replicas["segment"] += len(kept)
        state.replicas["birth"] = parents["length"]
        state.clock["streams"] += first_stream
        state.clock["segments"] += len(kept)
        state.clock["log_weight"] = last.log_alpha
        state.clock["killed_steps"] = count * last._mean_steps(last.state.maxima < np.inf)

    def advance(self, steps: int) -> bool:
        """Take a number of steps. Returns whether the run is over."""
        dynamics, state = self.dynamics, self.state
        if len(state.roster):
            status = wide_splitting.advance(dynamics.wide_kernel, state, self.key, steps)
        else:
            status = splitting.advance(dynamics.kernel, state, self.key, steps)
        driver.raise_on_failure(status, dynamics, state.block, driver.active_in(state))
        driver.raise_if_stalled(state, dynamics, "reach A or B")
        if state.clock[0]["log_weight"] < _LOWEST_LOG_ALPHA:
            raise SimulationError(
                f"no path reached B by ln α = {_LOWEST_LOG_ALPHA:g}; check that the score rises "
                "towards B"
            )
        if status == driver.NEEDS_ROOM:
            self._forget_dead_branches()
        return status == driver.DONE

    def _forget_dead_branches(self) -> None:
        state = self.state
        used = state.segments[: state.clock[0]["segments"]]
        kept, state.replicas["segment"] = genealogy.prune(used, state.replicas["segment"])
        if 2 * len(kept) > len(state.segments):
            self.state = state = state._replace(segments=np.zeros(4 * len(kept), kept.dtype))
        state.segments[: len(kept)] = kept
        state.clock["segments"] = len(kept)

    @property
    def log_alpha(self) -> float:
        """Of reaching the goal from C; −inf after an extinction, which is an estimate of 0."""
        arrived = np.mean(self.state.maxima == np.inf)
        log_weight = float(self.state.clock[0]["log_weight"])
        return log_weight + math.log(arrived) if arrived else -math.inf

    @property
    def iterations(self) -> int:
        return int(self.state.clock[0]["iterations"])

    @property
    def clones(self) -> int:
        streams = int(self.state.clock[0]["streams"])
        return streams - genealogy.first_stream(genealogy.leg_of(streams)) - len(self.state.maxima)

    def _mean_steps(self, counted: NDArray[np.bool_] | slice) -> float:
        clock, lengths = self.state.clock[0], self.state.replicas["length"]
        steps = clock["killed_steps"] + math.exp(clock["log_weight"]) * lengths[counted].sum()
        return float(steps / len(lengths))

    @property
    def mean_steps_from_c(self) -> float:
        """The unbiased estimate of the mean length of a path from C to A or B.

        The rare long paths weigh on this mean, and splitting samples them far better than a
        direct run would.
        """
        return self._mean_steps(slice(None))

    def reactive_paths(self) -> genealogy.Genealogy:
        state = self.state
        arrived = state.replicas[state.maxima == np.inf]
        used = state.segments[: state.clock[0]["segments"]]
        segments, leaves = genealogy.prune(used, arrived["segment"])
        lengths = arrived["length"].copy()
        return genealogy.Genealogy(segments, leaves, lengths, np.zeros_like(lengths))

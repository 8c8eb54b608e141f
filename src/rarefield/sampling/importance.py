"""Importance sampling in legs: their memory, the draw between two, and the estimates.

Each leg runs steered replicas up to a level of the guide's ln h. The next draws its own from the
arrivals, by their merits, and so begins with all merits equal. A last draw by weight gives reactive
paths that all count alike, as those of AMS do.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rarefield.kernels import lanes, noise
from rarefield.kernels.lanes import SNAPSHOT_RECORD, SNAPSHOT_STATE, STOP_BELOW, Floats
from rarefield.kernels.simd import LANES
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Leg
from rarefield.sampling import branching, driver, genealogy
from rarefield.sampling.driver import Table

# For each replica that a leg begins with: the most that it holds at once, and that it ever makes.
MOST_HELD, _MOST_MADE = 3, 24
# With a light tail, no yield passes this times √n, or this share of all n.
_LIGHT_TAIL, _LIGHT_SHARE = 2.5, 0.1

Numbers = NDArray[np.int64]


@dataclass(frozen=True)
class _Beginning:
    """A leg's first replicas. `ancestors` are the segments that lead up to them."""

    snapshots: Floats
    replicas: Table
    ancestors: Table
    log_usual_merit: float
    leg: int


def _comb(log_weights: np.ndarray, count: int, key: noise.Key, purpose: int) -> Numbers:
    """Each is drawn its share of `count` times on average, and never a whole draw more or less."""
    offset = int(noise.make_key(*map(int, key), 0, purpose)[0] >> np.uint64(11)) * 2.0**-53
    edges = np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.searchsorted(edges[:-1], (np.arange(count) + offset) * edges[-1] / count, "right")


class SteeredRun:
    """One leg. The mean weight of its first replicas is the chance of getting that far from C."""

    iterations = 0

    def __init__(self, dynamics: Dynamics, first: _Beginning, goal: float, key: noise.Key) -> None:
        self.dynamics, self.key, self.leg = dynamics, key, first.leg
        self.population = count = len(first.snapshots)
        held, known = MOST_HELD * count + LANES, len(first.ancestors)
        self.state = state = branching.BranchingState(
            clock=np.zeros(1, branching.CLOCK),
            lanes=np.zeros(LANES, branching.LANE),
            block=dynamics.new_block(key),
            replicas=np.zeros(held, branching.REPLICA),
            snapshots=np.zeros((held, first.snapshots.shape[1]), np.float32),
            segments=np.zeros(known + _MOST_MADE * count, genealogy.SEGMENT),
            waiting=np.zeros(held, np.int64),
            free=np.arange(held)[::-1].copy(),
        )
        state.block[STOP_BELOW] = 0
        state.snapshots[:count], state.segments[:known] = first.snapshots, first.ancestors
        replicas, own = state.replicas[:count], state.segments[known : known + count]
        replicas[:], stream = first.replicas, genealogy.first_stream(first.leg)
        own["parent"], own["stream"] = replicas["segment"], stream + np.arange(count)
        own["branch_steps"] = replicas["length"] - replicas["birth"]
        replicas["root"], replicas["segment"] = np.arange(count), known + np.arange(count)
        replicas["birth"], replicas["log_merit"] = replicas["length"], first.log_usual_merit
        replicas["arrived"] = first.snapshots[:, SNAPSHOT_RECORD] == np.inf
        running = np.flatnonzero(~replicas["arrived"])[::-1]
        state.waiting[: len(running)] = running
        clock = state.clock[0]
        clock["waiting"], clock["free"], clock["draws"] = len(running), held - count, stream
        clock["segments"], clock["streams"] = known + count, stream + count
        clock["goal"], clock["log_usual_merit"] = goal, first.log_usual_merit

    @classmethod
    def from_c(
        cls, dynamics: Dynamics, starts: Floats, goal: float, key: noise.Key, log_h: float = 0.0
    ) -> "SteeredRun":
        """`log_h` is that of the mean h at the start. With NaN, no replica is split or culled."""
        replicas = np.zeros(len(starts), branching.REPLICA)
        replicas["segment"] = -1
        none = np.zeros(0, genealogy.SEGMENT)
        return cls(dynamics, _Beginning(starts, replicas, none, log_h, 0), goal, key)

    def advance(self, steps: int) -> bool:
        """Take a number of steps. Returns whether the run is over."""
        dynamics, state = self.dynamics, self.state
        status = branching.advance(dynamics.kernel, state, self.key, steps)
        driver.raise_on_failure(status, dynamics, state.block, driver.active_in(state))
        driver.raise_if_stalled(state, dynamics, "reach A or B")
        return status == driver.DONE

    @property
    def _arrivals(self) -> Numbers:
        """In the order of their births, which says nothing of their paths."""
        found = np.flatnonzero(self.state.replicas["arrived"])
        return found[np.argsort(self.state.replicas["segment"][found])]

    def _log_mean(self, name: str) -> float:
        values = self.state.replicas[name][self.state.replicas["arrived"]]
        if not len(values):
            return -math.inf
        return float(np.log(np.exp(values - values.max()).sum() / self.population) + values.max())

    @property
    def log_alpha(self) -> float:
        """Of reaching the goal from C; −inf after an extinction, which is an estimate of 0."""
        return self._log_mean("log_weight")

    @property
    def log_merit(self) -> float:
        return self._log_mean("log_merit")

    @property
    def mean_steps(self) -> float:
        """This leg's part of the mean length of an unsteered path from C to A or B."""
        return float(self.state.clock[0]["weighted_steps"]) / self.population

    @property
    def clones(self) -> int:
        made = int(self.state.clock[0]["streams"]) - genealogy.first_stream(self.leg)
        return made - self.population

    @property
    def yields(self) -> np.ndarray:
        """What each first replica has brought to the goal, with its copies, over the mean."""
        arrived = self.state.replicas[self.state.replicas["arrived"]]
        if not len(arrived):
            return np.zeros(self.population)
        is_last = self.state.clock[0]["goal"] == np.inf
        shares = special.softmax(arrived["log_weight" if is_last else "log_merit"])
        return np.bincount(arrived["root"], shares, self.population) * self.population

    @property
    def tail_ratio(self) -> float:
        """The largest yield's excess, over the most that a light tail gives.

        The largest of n values outgrows √n just if their variance is infinite.
        """
        light = min(_LIGHT_TAIL * math.sqrt(self.population), _LIGHT_SHARE * self.population)
        return max(float(self.yields.max()) - 1, 0.0) / light

    def _ancestors(self, replicas: Table) -> tuple[Table, Numbers]:
        used = self.state.segments[: self.state.clock[0]["segments"]]
        return genealogy.prune(used, replicas["segment"])

    def next_leg(self, whole: Dynamics, leg: Leg, population: int) -> "SteeredRun":
        arrivals, state, dynamics = self._arrivals, self.state, self.dynamics
        drawn = arrivals[
            _comb(state.replicas["log_merit"][arrivals], population, self.key, self.leg)
        ]
        replicas, snapshots, log_merit = (
            state.replicas[drawn],
            state.snapshots[drawn],
            self.log_merit,
        )
        replicas["log_weight"] += log_merit - replicas["log_merit"]
        ancestors, replicas["segment"] = self._ancestors(replicas)
        if leg.on_shortcut and dynamics is whole:
            assert whole.shortcut is not None
            states = whole.shortcut.enter(snapshots[:, SNAPSHOT_STATE:])
            snapshots = lanes.snapshots_of(states, snapshots[:, SNAPSHOT_RECORD])
            dynamics = whole.shortcut.dynamics
        first = _Beginning(snapshots, replicas, ancestors, log_merit, self.leg + 1)
        return SteeredRun(dynamics, first, leg.goal, self.key)

    def reactive_paths(self, most: int) -> genealogy.Genealogy:
        """A draw by weight, in which a heavy path may come twice. It is even over the durations."""
        arrived = self.state.replicas[self._arrivals]
        if len(arrived):
            order, count = np.argsort(arrived["length"], kind="stable"), min(self.population, most)
            drawn = order[_comb(arrived["log_weight"][order], count, self.key, self.leg)]
            arrived = arrived[np.sort(drawn)]
        lengths = arrived["length"].copy()
        return genealogy.Genealogy(*self._ancestors(arrived), lengths, np.zeros_like(lengths))


def steered_starts(dynamics: Dynamics, starts: Floats) -> Floats:
    states = dynamics.guided(starts[:, SNAPSHOT_STATE:])
    return lanes.snapshots_of(states, starts[:, SNAPSHOT_RECORD])


def run_legs(
    dynamics: Dynamics,
    starts: Floats,
    populations: Sequence[int],
    key: noise.Key,
    complete: Callable[[int, SteeredRun], object],
) -> list[SteeredRun]:
    """Each leg's run, which `complete` takes to its end, up to the first that goes extinct."""
    runs: list[SteeredRun] = []
    for leg, population in zip(dynamics.legs, populations, strict=True):
        if not runs:
            runs.append(SteeredRun.from_c(dynamics, starts, leg.goal, key))
        elif runs[-1].log_alpha > -math.inf:
            runs.append(runs[-1].next_leg(dynamics, leg, population))
        else:
            break
        complete(len(runs) - 1, runs[-1])
    return runs

"""A run of AMS from the well's samples, on a score that has yet to be given sets of its own."""

from dataclasses import dataclass, replace

import numpy as np

from rarefield.equations.pilots import sets
from rarefield.equations.pilots.runs import steps_for
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.score import Score
from rarefield.kernels import lanes
from rarefield.models.effort import SECOND
from rarefield.sampling.ams import SplittingRun
from rarefield.sampling.driver import block_steps
from rarefield.sampling.pilots import Stream, watched

_WORK, _SEEN = 1.5 * SECOND, 32


def from_the_well(
    process: Process, well: WellSamples, score: Score, replicas: int
) -> tuple[Discretisation, np.ndarray]:
    """With A and C by the score alone; and states in C."""
    chosen, scores = sets.with_score(process, well, score), score.evaluate(process, well.states)
    placed = sets.by_score_alone(process, scores)
    starts = np.resize(well.states[scores >= placed.score_at_c], (replicas, process.size))
    return replace(chosen, sets=placed), starts


@dataclass(frozen=True)
class Climb:
    """At each of some scores: −ln of the chance to reach it, and a few states that did."""

    depths: np.ndarray
    states: np.ndarray


@dataclass(frozen=True)
class LevelRun:
    replicas: int
    stream: int
    # The run ends at this depth, which is then given for all that lies beyond.
    deepest: float

    def climb(
        self, process: Process, well: WellSamples, score: Score, scores: np.ndarray
    ) -> Climb | None:
        """The last score is B's. None if it is too costly."""
        chosen, starts = from_the_well(process, well, score, self.replicas)
        # One sample far out in the well's tail would skip much of the way.
        lowest = np.argsort(score.evaluate(process, starts))[: len(starts) * 3 // 4]
        starts = np.resize(starts[lowest], starts.shape)
        if process.quantity != "mfpt":
            chosen, starts = replace(chosen, sets=None), np.tile(process.start, (self.replicas, 1))
        dynamics = process.dynamics(chosen)
        snapshots = lanes.snapshots_of(dynamics.encode(starts))
        run = SplittingRun(dynamics, snapshots, self.replicas // 4, Stream.FLUX.key(self.stream))
        levels, depths, rows = [-np.inf], [0.0], [dynamics.encode(starts[:_SEEN])]
        for over in watched(run, fewest_steps=16, parts=100):
            clock = run.state.clock[0]
            levels.append(float(clock["level"]) if clock["iterations"] else -np.inf)
            depths.append(
                min(-run.log_alpha if over else -float(clock["log_weight"]), self.deepest)
            )
            rows.append(run.state.anchors[:_SEEN, lanes.SNAPSHOT_STATE :].copy())
            if depths[-1] >= self.deepest:
                break
            if block_steps(clock) > steps_for(dynamics, _WORK):
                return None
        if not np.isfinite(depths[-1]):
            return None
        asked, passed = chosen.as_levels(scores), np.nan_to_num(levels, neginf=-1e3)
        pauses = np.searchsorted(passed, asked).clip(max=len(rows) - 1)
        states = dynamics.decode(np.array(rows)[pauses])
        return Climb(np.r_[0, np.interp(asked, passed, depths)[1:-1], depths[-1]], states)

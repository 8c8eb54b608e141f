"""AMS in legs, each with a population of its own.

A leg starts from a fair draw of the last one's arrivals, and the estimates multiply. That is
unbiased for any populations and goals that were fixed beforehand.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rarefield.kernels import lanes, noise
from rarefield.kernels.lanes import SNAPSHOT_RECORD, SNAPSHOT_STATE, Floats
from rarefield.kernels.simd import LANES
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Leg
from rarefield.sampling.ams import SplittingRun


def populations(legs: Sequence[Leg], replicas: int) -> list[int]:
    return [max(round(leg.share * replicas), min(replicas, LANES)) for leg in legs] or [replicas]


def _killed(population: int) -> int:
    """A quarter; or up to half, which is nearly as efficient, where that fills the lanes."""
    return max(1, population // 4, min(LANES, population // 2))


def next_leg(whole: Dynamics, last: SplittingRun, leg: Leg, population: int) -> SplittingRun:
    drawn, dynamics = last.draw_arrivals(population), last.dynamics
    starts = last.state.ends[drawn]
    if leg.on_shortcut and dynamics is whole:
        assert whole.shortcut is not None
        # The shortcut has a score of its own.
        records = np.where(starts[:, SNAPSHOT_RECORD] == np.inf, np.inf, -np.inf)
        starts = lanes.snapshots_of(whole.shortcut.enter(starts[:, SNAPSHOT_STATE:]), records)
        dynamics = whole.shortcut.dynamics
    run = SplittingRun(dynamics, starts, _killed(population), last.key, leg.goal)
    run.go_on_from(last, drawn)
    return run


def run_legs(
    dynamics: Dynamics,
    starts: Floats,
    replicas: int,
    key: noise.Key,
    complete: Callable[[int, SplittingRun], object],
) -> list[SplittingRun]:
    """Each leg's run, which `complete` takes to its end, up to the first that goes extinct."""
    runs: list[SplittingRun] = []
    for leg, population in zip(dynamics.legs, populations(dynamics.legs, replicas), strict=True):
        if not runs:
            runs.append(SplittingRun(dynamics, starts, _killed(population), key, leg.goal))
        elif runs[-1].log_alpha > -math.inf:
            runs.append(next_leg(dynamics, runs[-1], leg, population))
        else:
            break
        complete(len(runs) - 1, runs[-1])
    return runs


def parts_of_log_alpha(legs: Sequence[Leg], log_alphas: Sequence[float]) -> list[float]:
    """An item a leg; NaN for those after an extinction."""
    parts = np.diff([0.0, *log_alphas]).tolist()
    return [*parts, *[math.nan] * len(legs)][: len(legs)]

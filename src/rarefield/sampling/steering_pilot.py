"""A steered pilot in short legs. It sets the guide's levels right, and tells where replicas pay.

A guide knows the energy along its routes but not their widths, so the mean merit drifts on the way.
The pilot's drift is taken out of ln h, which makes each level the −ln of the chance to reach it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rarefield.kernels.simd import LANES
from rarefield.models import effort, guide
from rarefield.models.dynamics import Dynamics
from rarefield.models.routes import Array
from rarefield.models.setup import Leg, Setup
from rarefield.sampling import importance
from rarefield.sampling.driver import block_steps, steps_per_call
from rarefield.sampling.importance import SteeredRun
from rarefield.sampling.pilots import Stream
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling

# A stretch has this many replicas, or as few as the second to keep to this work.
_REPLICAS, _FEWEST, _STRETCH_WORK = 1024, 16, 0.03 * effort.SECOND
_WORK = 4 * effort.SECOND
# In ln h, stretches are this long at either end, and grow by these shares of the distance from A
# and from B.
_SHORTEST, _GROWTH, _GROWTH_FROM_B = 0.4, 0.35, 0.245
# The first ends this far above the guide's lowest node, which lies within A.
_FIRST = 2.0
# What h does not see of a state tells only later, so a stretch is given this much more variance,
# and the first the second.
_UNSEEN, _UNSEEN_AT_C = 0.03, 0.2
# The levels must keep their order, so each still rises by this share of what it did.
_LEAST_RISE = 0.3


@dataclass(frozen=True)
class SteeredStretch:
    goal: float
    on_shortcut: bool
    # The relative variance, and the cost in site updates, of one replica.
    variance: float
    cost: float
    # The mean, at the goal.
    log_merit: float


@dataclass(frozen=True)
class SteeredPilot:
    """It has no stretches if it went extinct, and its last goal is finite if it was cut short."""

    stretches: list[SteeredStretch]
    log_alpha: float

    @property
    def variance(self) -> float:
        return sum(one.variance for one in self.stretches)

    @property
    def level_of(self) -> Callable[[Array], Array]:
        known = [(one.goal, one.log_merit) for one in self.stretches if one.goal < math.inf]
        goals, merits = np.array(known or [(0.0, self.stretches[0].log_merit)]).T
        rises = np.maximum(np.diff(goals - merits), _LEAST_RISE * np.diff(goals))
        changes = np.r_[0, np.cumsum(rises)] + goals[0] - merits[0] - goals
        return lambda log_h: log_h + np.interp(log_h, goals, changes)

    def relevelled(self, setup: Setup) -> Setup:
        """With those of its checks, whose guides follow the same paths."""
        checks = tuple(replace(one, setup=self.relevelled(one.setup)) for one in setup.checks)
        tables, shortcut = (
            guide.relevelled(t, self.level_of) for t in (setup.tables, setup.shortcut)
        )
        return replace(setup, tables=tables, shortcut=shortcut, checks=checks)


def _legs(lowest: float, steered: Dynamics) -> list[Leg]:
    """h is 1 at B."""
    goals, level = [], lowest + _FIRST
    while level < -_SHORTEST / 2:
        goals.append(level)
        level += _SHORTEST + min(_GROWTH * (level - lowest - _FIRST), _GROWTH_FROM_B * -level)
    switch = steered.shortcut.level if steered.shortcut else math.inf
    goals = [goal for goal in goals if abs(goal - switch) > _SHORTEST / 2]
    return [Leg(goal, 1.0, bool(goal > switch)) for goal in sorted({*goals, switch, math.inf})]


def _finish(run: SteeredRun, allowance: float) -> float:
    """Returns the work, which is infinite if it passed the allowance."""
    work, over, dynamics = 0.0, False, run.dynamics
    while not over and work < allowance:
        over = run.advance(steps_per_call(dynamics))
        done = block_steps(run.state.clock[0]) * dynamics.work
        effort.spend(done - work)
        work = done
    return work if over else math.inf


def run_pilot(dynamics: Dynamics, sampling: Sampling, lowest: float) -> SteeredPilot:
    """`lowest` is the guide's least ln h."""
    steered = dynamics.steered
    assert steered is not None
    key = Stream.STEERING.key()
    plain = replace(dynamics, legs=(), steered=None, exits=())
    sampler = Sampler(plain, Sampling("ams", sampling.quantity, _REPLICAS, 1), key)
    starts, (first, *later) = sampler.starts(), _legs(lowest, steered)
    starts = importance.steered_starts(steered, starts)
    run, left = SteeredRun.from_c(steered, starts, first.goal, key, math.nan), _WORK
    found: list[SteeredStretch] = []
    for leg in first, *later:
        if found:
            affordable = LANES * round(_STRETCH_WORK / found[-1].cost)
            run = run.next_leg(steered, leg, min(max(affordable, _FEWEST), _REPLICAS))
        left -= _finish(run, left)
        if left < 0:
            return SteeredPilot(found, math.nan)
        if run.log_alpha == -math.inf:
            return SteeredPilot([], -math.inf)
        cost = (int(run.state.clock[0]["lane_steps"]) + 1) * run.dynamics.cost / run.population
        cost += 0 if found else sampler.steps_a_start * dynamics.cost
        variance = float(run.yields.var(ddof=1)) + (_UNSEEN if found else _UNSEEN_AT_C)
        found.append(SteeredStretch(leg.goal, leg.on_shortcut, variance, cost, run.log_merit))
    return SteeredPilot(found, run.log_alpha)

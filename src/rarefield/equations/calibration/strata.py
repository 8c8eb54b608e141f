"""Cutting a period into strata: where pilots show that it pays, and with replicas for each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rarefield.equations.calibration.shares import CHEAP, MAJOR, REPLICAS, shares_of, weights_in
from rarefield.equations.pilots.runs import steps_for
from rarefield.equations.pilots.way_to_b import Pilot
from rarefield.equations.wells.tally import Way
from rarefield.kernels.simd import LANES
from rarefield.models import effort
from rarefield.models.clock import PHASES
from rarefield.models.dynamics import Dynamics
from rarefield.models.stratum import Stratum
from rarefield.sampling.pilots import Stream, run_ams
from rarefield.statistics.exits import chain_of
from rarefield.statistics.period_chain import PeriodChain

_REPLICAS, _WORK, _STEPS_IN_PYTHON = 48, 0.5 * effort.SECOND, 10_000
# A period is cut into strata if it lasts this many transitions. None is shorter than so many.
_SLOWEST_WHOLE, _SHORTEST = 12, 0.5
# A pilot that is this much deeper than the exit's first is given up, and its stratum left out.
_DEEPER = 40.0
# A stratum that matters is halved if a neighbour's ln rate is this far off. One that lasts over a
# third of T is cut at these multiples of T.
_STEEP, _LONGEST, _CUTS, _MOST_ROUNDS = 3.5, 1 / 3, np.array([0.3, 0.6, 1, 1.6, 2.5, 4, 8]), 6
# Strata are left out while they could not change ln T by this, were their rates this far too low.
_MOST_LOST, _TOO_LOW = 0.05, 2.5
# The fewest replicas of a stratum, and of one that carries T alone: in all, and a unit of depth.
_FEWEST, _FEWEST_BY_DEPTH = (32, 160), (2.0, 5.0)


@dataclass(frozen=True, eq=False)
class Piloted:
    """One stratum of a way, or the whole of a way from a start that lies in no well."""

    way: Way
    stratum: Stratum
    log_rate: float
    depth: float
    # The work of one replica.
    cost: float
    # Whether its pilot failed, so that its rate is that without the forcing.
    is_guess: bool = False
    share: float = 1.0


@dataclass(frozen=True, eq=False)
class RunningWay:
    """Its dynamics under the forcing, its pilot without, and the burn-in of its walkers."""

    dynamics: Dynamics
    pilot: Pilot
    dt: float
    burn_in: float

    @property
    def duration(self) -> float:
        return self.pilot.steps_to_b * self.dt if self.pilot.arrived else self.burn_in

    def piloted(self, way: Way, low: float, high: float) -> Piloted:
        cycle = self.pilot.cycle_time if self.pilot.cycle_time > 0 else self.burn_in / 4
        stratum, dynamics = Stratum(low, high, self.burn_in, cycle), self.dynamics
        dynamics = replace(dynamics, stratum=None if dynamics.from_start else stratum)
        most: float = steps_for(dynamics, _WORK) if dynamics.is_compiled else _STEPS_IN_PYTHON
        most = max(
            most, 10 * self.pilot.steps_a_replica * _REPLICAS / LANES * self.dt / dynamics.dt
        )
        key, deepest = Stream.STRATA.key(int(low * 2**40)), self.pilot.depth + _DEEPER
        sampler, outcome = run_ams(dynamics, "mfpt", _REPLICAS, key, most, deepest)
        cost = sampler.steps * LANES / _REPLICAS * dynamics.cost
        if outcome and outcome.reactive_paths:
            depth, stratum = -outcome.log_alpha, replace(stratum, cycle=outcome.cycle_time)
            return Piloted(way, stratum, -depth - math.log(stratum.cycle), max(depth, 1.0), cost)
        depth = -float(sampler.splitting.clock[0]["log_weight"]) if sampler.splitting else 0.0
        if depth >= deepest:
            return Piloted(way, stratum, -math.inf, depth, cost)
        depth = max(depth, self.pilot.depth, 1.0)
        return Piloted(way, stratum, -depth - math.log(cycle), depth, cost, is_guess=True)


def chain_among(rows: list[Piloted], period: float) -> PeriodChain:
    sources, targets = np.array([row.way for row in rows]).T
    lows, highs = np.array([(row.stratum.low, row.stratum.high) for row in rows]).T * period
    chain = chain_of(sources, targets, np.array([row.log_rate for row in rows]))
    return PeriodChain.of(chain, period, lows, highs)


def _cuts(row: Piloted, rows: list[Piloted], mfpt: float, shortest: float) -> list[float]:
    """As shares of the period, in which `mfpt` and `shortest` are measured too."""
    low, high = row.stratum.low, row.stratum.high
    if high - low == 1 or high - low < 2 * shortest:
        return []
    if high - low > _LONGEST * mfpt:
        cuts = _CUTS * max(mfpt, shortest / _CUTS[0])
        margins = np.maximum(0.2 * cuts, shortest)
        if len(inside := cuts[(cuts > low + margins) & (cuts < high - margins)]):
            return inside.tolist()
    beside = [
        one.log_rate
        for one in rows
        if one.way == row.way and (one.stratum.low == high % 1 or one.stratum.high % 1 == low)
    ]
    return [(low + high) / 2] if any(abs(one - row.log_rate) > _STEEP for one in beside) else []


def piloted_strata(ways: Mapping[Way, RunningWay], period: float) -> list[Piloted]:
    effort.doing("running pilots at each phase")
    rows = []
    for way, one in ways.items():
        is_whole = period < _SLOWEST_WHOLE * one.duration or one.dynamics.from_start
        edges = np.linspace(0, 1, 2 if is_whole else len(PHASES) + 1).tolist()
        rows += [one.piloted(way, *ends) for ends in pairwise(edges)]
    for _ in range(_MOST_ROUNDS):
        chain, finer = chain_among(rows, period), []
        mfpt = math.exp(min(float(chain.log_mfpt) - math.log(period), 50))
        for row, weight in zip(rows, weights_in(chain), strict=True):
            one = ways[row.way]
            cuts = _cuts(row, rows, mfpt, _SHORTEST * one.duration / period) * bool(weight > MAJOR)
            edges = [row.stratum.low, *cuts, row.stratum.high]
            finer += [one.piloted(row.way, *ends) for ends in pairwise(edges)] if cuts else [row]
        if len(finer) == len(rows):
            break
        rows = finer
    return rows


def needed(rows: list[Piloted], period: float) -> np.ndarray:
    """Which strata T rests on. The least important are left out one by one."""
    chain, kept = chain_among(rows, period), np.isfinite([row.log_rate for row in rows])
    lost = 0.0
    for index in np.argsort(weights_in(chain), kind="stable"):
        log_rates = np.tile(np.where(kept, chain.log_rates, -np.inf), (2, 1))
        log_rates[:, index] += -np.inf, _TOO_LOW
        change = np.ptp(replace(chain, log_rates=log_rates).log_mfpt)
        if lost + change < _MOST_LOST and not rows[index].is_guess:
            kept[index], lost = False, lost + change
    return kept


def with_shares(rows: list[Piloted], period: float, main: Way) -> list[Piloted]:
    """The strata to sample, the main one first. Others are kept too, as far as is cheap."""
    weights, kept = weights_in(chain_among(rows, period)), needed(rows, period)
    depths, costs = np.array([(row.depth, row.cost) for row in rows]).T
    least, most = (
        np.maximum(count, by_depth * depths)
        for count, by_depth in zip(_FEWEST, _FEWEST_BY_DEPTH, strict=True)
    )
    fewest = np.maximum(least, most * np.sqrt(np.minimum(weights, 1)))
    shares = np.array(shares_of(weights * kept, depths, costs, fewest))
    works, is_main = shares * REPLICAS * costs / LANES, np.array([row.way == main for row in rows])
    ranked = np.lexsort([-weights, ~is_main])
    spare = [n for n in ranked if not kept[n] and rows[n].log_rate > -math.inf]
    kept[spare] = np.cumsum(works[spare]) <= max(works[kept].sum(), 2 * CHEAP)
    first = int(np.where(is_main & kept, weights, -1).argmax())
    order = [first, *(n for n in np.flatnonzero(kept).tolist() if n != first)]
    return [replace(rows[n], share=float(shares[n])) for n in order]

"""Cutting a period or a slow variable into strata, as pilots show it to pay; and their replicas."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from rarefield.equations.calibration.shares import (
    CHEAP,
    FAR_OFF,
    MAJOR,
    VARIANCE,
    shares_of,
    weights_in,
)
from rarefield.equations.modulation.base import Modulation, Piloted
from rarefield.equations.pilots.runs import steps_for
from rarefield.equations.pilots.way_to_b import Pilot
from rarefield.equations.wells.looking import B
from rarefield.equations.wells.tally import Way
from rarefield.errors import BlowUpError
from rarefield.kernels.simd import LANES
from rarefield.models import effort
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import USUAL_REPLICAS
from rarefield.sampling.pilots import Stream, run_ams

# A pilot is given this work, or this many times the stand-in's pilot's if that is more.
_REPLICAS, _WORK, _OVERRUN = 48, 0.1 * effort.SECOND, 10
# A pilot that is this much deeper than the stand-in's is given up, and its stratum left out.
_DEEPER = 40.0
# One pilot scatters too much to divide or weigh a stratum by. From this weight it gets so many, as
# far as this work goes.
_WORTH_REPEATING, _REPEATS, _WORK_OF_REPEATS = 0.1 * MAJOR, 4, 2 * effort.SECOND
_MOST_ROUNDS = 6
# Strata are left out while they could not change ln T by this, were their rates this far too low.
_MOST_LOST, _TOO_LOW = 0.05, 2.5
# The fewest replicas of a stratum, and of one that carries T alone: in all, and a unit of depth.
_FEWEST, _FEWEST_BY_DEPTH = (32, 160), (2.0, 5.0)
# The second grow with its pilots' scatter, by up to this factor.
_MOST_SCATTER = 5.0
# Strata that T could do without may add this share to its cost, if they have this weight.
_SPARE, _FAINTEST = 1 / 8, 1e-4


@dataclass(frozen=True, eq=False)
class RunningWay:
    """Its own dynamics; the stand-in's pilot and step; and the burn-in of its walkers."""

    dynamics: Dynamics
    pilot: Pilot
    dt: float
    burn_in: float

    @property
    def duration(self) -> float:
        return self.pilot.steps_to_b * self.dt if self.pilot.arrived else self.burn_in

    def piloted(
        self, modulation: Modulation, way: Way, low: float, high: float, run: int = 0
    ) -> Piloted:
        cycle = self.pilot.cycle_time if self.pilot.cycle_time > 0 else self.burn_in / 4
        stratum = modulation.stratum(max(way[0], 0), low, high, self.burn_in, cycle)
        dynamics = replace(self.dynamics, stratum=None if self.dynamics.from_start else stratum)
        usual = (
            self.pilot.steps_a_replica * self.dt * _REPLICAS / LANES + self.burn_in
        ) / dynamics.dt
        most, depth = max(steps_for(dynamics, _WORK), _OVERRUN * usual), max(self.pilot.depth, 1.0)
        guess = Piloted(way, stratum, -depth - math.log(cycle), depth, most * dynamics.cost, True)
        try:
            key = Stream.STRATA.key(int(low * 2**40) + run)
            sampler, outcome = run_ams(dynamics, "mfpt", _REPLICAS, key, most, depth + _DEEPER)
        except BlowUpError:  # the step was chosen at another place, and this one may not matter
            return guess
        cost = max(sampler.steps, 1) * LANES / _REPLICAS * dynamics.cost
        if outcome and outcome.reactive_paths:
            cycle = max(outcome.cycle_time, dynamics.dt)
            log_rate, depth = outcome.log_alpha - math.log(cycle), max(-outcome.log_alpha, 1.0)
            return Piloted(way, replace(stratum, cycle=cycle), log_rate, depth, cost)
        reached = -float(sampler.splitting.clock[0]["log_weight"]) if sampler.splitting else 0.0
        if reached >= depth + _DEEPER:
            return Piloted(way, stratum, -math.inf, reached, cost)
        # It is at least as deep as the pilot came.
        reached = max(reached - _TOO_LOW, 0.0)
        return replace(
            guess,
            log_rate=min(guess.log_rate, -reached - math.log(cycle)),
            cost=cost,
            least_depth=reached,
        )

    def repeated(self, modulation: Modulation, row: Piloted) -> Piloted:
        if row.is_guess or row.log_rate == -math.inf:
            return row
        ends = row.stratum.low, row.stratum.high
        runs = [row, *(self.piloted(modulation, row.way, *ends, n) for n in range(1, _REPEATS))]
        runs = [run for run in runs if not run.is_guess and run.log_rate > -math.inf]
        logs, depths, costs = np.array([(run.log_rate, run.depth, run.cost) for run in runs]).T
        return replace(
            row,
            log_rate=(log_rate := float(special.logsumexp(logs, b=1 / len(runs)))),
            shortfall=log_rate - logs.mean(),
            depth=depths.mean(),
            cost=costs.mean(),
            scatter=logs.var(ddof=1) * _REPLICAS / depths.mean() if len(runs) > 1 else math.nan,
        )


def first_strata(modulation: Modulation, way: Way, one: RunningWay) -> list[Piloted]:
    effort.doing(f"running pilots as {modulation.name} changes")
    edges = [0.0, 1.0] if one.dynamics.from_start else modulation.first_edges(one.duration)
    return [one.piloted(modulation, way, *ends) for ends in pairwise(edges)]


def refined(
    modulation: Modulation,
    rows: list[Piloted],
    ways: Mapping[Way, RunningWay],
    repeats: bool = False,
) -> list[Piloted]:
    for _ in range(_MOST_ROUNDS):
        chain, finer = modulation.chain(rows), []
        log_mfpt = float(chain.log_mfpt)
        for row, weight in zip(rows, weights_in(chain), strict=True):
            one, cuts = ways[row.way], []
            if weight > MAJOR and not row.is_guess:
                cuts = modulation.cuts(
                    row, row.is_steep_among(rows), weight, log_mfpt, one.duration
                )
            ends = pairwise([row.stratum.low, *cuts, row.stratum.high])
            parts = [one.piloted(modulation, row.way, *two) for two in ends if cuts]
            finer += [one.repeated(modulation, p) if repeats else p for p in parts] or [row]
        if len(finer) == len(rows):
            break
        rows = finer
    return rows


def sharpened(
    modulation: Modulation, rows: list[Piloted], ways: Mapping[Way, RunningWay]
) -> list[Piloted]:
    """`refined`, by several pilots of each stratum that matters."""
    weights, rows, work = weights_in(modulation.chain(rows)), [*rows], 0.0
    for number in np.argsort(-weights, kind="stable")[: (weights > _WORTH_REPEATING).sum()]:
        if work < _WORK_OF_REPEATS:
            rows[number] = row = ways[rows[number].way].repeated(modulation, rows[number])
            work += (_REPEATS - 1) * row.cost * _REPLICAS / LANES
    return refined(modulation, rows, ways, repeats=work < _WORK_OF_REPEATS)


def needed(modulation: Modulation, rows: list[Piloted]) -> np.ndarray:
    """Which strata T rests on. The least important are left out one by one."""
    chain = modulation.chain(rows)
    highest = [
        -r.least_depth - math.log(r.stratum.cycle) if r.is_guess else r.log_rate + _TOO_LOW
        for r in rows
    ]
    gains = np.nan_to_num(highest - chain.log_rates, nan=0.0)
    effects = np.abs(chain.changes(gains)) + np.abs(chain.changes(-np.inf))
    kept, lost = np.isfinite(chain.log_rates), 0.0
    for index in np.argsort(effects, kind="stable")[: (effects < _MOST_LOST).sum()]:
        # Two may each stand in for the other, so every one is tried with those before it gone.
        log_rates = np.tile(np.where(kept, chain.log_rates, -np.inf), (2, 1))
        log_rates[:, index] += -np.inf, gains[index]
        if lost + (change := np.ptp(replace(chain, log_rates=log_rates).log_mfpt)) < _MOST_LOST:
            kept[index], lost = False, lost + change
    return kept


def scatter_round(row: Piloted, rows: list[Piloted]) -> float:
    """A few pilots say little alone, so its neighbours' count too, and the usual score's."""
    seen = [one.scatter for one in (row, *row.neighbours(rows)) if not math.isnan(one.scatter)]
    return float(np.mean([*seen, VARIANCE]))


def _as_if_deep(row: Piloted, rows: list[Piloted]) -> float:
    """The depth at which the usual score would scatter as much."""
    return row.depth * min(max(scatter_round(row, rows) / VARIANCE, 1), _MOST_SCATTER)


def _smoothed(weights: np.ndarray, rows: list[Piloted]) -> np.ndarray:
    """A stratum whose pilots were low would have too few replicas, so its neighbours have a say."""
    by_width = {row: weight / row.width for row, weight in zip(rows, weights, strict=True)}
    means = [np.mean([by_width[one] for one in (row, *row.neighbours(rows))]) for row in rows]
    return np.maximum(weights, np.multiply(means, [row.width for row in rows]))


def weights_by_way(modulation: Modulation, rows: list[Piloted]) -> np.ndarray:
    """The pilots of a way's strata do not all err upwards, so together they weigh what it does."""
    chain, ways = modulation.chain(rows), [row.way for row in rows]
    weights = _smoothed(weights_in(chain), rows)
    for way in dict.fromkeys(ways):
        own = np.array([one == way for one in ways])
        moved = replace(chain, log_rates=chain.log_rates + np.outer([FAR_OFF, -FAR_OFF], own))
        whole = np.abs(moved.log_mfpt - chain.log_mfpt).max() / FAR_OFF
        whole = max(whole, np.abs(chain.weights[own]).sum())
        weights[own] *= min(whole / max(weights[own].sum(), 1e-300), 1)
    return weights


def with_shares(modulation: Modulation, rows: list[Piloted]) -> list[Piloted]:
    """The strata to sample, the main one first. Others are kept too, as far as is cheap."""
    chain, kept = modulation.chain(rows), needed(modulation, rows)
    weights, ways = weights_by_way(modulation, rows), [row.way for row in rows]
    # Of the ways into B, the main one is the one that T would miss the most.
    into_b = [way for way in dict.fromkeys(ways) if way[1] == B]
    without = np.where([[one == way for one in ways] for way in into_b], -np.inf, chain.log_rates)
    main = into_b[int(replace(chain, log_rates=without).log_mfpt.argmax())]
    is_main = np.array([way == main for way in ways])
    depths, costs = np.array([(_as_if_deep(row, rows), row.cost) for row in rows]).T
    least, most = np.maximum(np.c_[[*_FEWEST]], np.outer(_FEWEST_BY_DEPTH, depths))
    fewest = np.maximum(least, most * np.sqrt(np.minimum(weights, 1)))
    shares = np.array(shares_of(weights * kept, depths, costs, fewest))
    works = shares * USUAL_REPLICAS * costs / LANES
    sampled = {ways[n] for n in np.flatnonzero(kept)}
    is_spare = (
        ~kept & np.isfinite(chain.log_rates) & [r.way in sampled and not r.is_guess for r in rows]
    )
    # Far out, paths may fall into wells that matter nowhere else. A curve by phase is worth that.
    is_spare &= (weights > _FAINTEST) | (is_main & (modulation.gauge is None))
    spare = [n for n in np.lexsort([-weights, ~is_main]) if is_spare[n]]
    kept[spare] = np.cumsum(works[spare]) <= CHEAP + _SPARE * works[kept].sum()
    fluxes = np.where(is_main & kept, chain.log_rates + chain.log_masses, -np.inf)
    first = int(
        (weights * (fluxes > -np.inf) if weights[is_main].sum() > MAJOR else fluxes).argmax()
    )
    order = [first, *(n for n in np.flatnonzero(kept).tolist() if n != first)]
    return [replace(rows[n], share=float(shares[n])) for n in order]

"""The populations of AMS: a small pilot run tells the cost and the depth of each stretch."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from rarefield.kernels import simd
from rarefield.kernels.lanes import RECORD
from rarefield.models import effort
from rarefield.models.contract import Forecast, Model, Numerics, Parameters
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import NEEDED_REPLICAS, Leg, Setup
from rarefield.sampling.allotment import FEWEST_REPLICAS, Stretch, legs_of, merged
from rarefield.sampling.ams import SplittingRun
from rarefield.sampling.legs import run_legs
from rarefield.sampling.pilots import OutOfWorkError, Stream, watched
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling
from rarefield.sampling.suitability import steered_where_suited

# Replicas are added up to this many, where they cost next to nothing.
MOST_AUTOMATIC = 1000
_PILOT_REPLICAS = FEWEST_REPLICAS
# A score may ask for so many replicas, and for so many rows of state in them all.
_MOST_FOR_SCORE, _MOST_ROWS = 20_000, 5e6
# In site updates: a few seconds. Whatever lies beyond is given the last population.
_PILOT_WORK = 6e9
# Stretches begin this deep next to B, and grow by this factor towards A.
_SHALLOWEST, _DEEPENING = 0.6, 1.15
# A realisation of the first work is not worth thinning. Past the second, up to half the usual
# replicas go too: the fewest realisations would otherwise give more precision than most want.
_CHEAP, _COSTLY = 0.15 * effort.SECOND, 0.3 * effort.SECOND


def replicas_for(depth: float) -> float:
    """Enough that ln α scatters by well under 1."""
    return max(160, 16 * depth)


@dataclass
class _Trace:
    """A run at its pauses: its level and depth, and the lanes' records with the work between."""

    levels: list[float] = field(default_factory=list)
    depths: list[float] = field(default_factory=list)
    records: list[float] = field(default_factory=list)
    work: list[float] = field(default_factory=list)
    first_depth: float = 0.0
    last_depth: float = 0.0


def _follow(run: SplittingRun, traces: list[_Trace]) -> None:
    allowance = _PILOT_WORK - sum(sum(trace.work) for trace in traces)
    traces.append(trace := _Trace(first_depth=-float(run.state.clock[0]["log_weight"])))
    counted = 0
    for over in watched(run, fewest_steps=8, parts=25):
        clock = run.state.clock[0]
        trace.last_depth = -(run.log_alpha if over else float(clock["log_weight"]))
        if clock["iterations"]:
            trace.levels.append(float(clock["level"]))
            trace.depths.append(-float(clock["log_weight"]))
        records = run.state.block[RECORD, simd.lanes_in(int(clock["active"]))].tolist() or [np.inf]
        trace.records += records
        work = int(clock["lane_steps"]) * run.dynamics.cost
        trace.work += [(work - counted) / len(records)] * len(records)
        counted = work
        if work > allowance and not over:
            raise OutOfWorkError


def _stretches(trace: _Trace, goal: float, on_shortcut: bool) -> list[Stretch]:
    """A run cut at some of its levels. Work counts where the replica's record stood."""
    cuts, wanted = {}, 0.0
    for level, depth in zip(trace.levels[::-1], trace.depths[::-1], strict=True):
        if (behind := trace.last_depth - depth) >= wanted and math.isfinite(level):
            cuts[level], wanted = depth, max(behind + _SHALLOWEST, behind * _DEEPENING)
    levels = sorted(cuts)
    depths = np.diff([trace.first_depth, *map(cuts.get, levels), trace.last_depth])
    work = np.bincount(np.searchsorted(levels, trace.records), trace.work, len(depths))
    return [
        Stretch(end, float(depth), float(cost + 1) / _PILOT_REPLICAS, on_shortcut)
        for end, depth, cost in zip([*levels, goal], depths, work, strict=True)
    ]


def _pilot(dynamics: Dynamics, sampling: Sampling) -> list[Stretch]:
    """The stretches from C on, as far as the pilot came. There are none if it went extinct."""
    legs: tuple[Leg, ...] = (Leg(math.inf, 1.0),)
    if dynamics.shortcut is not None:
        legs = Leg(dynamics.shortcut.level, 1.0), Leg(math.inf, 1.0, on_shortcut=True)
    dynamics, key = replace(dynamics, legs=legs), Stream.LEGS.key()
    sampler = Sampler(dynamics, replace(sampling, replicas=_PILOT_REPLICAS), key)
    traces: list[_Trace] = []
    with suppress(OutOfWorkError):
        starts = sampler.starts()
        run_legs(dynamics, starts, _PILOT_REPLICAS, key, lambda _, run: _follow(run, traces))
    if traces[-1].last_depth == math.inf:
        return []
    found = [
        stretch
        for trace, leg in zip(traces, legs, strict=False)
        for stretch in _stretches(trace, leg.goal, leg.on_shortcut)
    ]
    found[0] = replace(found[0], cost=found[0].cost + sampler.steps_a_start * dynamics.cost)
    if len(traces) < len(legs):
        found.append(Stretch(math.inf, 0.0, math.inf, on_shortcut=True))
    return [*found[:-1], replace(found[-1], is_last=True)]


def _share_needed(stretches: list[Stretch], forecast: Forecast, replicas: int) -> float:
    """Of replicas that rest on a guessed depth. A costly point that is shallower needs fewer."""
    if forecast.informed or not stretches:
        return 1.0
    depth, cost = (sum(getattr(one, name) for one in stretches) for name in ("depth", "cost"))
    if cost * _PILOT_REPLICAS > _PILOT_WORK:  # the pilot did not come to the end
        return 1.0
    cheap, affordable = (work * simd.LANES / cost for work in (_CHEAP, _COSTLY))
    needed = max(cheap, min(replicas_for(depth), affordable), replicas_for(depth / 2))
    return min(needed / min(replicas, MOST_AUTOMATIC), 1.0)


def _share_for_score(setup: Setup, sampling: Sampling) -> float:
    """Of the replicas, as far as memory allows. It is 0 if the score asks for none."""
    most = min(_MOST_FOR_SCORE, _MOST_ROWS / len(setup.start))
    return min(float(setup.tables.get(NEEDED_REPLICAS, 0)), most) / sampling.replicas


def set_up(model: Model, parameters: Parameters, numerics: Numerics, sampling: Sampling) -> Setup:
    """The model's set-up, with its populations. They depend on the point, and not on the seed."""
    setup = model.set_up(parameters, numerics, sampling.method)
    if not (sampling.in_legs and sampling.shortcut):
        setup = replace(setup, shortcut={})
    if sampling.method in ("importance", "fastest"):
        is_proven = model.forecast(parameters, numerics).informed
        setup = steered_where_suited(model, setup, sampling, is_proven)
    effort.doing("sharing out the replicas")
    if not sampling.in_legs or (setup.legs and not setup.exits):
        return setup
    if setup.exits:  # they have their shares already
        least = (
            _share_for_score(one.setup or setup, sampling) * (not one.stratum)
            for one in setup.exits
        )
        pairs = zip(setup.exits, least, strict=True)
        return replace(setup, exits=tuple(replace(a, share=max(a.share, b)) for a, b in pairs))
    dynamics, for_score = model.dynamics(setup), _share_for_score(setup, sampling)
    # Until replicas fill a simulator's batch, it is calls that cost, and legs add to those.
    if dynamics.wide and for_score <= 1:
        return setup
    stretches = merged(_pilot(replace(dynamics, wide=None), sampling))
    needed = _share_needed(stretches, model.forecast(parameters, numerics), sampling.replicas)
    needed = max(needed, for_score)
    if len(stretches) < 2 and needed == 1:
        return setup
    if not stretches:
        return replace(setup, legs=(Leg(math.inf, needed),))
    return replace(setup, legs=legs_of(stretches, sampling.replicas, needed))

"""Where to spend replicas: a small pilot run tells the cost and the variance of each stretch.

With n replicas, a stretch of depth −ln p adds depth/n to the variance of ln α, and costs n times
what one replica does. The cheapest way to a given variance has n in proportion to √(depth/cost).
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from rarefield.kernels import simd
from rarefield.kernels.lanes import RECORD
from rarefield.models import effort
from rarefield.models.contract import Forecast, Model, Numerics, Parameters
from rarefield.models.dynamics import Dynamics
from rarefield.models.guide import Guide
from rarefield.models.setup import NEEDED_REPLICAS, Leg, Setup
from rarefield.sampling import steering_pilot
from rarefield.sampling.ams import SplittingRun
from rarefield.sampling.legs import run_legs
from rarefield.sampling.pilots import OutOfWorkError, Stream, watched
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling

MOST_SHARE = 4
# Replicas are added up to this many, where they cost next to nothing.
MOST_AUTOMATIC = 1000
FEWEST_REPLICAS = _PILOT_REPLICAS = 32
# A score may ask for so many replicas, and for so many rows of state in them all.
_MOST_FOR_SCORE, _MOST_ROWS = 20_000, 5e6
# In site updates: a few seconds. Whatever lies beyond is given the last population.
_PILOT_WORK = 6e9
# Stretches begin this deep next to B, and grow by this factor towards A.
_SHALLOWEST, _DEEPENING = 0.6, 1.15
# A depth added to the last stretch, which stands for the variance of the durations.
_DURATIONS_DEPTH = 0.25
# A further leg must lower √(cost × variance) by this share.
_LEAST_GAIN = 0.015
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


@dataclass(frozen=True)
class _Stretch:
    goal: float
    depth: float
    # Of one replica, in site updates.
    cost: float
    on_shortcut: bool
    is_last: bool = False

    @property
    def variance(self) -> float:
        return self.depth + _DURATIONS_DEPTH * self.is_last

    @property
    def effort(self) -> float:
        return math.sqrt(self.variance * self.cost)

    def joined(self, later: "_Stretch") -> "_Stretch":
        return replace(later, depth=self.depth + later.depth, cost=self.cost + later.cost)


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


def _stretches(trace: _Trace, goal: float, on_shortcut: bool) -> list[_Stretch]:
    """A run cut at some of its levels. Work counts where the replica's record stood."""
    cuts, wanted = {}, 0.0
    for level, depth in zip(trace.levels[::-1], trace.depths[::-1], strict=True):
        if (behind := trace.last_depth - depth) >= wanted and math.isfinite(level):
            cuts[level], wanted = depth, max(behind + _SHALLOWEST, behind * _DEEPENING)
    levels = sorted(cuts)
    depths = np.diff([trace.first_depth, *map(cuts.get, levels), trace.last_depth])
    work = np.bincount(np.searchsorted(levels, trace.records), trace.work, len(depths))
    return [
        _Stretch(end, float(depth), float(cost + 1) / _PILOT_REPLICAS, on_shortcut)
        for end, depth, cost in zip([*levels, goal], depths, work, strict=True)
    ]


def _pilot(dynamics: Dynamics, sampling: Sampling) -> list[_Stretch]:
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
        found.append(_Stretch(math.inf, 0.0, math.inf, on_shortcut=True))
    return [*found[:-1], replace(found[-1], is_last=True)]


def _merged(stretches: list[_Stretch]) -> list[_Stretch]:
    """Join neighbours, the likest first, while little is lost by it."""
    least = _LEAST_GAIN * sum(one.effort for one in stretches if math.isfinite(one.cost))
    while True:
        losses = [
            a.joined(b).effort - a.effort - b.effort if a.on_shortcut == b.on_shortcut else math.inf
            for a, b in pairwise(stretches)
        ]
        if not losses or min(losses) > least:
            return stretches
        at = losses.index(min(losses))
        stretches[at : at + 2] = [stretches[at].joined(stretches[at + 1])]


def _shares(stretches: list[_Stretch], replicas: int) -> list[float]:
    """Populations, over `replicas`, that give the variance which that many would throughout."""
    depths = np.array([one.depth for one in stretches])
    best = np.sqrt([one.variance / one.cost for one in stretches])
    most = np.r_[np.full(len(best) - 1, MOST_SHARE), 1.0]
    scales = np.geomspace(1e-2, 1e6, 1500)[:, None] / best.max()
    shares = np.clip(scales * best, min(FEWEST_REPLICAS / replicas, 1.0), most)
    enough = (depths / shares).sum(axis=1) <= depths.sum()
    counts = np.ceil(shares[enough.argmax() if enough.any() else -1] * replicas / simd.LANES - 0.25)
    return np.minimum(counts * simd.LANES / replicas, most).tolist()


def _share_needed(stretches: list[_Stretch], forecast: Forecast, replicas: int) -> float:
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


def _steered(model: Model, setup: Setup, sampling: Sampling) -> Setup:
    assert (guide := Guide.among(setup.tables)) is not None
    pilot = steering_pilot.run_pilot(model.dynamics(setup), sampling, guide.log_h.min())
    stretches = [
        _Stretch(float(pilot.level_of(one.goal)), one.variance, one.cost, bool(one.on_shortcut))
        for one in pilot.stretches
    ]
    stretches = _merged([*stretches[:-1], replace(stretches[-1], goal=math.inf, is_last=True)])
    shares = _shares(stretches, sampling.replicas)
    legs = (Leg(s.goal, share, s.on_shortcut) for s, share in zip(stretches, shares, strict=True))
    return replace(pilot.relevelled(setup), legs=tuple(legs))


def set_up(model: Model, parameters: Parameters, numerics: Numerics, sampling: Sampling) -> Setup:
    """The model's set-up, with its populations. They depend on the point, and not on the seed."""
    setup = model.set_up(parameters, numerics, sampling.method)
    if not (sampling.in_legs and sampling.shortcut):
        setup = replace(setup, shortcut={})
    effort.doing("sharing out the replicas")
    if not sampling.in_legs:
        return setup
    if sampling.method == "importance":
        return _steered(model, setup, sampling)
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
    stretches = _merged(_pilot(replace(dynamics, wide=None), sampling))
    needed = _share_needed(stretches, model.forecast(parameters, numerics), sampling.replicas)
    needed = max(needed, for_score)
    if len(stretches) < 2 and needed == 1:
        return setup
    if not stretches:
        return replace(setup, legs=(Leg(math.inf, needed),))
    shares = [needed * share for share in _shares(stretches, round(needed * sampling.replicas))]
    legs = (Leg(s.goal, share, s.on_shortcut) for s, share in zip(stretches, shares, strict=True))
    return replace(setup, legs=tuple(legs))

"""Whether a set-up's guide is fit to steer by, and if so its legs. Otherwise AMS takes the point.

A steered run sees only the routes that it is given, and a heavy tail may hide the rest. So unless
its model vouches for it, a guide is tried in a few realisations, and those are set against AMS.
"""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from rarefield.errors import InputError, SimulationError
from rarefield.kernels.simd import LANES
from rarefield.models import effort, guide
from rarefield.models.contract import Model
from rarefield.models.dynamics import Dynamics
from rarefield.models.guide import UNSUITED, Guide
from rarefield.models.setup import ExitSetup, Setup
from rarefield.sampling.allotment import Stretch, legs_of, merged
from rarefield.sampling.outcome import Outcome
from rarefield.sampling.pilots import Stream, run_counted
from rarefield.sampling.settings import Sampling
from rarefield.sampling.steering_pilot import SteeredPilot, run_pilot

log = logging.getLogger(__name__)

# `fastest` steers from this −ln α on, where that is expected to be this many times quicker. At
# stronger noise a few per cent of the transitions take other ways, which gives heavy tails.
LEAST_DEPTH, LEAST_GAIN = 18.0, 4.0
# With fewer replicas, even a light tail is too poorly sampled to be told from a heavy one.
STEERED_REPLICAS = 256
# A trial goes on to so many realisations and to this error, and tells nothing with under the last.
_RUNS, _PRECISION, _FEWEST_RUNS = 12, 0.02, 3
# The most work of a trial, and what a realisation takes besides its steps.
_WORK, _WORK_OF_RUN = 1.5 * effort.SECOND, 0.002 * effort.SECOND
# A tail is light up to this tail ratio. Replicas are multiplied by these in turn to make it so.
_LIGHT, _MORE_REPLICAS = 0.75, (1, 4)
# A guide that is too costly to try is taken only if its pilot had this relative variance at most.
_MOST_UNTRIED_VARIANCE = 10.0
# AMS has found more if its ln α is higher by so many errors, and by this much besides.
_SIGMAS, _GAP = 4.0, 0.02
# At strong noise, paths may leave the well in a wide fan, whose edges steered paths hardly visit.
# With a tail ratio over the first, trials that are so much longer must then rule out this loss.
_PLAINLY_LIGHT, _LONGER, _MOST_LOST = 0.3, 6, 0.06


class _UnsuitedError(Exception):
    pass


@dataclass(frozen=True)
class _Trial:
    log_alpha: float
    error: float
    tail_ratio: float
    # Work times variance.
    effort: float

    @classmethod
    def of(cls, outcomes: list[Outcome], work: float, least_variance: float) -> "_Trial":
        """No variance of one run's ln α is believed below the least."""
        logs = np.array([one.log_alpha for one in outcomes])
        if (highest := logs.max()) == -math.inf:
            return cls(-math.inf, 0.0, math.inf, math.inf)
        alphas = np.exp(logs - highest)
        variance = max(alphas.var(ddof=1) / alphas.mean() ** 2, least_variance) / len(logs)
        heaviest = np.average([one.tail_ratio for one in outcomes], weights=alphas)
        return cls(
            highest + math.log(alphas.mean()), math.sqrt(variance), heaviest, work * variance
        )


def _trial(
    dynamics: Dynamics, sampling: Sampling, least_variance: float, most: float, longer: int = 1
) -> _Trial | None:
    """None if it takes more work than the most."""
    outcomes, work, found, most = list[Outcome](), 0.0, None, most * longer
    while len(outcomes) < _RUNS or (found and found.error > _PRECISION / math.sqrt(longer)):
        key = Stream.STEERING.key(sampling.method == "ams", sampling.replicas, len(outcomes))
        sampler, outcome = run_counted(dynamics, sampling, key, (most - work) / dynamics.work)
        if outcome is None or work > most:
            break
        outcomes.append(outcome)
        work += sampler.work + _WORK_OF_RUN
        found = _Trial.of(outcomes, work, least_variance) if len(outcomes) >= _FEWEST_RUNS else None
    return found


def _in_legs(setup: Setup, pilot: SteeredPilot, replicas: int, more: float) -> Setup:
    stretches = [
        Stretch(float(pilot.level_of(np.array(one.goal))), one.variance, one.cost, one.on_shortcut)
        for one in pilot.stretches
    ]
    stretches[-1] = replace(stretches[-1], goal=math.inf, is_last=True)
    legs = legs_of(merged(stretches), replicas, more)
    choices = replace(setup.choices, method="importance")
    return replace(pilot.relevelled(setup), legs=legs, choices=choices)


def _trial_of_ams(
    dynamics: Dynamics, sampling: Sampling, steered: _Trial, work: float, longer: int = 1
) -> _Trial | None:
    depth = max(-steered.log_alpha, 1.0)
    replicas = LANES * math.ceil(max(160, 8 * depth) / LANES)
    plain = Sampling("ams", sampling.quantity, replicas, replicas // 4)
    return _trial(replace(dynamics, legs=()), plain, depth / replicas, work, longer)


def _confirm(dynamics: Dynamics, sampling: Sampling, steered: _Trial, work: float) -> None:
    """Here the burden of proof is on the steering, as AMS is cheap at strong noise."""
    effort.doing("comparing the steering with AMS")
    found = _trial_of_ams(dynamics, sampling, steered, work, _LONGER)
    steered = _trial(dynamics, sampling, 0.0, work, _LONGER) or steered
    log.debug("longer trials: steered %s, and AMS %s", steered, found)
    if found is None or (
        found.log_alpha - steered.log_alpha + 2 * math.hypot(found.error, steered.error)
        > _MOST_LOST
    ):
        raise _UnsuitedError(
            "the noise is strong, and a pilot of AMS cannot confirm that steered paths miss nothing"
        )


def _against_ams(dynamics: Dynamics, sampling: Sampling, steered: _Trial, work: float) -> None:
    if (found := _trial_of_ams(dynamics, sampling, steered, work)) is None:
        return
    gap = found.log_alpha - steered.log_alpha
    log.debug("AMS is %+.2f off, and %.3g times as costly", gap, found.effort / steered.effort)
    if gap > _GAP + _SIGMAS * math.hypot(found.error, steered.error):
        raise _UnsuitedError("a pilot of AMS finds transitions that steered paths miss")
    if sampling.method == "fastest" and found.effort < LEAST_GAIN * steered.effort:
        raise _UnsuitedError("AMS is about as quick")


def _steered(model: Model, setup: Setup, sampling: Sampling, work: float) -> Setup:
    """`work` is that of each trial, or 0 for none."""
    if (own := Guide.among(setup.tables)) is None:
        raise _UnsuitedError(setup.tables.get(UNSUITED, "a slow variable moves the way to B"))
    if not all(Guide.among(check.setup.tables) for check in setup.checks):
        raise _UnsuitedError("the run on a second step or grid cannot be steered")
    effort.doing("trying the steering")
    alone = replace(setup, exits=(), checks=())
    pilot = run_pilot(model.dynamics(alone), sampling, own.log_h.min())
    if not pilot.stretches:
        raise _UnsuitedError("no steered path of a pilot reached B")
    if not work:
        return _in_legs(setup, pilot, sampling.replicas, 1)
    is_strong = -pilot.log_alpha < LEAST_DEPTH
    if sampling.method == "fastest" and is_strong:
        raise _UnsuitedError("AMS is about as quick")
    for more in _MORE_REPLICAS:
        dynamics = model.dynamics(_in_legs(alone, pilot, sampling.replicas, more))
        trial = _trial(dynamics, sampling, pilot.variance / (more * sampling.replicas), work)
        log.debug("steered, with a pilot's variance of %.3g: %s", pilot.variance, trial)
        if trial is None and (more > 1 or pilot.variance > _MOST_UNTRIED_VARIANCE):
            break
        if trial is not None:
            is_in_doubt = is_strong and trial.tail_ratio > _PLAINLY_LIGHT
            if trial.tail_ratio > _LIGHT or (is_in_doubt and more < _MORE_REPLICAS[-1]):
                continue
            (_confirm if is_in_doubt else _against_ams)(dynamics, sampling, trial, work)
        return _in_legs(setup, pilot, sampling.replicas, more)
    raise _UnsuitedError("the weights of steered paths have a heavy tail")


def _plain(setup: Setup) -> Setup:
    checks = tuple(replace(one, setup=_plain(one.setup)) for one in setup.checks)
    tables, choices = guide.without_guides(setup.tables), replace(setup.choices, method="ams")
    return replace(setup, tables=tables, choices=choices, checks=checks)


def steered_where_suited(model: Model, setup: Setup, sampling: Sampling, is_proven: bool) -> Setup:
    """With several wells each exit is tried alone, and those that do not suit are left to AMS."""
    reasons, work = list[str](), 0.0 if is_proven else _WORK / math.sqrt(len(setup.exits) or 1)

    def tried(one: Setup, replicas: int) -> Setup:
        try:
            with effort.on_top():
                return _steered(model, one, sampling.with_replicas(replicas), work)
        except _UnsuitedError as error:
            reasons.append(str(error))
        except SimulationError as error:
            reasons.append(f"a steered pilot fails, as {error}")
        log.debug("not steered: %s", reasons[-1])
        return _plain(one)

    exits: list[ExitSetup] = []
    found = setup if setup.exits else tried(setup, sampling.replicas)
    for way in setup.exits:
        wide = replace(way, share=max(way.share, min(STEERED_REPLICAS / sampling.replicas, 1)))
        if way.stratum and not way.setup and exits:  # it runs on the set-up of another
            exits.append(way)
            continue
        own = tried(way.setup or setup, wide.replicas_of(sampling.replicas))
        found = found if way.setup else own
        exits.append(replace(wide if own.legs else way, setup=way.setup and own))
    is_steered = any(one.legs for one in (found, *(way.setup for way in exits)) if one)
    if not is_steered and sampling.method == "importance":
        raise InputError(
            f"method: importance does not suit this model: {reasons[0]}; choose method: fastest"
        )
    choices = replace(found.choices, method="importance" if is_steered else "ams")
    return replace(found, exits=tuple(exits), choices=choices)

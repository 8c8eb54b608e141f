"""A small run of AMS, which shows set-up the way to B: its states, its depth and its pace."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rarefield.equations.pilots.runs import steps_for
from rarefield.kernels.lanes import SNAPSHOT_STATE
from rarefield.kernels.simd import LANES
from rarefield.kernels.wide import side_by_side
from rarefield.models.contract import Forecast, Quantity
from rarefield.models.dynamics import Dynamics
from rarefield.models.effort import SECOND
from rarefield.sampling.genealogy import Genealogy
from rarefield.sampling.pilots import Stream, run_ams

_REPLICAS, _FRAMES = 64, 64
# Past this depth no affordable number of replicas gives a reliable answer.
DEEPEST = 3000.0
_STRETCHES_OF_THE_CLIMB = 6
# A pilot has too few replicas to keep its lanes full: about this share of them is at work.
_BUSY_LANES = 0.6


@dataclass(frozen=True, eq=False)
class Pilot:
    """Some reactive paths; or, if none arrived, the replicas' last states as paths of one frame."""

    paths: list[np.ndarray]
    # −ln α, and the most of it that a step climbs.
    depth: float = 0.0
    climb: float = 0.0
    steps_a_replica: float = 0.0
    out_of_work: bool = False
    arrived: bool = False
    # If it arrived: a reactive path's mean steps, those of each path here, and a cycle's time.
    steps_to_b: float = math.inf
    arrival_steps: Any = ()
    cycle_time: float = math.nan

    @property
    def states(self) -> np.ndarray:
        return np.concatenate(self.paths)

    def times(self, dt: float) -> list[np.ndarray]:
        """Of each path's frames, if it arrived."""
        pairs = zip(self.paths, self.arrival_steps, strict=True)
        return [np.linspace(0, 1, len(path)) * steps * dt for path, steps in pairs]

    @property
    def ends(self) -> np.ndarray:
        return np.array([path[-1] for path in self.paths])


def _steepest_climb(lineages: Genealogy, picked: list[int], depth: float, clones: int) -> float:
    """Clones are numbered as they are made, so a stream's number tells how deep it was born."""
    marks = np.linspace(0, depth, max(1, min(_STRETCHES_OF_THE_CLIMB, int(depth / 2))) + 1)
    passages = []
    for path in picked:
        streams, begins = lineages.lineage(path)
        depths = np.maximum(streams - _REPLICAS, 0) * depth / max(clones, 1)
        steps = np.r_[begins, lineages.total_steps[path]]
        passages.append(np.interp(marks, np.r_[depths, depth], steps))
    return float((np.diff(marks) / np.maximum(np.diff(np.mean(passages, axis=0)), 0.5)).max())


def run_pilot(dynamics: Dynamics, quantity: Quantity, work: float, attempt: int = 0) -> Pilot:
    key, most_steps = Stream.WAY_TO_B.key(attempt), steps_for(dynamics, work)
    sampler, outcome = run_ams(dynamics, quantity, _REPLICAS, key, most_steps, DEEPEST)
    steps_a_replica = sampler.steps * LANES / _REPLICAS
    if outcome is None or not outcome.reactive_paths:
        paths, depth, climb = [dynamics.decode(dynamics.start[None])], 0.0, 0.0
        if (state := sampler.splitting) is not None:
            running = dynamics.states_in(side_by_side(state.block)).T
            rows = np.r_[state.anchors[:, SNAPSHOT_STATE:], running]
            paths = list(dynamics.decode(rows)[:, None])
            depth = -float(state.clock[0]["log_weight"])
            climb = depth / max(float(state.replicas["birth"].mean()), 1.0)
        out_of_work = outcome is None and depth < DEEPEST
        return Pilot(paths, depth, climb, steps_a_replica, out_of_work)
    lineages, depth = sampler.genealogy, -outcome.log_alpha
    assert lineages is not None
    picked = np.linspace(0, len(lineages.leaves) - 1, LANES).astype(int).tolist()
    return Pilot(
        arrived=True,
        paths=[path.field.astype(float) for path in sampler.regenerate(lineages, picked, _FRAMES)],
        depth=depth,
        climb=_steepest_climb(lineages, picked, depth, outcome.clones),
        steps_to_b=float(lineages.reactive_steps.mean()),
        cycle_time=outcome.cycle_time,
        steps_a_replica=steps_a_replica,
        arrival_steps=lineages.reactive_steps[picked],
    )


def forecast_by_pilot(dynamics: Dynamics, quantity: Quantity, setup_seconds: float) -> Forecast:
    quantity = "probability" if dynamics.deadline else quantity
    pilot = run_pilot(dynamics, quantity, 10 * SECOND)
    checks = sum(min(c.share, 1) * other.cost / other.dt for c, other in dynamics.checks)
    timed = pilot.arrived and quantity == "mfpt" and not dynamics.exits
    cost = dynamics.cost + checks * dynamics.dt
    if dynamics.exits:  # the work of them all, for each step of the main one
        works = (
            way.share * one.cost * run_pilot(one, quantity, SECOND).steps_a_replica
            for way, one in dynamics.exits
            if one
        )
        cost = cost * dynamics.exits[0][0].share + sum(works) / max(pilot.steps_a_replica, 1)
    return Forecast(
        sites=dynamics.sites,
        dt=dynamics.dt,
        log_alpha=-max(pilot.depth, 1.0),
        replica_steps=pilot.steps_a_replica * _BUSY_LANES,
        log_mfpt=pilot.depth + math.log(pilot.cycle_time) if timed else None,
        informed=True,
        step_cost=cost,
        setup_seconds=setup_seconds,
    )

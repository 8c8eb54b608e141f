"""The guide of importance sampling for a user's equation, or why it can have none."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from rarefield.equations.calibration.findings import Calibration, RequestedNumerics
from rarefield.equations.large_deviations.curvature import curved_route, features_for
from rarefield.equations.large_deviations.routes import line_along
from rarefield.equations.large_deviations.surfaces import keeps_to_surface
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.runtime import binding
from rarefield.equations.scores.instantons import Instantons, find_instantons
from rarefield.equations.scores.path_score import first_outside_a
from rarefield.errors import SimulationError
from rarefield.kernels import lanes, noise
from rarefield.kernels.simd import LANES
from rarefield.models import effort
from rarefield.models.guide import UNSUITED, Guide
from rarefield.models.nodes import by_curvature, by_planes
from rarefield.models.routes import Array, Route
from rarefield.models.setup import Setup

# However unlikely theory finds a channel, about this share of the paths is steered into it.
_LEAST_SHARE = 0.03
_MOST_ROUTES = 64
_SINGULAR = "the drift or the noise is singular on the most probable path"

R = TypeVar("R", bound=Route)


def _instantons(found: Calibration[Diffusion]) -> Instantons | None:
    """A model with a score need have no target, and then the pilot's arrivals stand for one."""
    process = found.process
    if known := found.builder.instantons or found.builder.former_instantons:
        return known
    if process.given_score and found.pilot.arrived and not process.arrangement:
        with suppress(SimulationError):
            if not keeps_to_surface(process, found.well.states):
                return find_instantons(process, found.well, found.pilot.ends[0])
    return None


def _objection(found: Calibration[Diffusion], instantons: Instantons | None) -> str:
    if instantons is None:
        return "set-up found no most probable path to steer by"
    # A score is learnt in place of a built one only where that has done poorly.
    was_replaced = found.chosen.score.is_learnt and not found.process.given_score
    if instantons.shares is not None or was_replaced or instantons.doubt:
        return "transitions stray from the most probable paths, and steered ones would miss them"
    if sum(len(channel.copies) for channel in instantons.channels) > _MOST_ROUTES:
        return f"there are over {_MOST_ROUTES} most probable paths"
    return ""


def _reweighed(route: R, change: float) -> R:
    """With ln h so much higher at its start, and the same at its end."""
    power = float(np.clip(1 + change / min(route.log_h[0], -1.0), 0.5, 1.5))
    names = {"log_h", "shifts", "gradients", "hessians"} & {*vars(route)}
    return replace(route, **{name: getattr(route, name) * power for name in names})


def _by_shares(channels: list[list[R]], shares: Array) -> list[R]:
    """Each channel is entered about as often as its own h at the start says."""
    starts = np.array([np.logaddexp.reduce([one.log_h[0] for one in own]) for own in channels])
    wanted = np.log(np.maximum(shares, _LEAST_SHARE)) - starts
    changes = wanted - wanted[shares.argmax()]
    return [_reweighed(one, x) for own, x in zip(channels, changes, strict=True) for one in own]


def _shifts(setup: Setup, model: Any, states: Array, gradients: Array) -> Array:
    """What each normal of a step adds to ln h. Asking the kernel serves for any scheme."""
    plain = binding.bind(setup, lambda: model)
    address, count = binding.driven_kernel(setup)
    driven = replace(plain, kernel_address=address, scratch_rows=plain.scratch_rows + count)
    block, first = (
        driven.new_block(noise.make_key(0)),
        lanes.STATE + plain.rows + plain.scratch_rows,
    )
    found = np.zeros((len(states), count))
    for group in np.array_split(np.arange(len(states)), math.ceil(len(states) / LANES)):
        rows, ends = plain.encode(np.resize(states[group], (LANES, states.shape[1]))).T, []
        for normal in range(-1, count):
            plain.states_in(block)[:], block[first:] = rows, np.arange(count)[:, None] == normal
            driven.run(block, first)
            ends.append(
                (plain.decode(plain.states_in(block).T)[: len(group)] * gradients[group]).sum(1)
            )
        effort.spend((count + 1) * plain.work)
        found[group] = np.nan_to_num(np.subtract(ends[1:], ends[0]).T)
    return found


def _guide(
    instantons: Instantons, shares: Array, nearby: Array, process: Diffusion, setup: Setup
) -> Guide:
    scaled, coarse, dt = instantons.scaled, instantons.scaled.process, setup.choices.dt
    centre, response = (
        coarse.carried(scaled.states(scaled.bottom), process),
        partial(_shifts, setup, process.model),
    )
    lines = [
        [line_along(scaled, path, first_outside_a(scaled, path), process) for path in one.copies]
        for one in instantons.channels
    ]
    if (features := features_for(scaled, [*chain(*lines)], nearby)) is not None:
        curved = [[curved_route(scaled, line, features, dt) for line in own] for own in lines]
        return by_curvature(_by_shares(curved, shares), centre, scaled.scale, features, response)
    flat = [[line.route(dt) for line in own] for own in lines]
    return by_planes(_by_shares(flat, shares), centre, scaled.scale_on(process), response)


def guiding_compiler(
    found: Calibration[Diffusion], requested: RequestedNumerics
) -> Callable[[Any, Discretisation], Setup]:
    """For a set-up and its checks. One that cannot be steered holds the reason instead."""
    instantons = _instantons(found)
    reason = _objection(found, instantons)
    shares = instantons.theory_on(found.process).shares if instantons and not reason else None

    def guided(process: Diffusion, chosen: Discretisation) -> Setup:
        setup, tables = (
            requested.compile(process, chosen),
            {UNSUITED: np.array(reason or _SINGULAR)},
        )
        if instantons and shares is not None:
            with np.errstate(all="ignore"), suppress(ValueError):  # as from a matrix with NaN
                guide = _guide(instantons, shares, found.well.states, process, setup)
                tables = guide.as_tables() if np.isfinite(guide.nodes).all() else tables
        return replace(setup, tables={**setup.tables, **tables})

    return guided

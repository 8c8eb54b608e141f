"""The well, with no scale to go by: a first step, its states, and the sets in it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rarefield.equations.setup.runs import SECOND, FreeRun, steps_for
from rarefield.equations.systems.recipe import Recipe, Well
from rarefield.equations.systems.system import System
from rarefield.errors import InputError, SimulationError
from rarefield.kernels.simd import LANES

_TRIED_STEPS = 4.0 ** np.arange(-100, 101)
_FRAMES, _MOST_ROUNDS = 48, 7
# Frames count as independent below this correlation, which is that of one relaxation time.
_SETTLED = 0.45
_C_QUANTILE = 0.9
# The user's A serves if the well lies in it, and in C, this much of the time.
_LEAST_IN_A, _LEAST_IN_C = 0.1, 0.04
# Our own A is this share of the well by distance from its centre, and this by score.
_CORE_BY_DISTANCE, _CORE_BY_SCORE = 0.8, 0.5
# The user's A is cut to this share: its far parts may hold rare states that would dominate α.
_TYPICAL, _BY_OWN_SCORE = 0.95, 0.6
# A lane runs at least this many cycles; they are to span this many times the slowest relaxation.
_CYCLES, _RELAXATIONS = 8, 4


def first_step(system: System) -> float:
    """The longest step over which a few kicks from the start feel neither the drift nor B."""
    generator, count = np.random.default_rng(0), 8 if system.size < 100 else 2
    dt = _TRIED_STEPS[:, None, None]
    states = np.tile(system.start, (len(_TRIED_STEPS), count, 1))
    at_start, felt = system.drift(system.start), np.zeros(len(_TRIED_STEPS), bool)
    with np.errstate(all="ignore"):
        for _ in range(4):
            kicks = system.noise(states) * np.sqrt(dt)
            states = (
                states + dt * system.drift(states) + kicks * generator.normal(size=states.shape[1:])
            )
            change = np.abs(system.drift(states) - at_start) * dt
            felt |= ((change > 0.5 * kicks) & (kicks > 0)).any(axis=(1, 2))
            felt |= ~np.isfinite(states).all(axis=(1, 2)) | system.lies_in(system.in_b, states).any(
                axis=1
            )
    if not felt.any():
        raise InputError(
            "nothing holds the state or stops it: the drift never changes and B is never met; "
            "check that the noise is not 0, and the drift and in_b"
        )
    return float(_TRIED_STEPS[max(int(felt.argmax()) - 1, 0)])


def widths_of(system: System, states: np.ndarray, dt: float) -> np.ndarray:
    """The scale on which a step feels each component."""
    with np.errstate(all="ignore"):
        kicks = np.nan_to_num(np.median(system.noise(states), axis=0)) * math.sqrt(dt)
        moves = np.nan_to_num(np.abs(system.drift(states)), posinf=0).mean(axis=0) * dt
    widths = np.where(kicks > 0, kicks, np.maximum(moves, 0.01 * states.std(axis=0)))
    widths = np.maximum(widths, 1e-11 * np.abs(states).max(axis=0))
    # A component that has not stirred has no scale at all, and any small one will do.
    return np.where(widths > 0, widths, 1e-6 * (widths[widths > 0].min(initial=1.0)))


@dataclass(frozen=True, eq=False)
class Rest:
    """States of the well, by frame and lane, `stride` steps apart."""

    frames: np.ndarray
    stride: int
    dt: float
    # Of what the sets see: which parts fluctuate, and forget within a stride.
    settled: np.ndarray

    @property
    def states(self) -> np.ndarray:
        return self.frames.reshape(-1, self.frames.shape[-1])


def _memory(series: np.ndarray) -> np.ndarray:
    """The correlation from frame to frame, of each part or of its square; NaN if it is constant."""

    def correlation(values: np.ndarray) -> np.ndarray:
        values = values - values.mean(axis=(0, 1))
        return (values[1:] * values[:-1]).mean(axis=(0, 1)) / (values**2).mean(axis=(0, 1))

    with np.errstate(all="ignore"):
        offsets = series - np.median(series, axis=(0, 1))
        offsets /= np.abs(offsets).max(axis=(0, 1))
        # Lanes that all move alike are on their way to the well, and do not fluctuate.
        alike = np.ptp(offsets, axis=1).max(axis=0) < 1e-6
        return np.where(alike, np.nan, np.maximum(correlation(offsets), correlation(offsets**2)))


def settle(system: System, recipe: Recipe) -> Rest:
    """Sample the well ever more thinly, until all that fluctuates has forgotten between frames."""
    run = FreeRun(system.dynamics(recipe))
    longest, stride, rest = steps_for(run.dynamics, 0.4 * SECOND) // _FRAMES, 4, None
    while True:
        frames = run.frames(_FRAMES, stride)
        memory = _memory(system.observe(frames))
        found = Rest(frames, stride, recipe.dt, memory < _SETTLED)
        # A free phase never settles: the stride then stays that of the last part that did.
        if rest is None or found.settled.sum() > rest.settled.sum() or not rest.settled.any():
            rest = found
        done = not (memory >= _SETTLED).any() and stride > 4
        if done or len(run.arrivals) > 4 * LANES or stride > max(longest, 16):
            return replace(found, stride=rest.stride)
        stride *= 3


def explore(system: System, recipe: Recipe, least: float) -> tuple[Recipe, Rest | None, np.ndarray]:
    """A step that the well allows, no shorter than `least`, and states near the start."""
    for _ in range(_MOST_ROUNDS):
        try:
            if system.model.quantity == "mfpt":
                rest = settle(system, recipe)
                nearby = rest.states
            else:
                rest, nearby = (
                    None,
                    np.concatenate(FreeRun(system.dynamics(recipe), tolerant=True).frames(8, 1)),
                )
        except SimulationError as error:
            if recipe.dt <= least or "blew up" not in str(error):
                raise
            failure, recipe = error, replace(recipe, dt=max(recipe.dt / 8, least))
            continue
        widths = widths_of(system, nearby, recipe.dt)
        allowed = max(system.longest_step(nearby, widths, system.scheme, 1.0, False), least)
        if allowed >= 0.5 * recipe.dt:
            return recipe, rest, nearby
        failure = SimulationError("the drift grows stiffer however short the step; give dt")
        recipe = replace(recipe, dt=allowed)
    raise failure


def gauged(system: System, recipe: Recipe, states: np.ndarray) -> Recipe:
    """With the score measured in its own fluctuations."""
    scores = system.score(states, recipe)
    low, middle, high = np.quantile(
        np.r_[scores[np.isfinite(scores)], 0.0][: max(np.isfinite(scores).sum(), 1)],
        [0.1, 0.5, 0.9],
    )
    return replace(recipe, zero=float(middle), unit=float(high - low) or float(abs(middle)) or 1.0)


def place_sets(system: System, recipe: Recipe, rest: Rest) -> Well:
    """C is outside A, and above a score that the well exceeds a tenth of the time."""
    states = rest.states
    seen, scores = system.observe(states), system.score(states, recipe)
    low, centre, high = np.quantile(seen, [0.16, 0.5, 0.84], axis=0)
    spread = np.where(rest.settled & (high > low), high - low, np.inf)
    distances = np.linalg.norm((seen - centre) / spread, axis=1)

    def well(share: float, by_score: float, within_a: bool) -> Well:
        widths = spread * (np.quantile(distances, share) or 1.0)
        highest, at_c = np.quantile(scores, [by_score, _C_QUANTILE]).tolist()
        return Well(centre, widths, highest, at_c, within_a)

    in_a = system.lies_in(system.in_a, states)
    if recipe.guide is not None:
        # Our score sees what A may not, such as a nucleus, and leaves room for C beside it.
        chosen = well(_TYPICAL, _BY_OWN_SCORE, True)
        if (in_a & (scores <= chosen.highest_score)).mean() >= _LEAST_IN_A:
            return chosen
    elif (
        in_a.mean() >= _LEAST_IN_A
        and (~in_a & (scores >= np.quantile(scores, _C_QUANTILE))).mean() >= _LEAST_IN_C
    ):
        chosen = replace(well(_TYPICAL, 1, True), highest_score=math.inf)
        # A line has no far side that matters.
        return replace(chosen, widths=np.array([np.inf])) if seen.shape[1] == 1 else chosen
    return well(_CORE_BY_DISTANCE, _CORE_BY_SCORE, False)


def with_slow_parts(well: Well, rest: Rest, cycle_time: float) -> Well:
    """Starting states are thinned out until they span the well's slowest relaxation."""
    needed = _RELAXATIONS * rest.stride * rest.dt / (_CYCLES * cycle_time)
    return replace(well, cycle_stride=max(1, round(needed)))

"""First guesses at the way to B: bent lines, and paths sampled at stronger noise."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from rarefield.equations.large_deviations.endpoints import settled_in_b
from rarefield.equations.large_deviations.scaled import ScaledSystem
from rarefield.equations.pilots import sets
from rarefield.equations.pilots.way_to_b import run_pilot
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.score import FeatureScore
from rarefield.errors import SimulationError
from rarefield.models.effort import SECOND
from rarefield.programs import tracing, values
from rarefield.programs.tracing import Formula

_NODES = 40
# A field is seen through this many of its longest waves, at most.
_WAVES = 12
_PATHS_A_PILOT, _MOST_TRIES = 2, 5
# Stronger noise is to leave a depth of 10 or so.
_IN_A_DEAD_END = 60.0
_PILOT_WORK, _MOST_WORK = 0.3 * SECOND, 4 * SECOND


def _directions(scaled: ScaledSystem) -> np.ndarray:
    """Orthonormal rows that span the ways in which a path may turn."""
    if (x := scaled.process.x) is None:
        return np.eye(scaled.size)
    waves = fft.dct(np.eye(len(x)), axis=0, norm="ortho")[: max(_WAVES, len(x) // 4)]
    return np.kron(np.eye(scaled.size // len(x)), waves)


def b_on_other_side(process: Diffusion, start: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    """On a line: the nearest state of B on the side away from the target."""
    states = start - (target - start) * np.geomspace(0.01, 10, 400)[:, None]
    inside = process.lies_in_b(states)
    return states[inside.argmax()] if inside.any() else None


def bent_lines(
    scaled: ScaledSystem, first: np.ndarray, last: np.ndarray, pairs: int
) -> Iterator[np.ndarray]:
    """The straight line is often stationary and no minimum, so none is quite straight."""
    generator, along = np.random.default_rng(0), np.linspace(0, 1, _NODES)[:, None]
    line, length = first + along * (last - first), np.linalg.norm(last - first)
    if (x := scaled.process.x) is not None:
        # One front from either end, and a nucleus in the middle.
        place = np.resize(np.linspace(0, 1, len(x)), scaled.size)
        for distance in place, 1 - place, np.abs(2 * place - 1):
            turned = np.clip((along * 1.4 - distance) / 0.4, 0, 1)
            yield first + turned * (last - first)
    directions = _directions(scaled)
    for index in range(pairs if scaled.size > 1 else 0):
        bend = generator.normal(size=len(directions)) @ directions
        bend -= (bend @ (last - first)) * (last - first) / length**2
        bend *= length * (0.1, 0.4, 0.8)[index % 3] / np.linalg.norm(bend)
        yield from (line + sign * np.sin(np.pi * along) * bend for sign in (1, -1))
    if scaled.size == 1:
        yield line
        other = b_on_other_side(scaled.process, scaled.states(first), scaled.states(last))
        if other is not None:
            yield first + along * (scaled.points(other) - first)


def by_way_of_states_seen(
    scaled: ScaledSystem, first: np.ndarray, last: np.ndarray
) -> Iterator[np.ndarray]:
    """Through each state at which the search for wells saw an exit taken."""
    if (way := scaled.process.exit) is None or scaled.size == 1 or not len(way.by_way_of):
        return
    directions = _directions(scaled)
    for point in scaled.points(way.found_on.carried(way.by_way_of, scaled.process)):
        middle = (first + last) / 2
        middle = middle + (point - middle) @ directions.T @ directions
        yield np.r_[
            np.linspace(first, middle, _NODES // 2), np.linspace(middle, last, _NODES // 2)[1:]
        ]


def _blind(
    scaled: ScaledSystem, well: WellSamples, last: np.ndarray, gain: float
) -> Discretisation:
    """Scored by the distance from the well alone, which favours no way over another.

    Strong noise seldom finds a small B, so coming near the target counts too. An exit is scored
    by its distance from the target as well, or its paths would all take an easier one.
    """
    directions = _directions(scaled)
    seen: np.ndarray = np.array(tracing.inputs(len(directions)))
    goal = directions @ (last - scaled.bottom)
    distance, along = values.total(seen * seen), values.total(seen * goal) / float(goal @ goal)
    astray = distance + float(goal @ goal) * (1 - 2 * along)
    near = (along > 0.8) & (astray < 0.05 * float(goal @ goal) + 2 * len(directions) * gain**2)
    centre, basis = scaled.states(scaled.bottom), directions / scaled.scale
    score = FeatureScore(centre, basis, Formula(distance), Formula(near))
    usual = (((well.states - centre) @ basis.T) ** 2).sum(axis=1) * gain**2
    if scaled.process.exit:
        nearer = np.sqrt(distance) - np.sqrt(abs(astray))
        score = replace(score, formula=Formula(nearer))
        usual = score.evaluate(scaled.process, centre + (well.states - centre) * gain)
    placed, dt = sets.by_score_alone(scaled.process, usual), well.chosen.dt / max(1.0, gain / 2)
    chosen = replace(well.chosen, dt=dt, score=score, sets=placed, noise_scale=gain)
    return replace(chosen, zero=0.0, unit=1.0 if scaled.process.exit else placed.score_at_c)


def _without_loops(points: np.ndarray, radius: float) -> np.ndarray:
    kept, at = [0], 0
    while at < len(points) - 1:
        near = np.flatnonzero(np.linalg.norm(points[at:] - points[at], axis=1) < radius)
        at += max(int(near[-1]), 1)
        kept.append(at)
    return points[kept]


def noisier_paths(
    scaled: ScaledSystem, well: WellSamples, ends: tuple, gain: float, streams: range
) -> Iterator[np.ndarray]:
    """Reactive paths with the noise multiplied by `gain`, smoothed, and joined to the two ends."""
    directions, work, stalled = _directions(scaled), _PILOT_WORK, 0
    for stream in streams:
        for _ in range(_MOST_TRIES):
            dynamics = scaled.process.dynamics(_blind(scaled, well, ends[1], gain))
            try:
                pilot = run_pilot(dynamics, "mfpt", work, stream)
            except SimulationError:
                gain = math.sqrt(gain)  # it took the state where the model does not hold
                continue
            if not pilot.arrived and pilot.depth > _IN_A_DEAD_END:
                gain *= math.sqrt(2)  # more work would only climb further there
                continue
            if not pilot.out_of_work or work >= _MOST_WORK:
                break
            work *= 4
        else:
            continue
        if (stalled := stalled + pilot.out_of_work) > 1:
            return
        for path in pilot.paths[:: len(pilot.paths) // _PATHS_A_PILOT] if pilot.arrived else ():
            points = ends[0] + (scaled.points(path) - ends[0]) @ directions.T @ directions
            points = _without_loops(ndimage.gaussian_filter1d(points, 0.7, axis=0), gain)
            # B may have several parts, of which the target lies in one.
            last = scaled.points(path[-1])
            last = settled_in_b(scaled, last) if scaled.in_b(last) else ends[1]
            yield np.r_[[ends[0]], points, [last]]

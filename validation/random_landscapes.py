"""A seeded generator of problems with exact answers.

Each is a line or a plane with Gaussian wells and hills in a bowl. It may have circling flows, noise
that depends on the state, and harmonic directions that are mixed in by a rotation.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from rarefield import SDE
from validation import exact

BOX, RADIUS_OF_B, _MOST_DIMENSIONS = 2.9, 0.2, 20
_LOG_MFPT_RANGE = 5.0, 90.0
_NODES, _MOST_ERROR = (111, 221, 441), 0.1
# How much stiffer than usual the harmonic directions are if they push back, and so must be quick.
_QUICK = 3.0
# The widths of a narrow well or hill. A plane's must span several nodes of its grid.
_NARROW = {1: (0.01, 0.05), 2: (0.05, 0.1)}


@dataclass(frozen=True)
class Landscape:
    """Points have their coordinates along the first axis."""

    centres: np.ndarray
    # A well's is positive, and a hill's negative.
    depths: np.ndarray
    widths: np.ndarray
    temperature: float
    # A flow along the level sets, which keeps the density; and one round the origin.
    swirl: float
    vortex: float
    # The gradient of the noise's logarithm at the origin, and of the harmonic directions' entropy.
    heating: np.ndarray
    widening: np.ndarray

    def force(self, point):
        squared = sum(x * x for x in point)
        force = [-0.2 * squared * x for x in point]
        for centre, depth, width in zip(self.centres, self.depths, self.widths, strict=True):
            offsets = [x - c for x, c in zip(point, centre, strict=True)]
            pull = depth / width**2 * np.exp(-sum(d * d for d in offsets) / (2 * width**2))
            force = [f - pull * d for f, d in zip(force, offsets, strict=True)]
        if len(force) == 1:
            return force
        (x, y), (f, g), turn = point, force, self.vortex / (1 + squared)
        return [f - self.swirl * g - turn * y, g + self.swirl * f + turn * x]

    def mean_force(self, point):
        """With the harmonic directions averaged out."""
        pushes = self.temperature * self.widening
        return np.array([f + push for f, push in zip(self.force(point), pushes, strict=True)])

    def noise(self, point):
        tilt = sum(slope * x for slope, x in zip(self.heating, point, strict=True))
        return math.sqrt(2 * self.temperature) * (1 + 0.3 * np.tanh(tilt / 0.3))

    def wells(self):
        """Where the flow ends, from a grid of points."""
        axes = [np.linspace(-2.1, 2.1, 29)] * self.centres.shape[1]
        points = np.array(list(itertools.product(*axes))).T
        for _ in range(6000):
            points = points + 0.01 * self.mean_force(points + 0.005 * self.mean_force(points))
        found = []
        for point in points.T[np.linalg.norm(self.mean_force(points), axis=0) < 1e-4]:
            if all(np.linalg.norm(point - other) > 0.05 for other in found):
                found.append(point)
        return found


@dataclass(frozen=True)
class Problem:
    model: SDE
    log_mfpt: float
    error: float
    description: str
    landscape: Landscape
    # The start's first and the target's second; and the rows that see them in the model's state.
    wells: np.ndarray
    rows: np.ndarray


def _landscape(random, size, added):
    count, hills = random.integers(2, 6 if size == 2 else 5), random.integers(0, 3)
    centres = random.uniform(-1.5, 1.5, (count + hills, size)) * (1.2 if size == 1 else 1)
    depths = np.r_[random.uniform(0.5, 1.6, count), -random.uniform(0.3, 1.2, hills)]
    widths = random.uniform(0.25, 0.5, count + hills) * (0.6 if size == 1 else 1)
    flows = random.uniform(-1, 1, 2) * (random.random(2) < 0.35) * (size == 2) * (1.0, 0.5)
    heating = random.normal(0, 0.12, size) * (random.random() < 0.3)
    widens = added >= 6 and not heating.any() and random.random() < 0.5
    widening = random.normal(0, 0.15 * added, size) * widens
    temperature = 1 / math.exp(random.uniform(math.log(8), math.log(40)))
    return Landscape(centres, depths, widths, temperature, *flows, heating, widening)


def _with_narrow_one(land, start, target, random):
    """A deep well, or a low hill or pit: on the way, or beside it, or behind the start."""
    size, low = len(start), random.choice([-1, 1]) * random.uniform(1.5, 6) * land.temperature
    centre = start + random.uniform(-0.5, 0.8) * (target - start) + random.normal(0, 0.15, size)
    return replace(
        land,
        centres=np.r_[land.centres, [centre.clip(-2, 2)]],
        depths=np.r_[land.depths, random.choice([random.uniform(0.4, 1.2), low])],
        widths=np.r_[land.widths, random.uniform(*_NARROW[size])],
    )


def _model(land, start, target, added, random):
    size, strength = len(start), math.sqrt(2 * land.temperature)
    stiffness = random.uniform(1, 6, added) * (_QUICK if land.widening.any() else 1)
    turn = stats.ortho_group.rvs(size + added, random_state=random) if added else np.eye(size)

    def seen(state):
        return list(turn[:size] @ state) if added else list(state)

    def drift(state, p):
        point, force = seen(state), land.force(seen(state))
        if not added:
            return force
        # The energy is Σ k z²/2, and the logarithm of each k falls along `widening`.
        z, slopes = turn[size:] @ state, 2 * land.widening / added
        springs = stiffness * np.exp(-sum(s * x for s, x in zip(slopes, point, strict=True)))
        energy = (springs * z * z).sum() / 2
        force = [f + s * energy for f, s in zip(force, slopes, strict=True)]
        return turn.T @ np.array([*force, *(-springs * z)])

    def near(centre, radius):
        return lambda state, p: (
            sum((x - c) ** 2 for x, c in zip(seen(state), centre, strict=True)) < radius**2
        )

    model = SDE(
        drift=drift,
        noise=(lambda state, p: land.noise(seen(state))) if land.heating.any() else strength,
        start=turn[:size].T @ start,
        target=turn[:size].T @ target,
        in_a=near(start, RADIUS_OF_B),
        in_b=near(target, RADIUS_OF_B),
    )
    return model, turn[:size]


def _answer(land, start, target, others):
    if len(start) == 1:
        side = math.copysign(1, target[0] - start[0])
        functions = (lambda x: land.mean_force([x])[0]), (lambda x: land.noise([x]))
        ends = -side * BOX, start[0], target[0] - side * RADIUS_OF_B
        return exact.log_mfpt_on_a_line(*functions, *ends), 0.001

    def in_b(points):
        return ((points - target[:, None]) ** 2).sum(axis=0) < RADIUS_OF_B**2

    # Each pair of grids is extrapolated, which leaves an error of fourth order.
    given = land.mean_force, [land.noise] * 2, [(-BOX, BOX)] * 2, [start, *others], in_b
    values = []
    for nodes in _NODES:
        values.append(exact.on_one_grid(*given, nodes))
        if not _LOG_MFPT_RANGE[0] / 2 < values[-1] < 2 * _LOG_MFPT_RANGE[1]:
            return values[-1], math.inf
    rough, fine = np.array(values[1:]) + np.diff(values) / 3
    return float(fine), math.hypot((fine - rough) / 4, 0.003)


def _description(land, wells, added):
    features = {
        f"{len(wells)} wells on a {'line' if len(wells[0]) == 1 else 'plane'}": True,
        "circling": land.swirl or land.vortex,
        "varying noise": land.heating.any(),
        f"{added} more dimensions": added,
        "entropy": land.widening.any(),
    }
    return ", ".join(name for name, has in features.items() if has)


def problem(seed, has_narrow=False):
    """Draws are repeated until two wells lie apart and the exact ln T is in range and known."""
    random = np.random.default_rng([22, seed])
    size = 1 if random.random() < 0.25 else 2
    added = int(random.integers(1, _MOST_DIMENSIONS - size + 1)) * (random.random() < 0.4)
    while True:
        land = _landscape(random, size, added)
        if len(wells := land.wells()) < 2:
            continue
        start, target, *others = random.permutation(wells)
        if has_narrow:
            land = _with_narrow_one(land, start, target, random)
            if land.depths[-1] > 0:
                wells, others = [*wells, land.centres[-1]], [*others, land.centres[-1]]
        if min(np.linalg.norm(one - target) for one in (start, *others)) < 3 * RADIUS_OF_B:
            continue
        value, error = _answer(land, start, target, others)
        if _LOG_MFPT_RANGE[0] < value < _LOG_MFPT_RANGE[1] and error < _MOST_ERROR:
            # Averaging the harmonic directions out is exact only if they are infinitely quick.
            error = math.hypot(error, 0.03 * land.widening.any())
            model, rows = _model(land, start, target, added, random)
            description, wells = (
                _description(land, wells, added),
                np.array([start, target, *others]),
            )
            return Problem(model, value, error, description, land, wells, rows)

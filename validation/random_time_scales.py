"""The random landscapes, each with a periodic forcing, a slow variable or a stiff one added.

A forcing or a slow variable tilts the landscape. A forced line is solved as it is. Otherwise the
change is slow, so the rates between wells are those of the landscape held at each tilt.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import interpolate, stats

from rarefield import SDE
from validation import exact, exact_forced, random_landscapes
from validation.random_landscapes import BOX, RADIUS_OF_B

_TILTS, _NODES = 17, {1: (601, 1201), 2: (111, 221)}
_LOWEST_LOG_MFPT, _MOST_ERROR = 6.0, 0.1
# A barrier lies about this far from its well, so a tilt changes it by this times the force.
_TO_BARRIER = 0.6
_REACH = 7.0


def _homes(drawn, pushes):
    """For each push, where the wells lie. One that has vanished keeps its last place."""
    found, middle = {}, len(pushes) // 2
    for order in range(middle, len(pushes)), range(middle, -1, -1):
        homes = np.delete(drawn.wells, 1, axis=0)
        for number in order:
            points = homes.T
            for _ in range(1500):
                points = points + 0.01 * (
                    drawn.landscape.mean_force(points) + np.c_[pushes[number]]
                )
            apart = np.linalg.norm(points.T[:, None] - [*homes, drawn.wells[1]], axis=2)
            stays = (apart.argmin(axis=1) == np.arange(len(homes))) & (
                apart[:, -1] > 1.3 * RADIUS_OF_B
            )
            found[number] = homes = np.where(stays[:, None], points.T, homes)
    return [found[number] for number in range(len(pushes))]


def _log_rates(drawn, pushes, nodes):
    """By push, from each well to each and to B."""
    land, (size,), found = drawn.landscape, pushes[0].shape, []
    side = np.sign(drawn.wells[1] - drawn.wells[0])

    def in_b(points):
        offsets = points - np.c_[drawn.wells[1]]
        return (
            (offsets**2).sum(axis=0) < RADIUS_OF_B**2
            if size > 1
            else offsets[0] * side > -RADIUS_OF_B
        )

    for push, homes in zip(pushes, _homes(drawn, pushes), strict=True):
        homes = homes[~in_b(homes.T)]
        given = lambda x, push=push: land.mean_force(x) + np.c_[push], [land.noise] * size
        times, moves = exact.between_wells(*given, [(-BOX, BOX)] * size, homes, in_b, nodes)
        rates = (
            np.roll(moves, -1, axis=1) / times[:, None] * (1 - np.eye(len(homes), len(homes) + 1))
        )
        found.append(np.log(np.maximum(rates, 1e-200)))
    return np.array(found)


def _when_held(drawn, push, reach, solve):
    """ln T and its error. `solve` is handed the rates as a function of the tilt."""
    tilts = np.linspace(-reach, reach, _TILTS)
    coarse, fine = (_log_rates(drawn, np.outer(tilts, push), n) for n in _NODES[len(push)])

    def solved(table, every=1):
        spline = interpolate.Akima1DInterpolator(tilts[::every], table[::every], method="makima")
        return solve(lambda tilt: np.exp(spline(np.clip(tilt, -reach, reach))) * (table[0] > -460))

    first, second, sparse = solved(coarse), solved(fine), solved(fine, 2)
    return second + (second - first) / 3, math.hypot(
        (second - first) / 6, (second - sparse) / 3, 0.01
    )


def _forced(drawn, push, random):
    land, (start, target, *_), model = drawn.landscape, drawn.wells, drawn.model
    period = 10 ** (random.uniform(-0.5, 4) if len(push) == 1 else random.uniform(4, 9))
    if random.random() < 0.25:
        period = max(period, math.exp(drawn.log_mfpt + random.uniform(-3, 3)))
    push, phase = push * random.uniform(1, 6), random.uniform(0, 2 * math.pi)

    def tilt(t):
        return np.sin(2 * math.pi * t / period + phase)

    if period < 1e4:
        side = math.copysign(1, target[0] - start[0])
        terms = (
            (lambda x, t: side * (land.mean_force([side * x])[0] + push[0] * tilt(t))),
            (lambda x, t: land.noise([side * x])),
        )
        ends = -BOX, side * start[0], side * target[0] - RADIUS_OF_B
        answer = exact_forced.log_mfpt_on_a_forced_line(*terms, *ends, period, nodes=160)
    else:

        def solve(rates_at):
            first = np.eye(len(rates_at(0.0)))[0]
            return exact_forced.log_mfpt_of_chain(lambda t: rates_at(tilt(t)), first, period)

        answer = _when_held(drawn, push, 1.0, solve)
    force = push @ drawn.rows
    forced = replace(
        model, drift=lambda x, p: np.array(model.drift(x, p)) + force * tilt(p.t), period=period
    )
    return forced, *answer, f"period {period:.2g}"


def _with_another(model, drift, noise, ends, random):
    """One more variable, of which `drift` also gives the push on the rest. It may be mixed in."""
    size, varies = len(model.start), callable(model.noise)
    is_mixed = not varies and random.random() < 0.3
    turn = stats.ortho_group.rvs(size + 1, random_state=random) if is_mixed else np.eye(size + 1)

    def whole(state, p):
        *x, y = turn @ state
        push, own = drift(np.array(x), y)
        return turn.T @ np.array([*(np.array(model.drift(np.array(x), p)) + push), own])

    def of_rest(function):
        return lambda state, p: function((turn @ state)[:size], p)

    steady = turn.T * np.r_[[0 if varies else model.noise] * size, noise]
    return SDE(
        drift=whole,
        noise=(lambda x, p: [*[model.noise(x[:size], p)] * size, noise]) if varies else steady,
        start=turn.T @ np.r_[model.start, ends[0]],
        target=turn.T @ np.r_[model.target, ends[1]],
        in_a=of_rest(model.in_a),
        in_b=of_rest(model.in_b),
    )


def _slow(drawn, push, random):
    memory, push, start = (
        10 ** random.uniform(4, 9),
        push * random.uniform(0.5, 2.5),
        random.normal(0, 0.5),
    )

    def solve(rates_at):
        return exact_forced.log_mfpt_with_slow_variable(rates_at, start, memory, _REACH)

    force = push @ drawn.rows
    model = _with_another(
        drawn.model,
        lambda x, y: (force * y, -y / memory),
        math.sqrt(2 / memory),
        (start, 0),
        random,
    )
    return model, *_when_held(drawn, push, _REACH, solve), f"memory {memory:.2g}"


def _stiff(drawn, push, random):
    """It follows one coordinate, and pulls on the rest by its lag. That leaves T as it is."""
    rate, row, model = 10 ** random.uniform(4, 8), drawn.rows[0], drawn.model
    noise, force = (
        random.choice([0, 0.3, 0.1 * math.sqrt(rate)]),
        push @ drawn.rows / np.linalg.norm(push),
    )

    def drift(x, y):
        return force * (y - row @ x), rate * (row @ x - y)

    stiff = _with_another(model, drift, noise, (row @ model.start, row @ model.target), random)
    return stiff, drawn.log_mfpt, drawn.error, f"stiffness {rate:.2g}"


def problem(seed):
    """Draws are repeated until the exact ln T is large enough, and known."""
    random = np.random.default_rng([23, seed])
    add = (_forced, _forced, _slow, _stiff)[seed % 4]
    while True:
        drawn = random_landscapes.problem(int(random.integers(10**6, 10**9)))
        if add is _forced and seed % 4 and drawn.wells.shape[1] > 1:
            continue  # only a line has an exact answer at a short period
        push = random.normal(size=drawn.wells.shape[1])
        push *= drawn.landscape.temperature / (_TO_BARRIER * np.linalg.norm(push))
        with np.errstate(all="ignore"):  # a chain with no way to B has no number
            model, value, error, added = add(drawn, push, random)
        if value > _LOWEST_LOG_MFPT and error < _MOST_ERROR:
            error = math.hypot(error, 0.03 * drawn.landscape.widening.any())
            description = f"{drawn.description}, {added}"
            return replace(drawn, model=model, log_mfpt=value, error=error, description=description)

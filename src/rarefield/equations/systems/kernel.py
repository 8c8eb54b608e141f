"""The two kernels of users' equations. What is particular to an equation is in their programs.

`advance` runs a whole step as one program, in double precision, then that of the sets.
`advance_field` steps a field in single precision, with programs for the reaction and observable.

After the state come the rows of `Rows`. `integers` begins with the entries named below, and ends
with two addresses for each program: its code, and its constants.
"""

from typing import NamedTuple

from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import GENERATOR, STATE
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, splat, store

# What the last program of a step writes, just after the state.
SCORE, ESCAPE, ARRIVAL, FAULT, MET_AHEAD, VERDICTS = range(6)
# Of both kernels: the rows of the state, the normals a step or the features, the cycles between two
# starting states, and the cost of a step in site updates.
STATE_ROWS, EXTRA_ROWS, CYCLE_STRIDE, STEP_COST = range(4)
# Of `advance_field` alone.
ENDS, HAS_OBSERVABLE, LOOKS_AHEAD, ADDRESSES = range(4, 8)
FIXED, MIRRORED, JOINED = range(3)
# Its `reals`: these, and then for each feature a weight a site, in groups of features whose sums
# need not wait for one another.
COUPLING, KICK, PROBE, KICK_AHEAD, MOVE_AHEAD, CENTRE, REACH, WEIGHTS = range(8)
GROUP = 8
# What it hands to the sets, after which come the features.
SUM, SUM_AHEAD, OVERSHOOT, FEATURES = range(4)


class Rows(NamedTuple):
    """Where each group of rows begins. The programs' own scratch comes last."""

    verdicts: int
    # The state before the step, to name in an error; for a field, where its reaction was taken.
    before: int
    # The state carried a little further by the step's noise.
    ahead: int
    # The drift's part of the step.
    work: int
    extra: int
    scratch: int


def layout(state_rows: int, extra_rows: int) -> Rows:
    verdicts = STATE + state_rows
    before = verdicts + VERDICTS + 1  # with a row beyond each end
    ahead = before + state_rows + 1
    work = ahead + state_rows
    extra = work + state_rows
    return Rows(verdicts, before, ahead, work, extra, extra + FEATURES + extra_rows)


_layout = inlined(layout)


@inlined
def _call(integers: Pointer, program: int, rows: tuple, count: int) -> None:
    source, target, scratch = rows
    code, constants = integers[ADDRESSES + 2 * program], integers[ADDRESSES + 2 * program + 1]
    simd.call(code, (source, target, constants, scratch, count, 1, 1))


@inlined
def _observe(block: Pointer, rows: Rows, state_rows: int, active: int) -> int:
    at = rows.verdicts
    score, escape = load(block, at + SCORE), load(block, at + ESCAPE)
    events = lanes.observe(block, score, escape, load(block, at + ARRIVAL)) & active
    # A path that met B between two steps ends where it did.
    moved = events & (load(block, at + MET_AHEAD) > 0.0)
    while moved:
        lane = simd.first_lane(moved)
        moved &= moved - 1
        for row in range(state_rows):
            block[(STATE + row) * LANES + lane] = block[(rows.ahead + row) * LANES + lane]
    return events


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    state_rows, normals = integers[STATE_ROWS], integers[EXTRA_ROWS]
    rows = _layout(state_rows, normals)
    scratch = simd.offset(block, rows.scratch * LANES)
    generator = noise.load_generator(block, GENERATOR)
    polar, ahead = noise.draw_polar(generator)
    steps = events = 0
    while steps < max_steps and not events:
        for row in range(rows.extra, rows.extra + normals, 2):
            first, second = noise.to_normals(polar)
            generator = ahead
            polar, ahead = noise.draw_polar(generator)
            store(block, row, first)
            store(block, row + 1, second)
        _call(integers, 1, (block, block, scratch), 1)
        _call(integers, 0, (block, block, scratch), 1)
        events = _observe(block, rows, state_rows, active)
        steps += 1
    noise.store_generator(block, GENERATOR, generator)
    return lanes.outcome(steps, events)


@inlined
def _kick(fields: tuple, site: int, normal: Vector, law: tuple) -> None:
    state, probe, ahead = fields
    value = load(state, site)
    store(state, site, fma(normal, law[0], value))
    store(probe, site, fma(normal, law[1], value))
    if law[2] != 0:
        store(ahead, site, normal * law[2])


@inlined
def _sum(field: Pointer, sites: int, integers: Pointer, work: Pointer, scratch: Pointer) -> Vector:
    if integers[HAS_OBSERVABLE]:
        _call(integers, 2, (field, work, scratch), sites)
        field = work
    total = splat(0.0)
    for site in range(sites):
        total = total + load(field, site)
    return total


@inlined
def _project(state: Pointer, sites: int, weights: Pointer, target: Pointer, count: int) -> None:
    for first in range(0, count, GROUP):
        a = b = c = d = e = f = g = h = splat(0.0)
        for site in range(sites):
            u, w = load(state, site), simd.offset(weights, first * sites + GROUP * site)
            a, b, c, d = fma(u, w[0], a), fma(u, w[1], b), fma(u, w[2], c), fma(u, w[3], d)
            e, f, g, h = fma(u, w[4], e), fma(u, w[5], f), fma(u, w[6], g), fma(u, w[7], h)
        for index, feature in enumerate((a, b, c, d, e, f, g, h)):
            store(target, FEATURES + first + index, feature)


@inlined
def _diffuse(state: Pointer, probe: Pointer, work: Pointer, sites: int, reals: Pointer) -> tuple:
    """Finish the step. Returns the field's sum, and by how much the drift overshot anywhere."""
    total = overshoot = splat(0.0)
    coupling, centre = reals[COUPLING], reals[CENTRE]
    left, middle = load(probe, -1), load(probe, 0)
    for site in range(sites):
        right, value = load(probe, site + 1), load(state, site)
        move = fma(fma(middle, -2.0, left + right), coupling, load(work, site))
        excess = fma(simd.absolute(value - centre), -2.0, simd.absolute(move))
        value = value + move
        store(state, site, value)
        store(work, site, move)
        total, overshoot = total + value, simd.maximum(overshoot, excess)
        left, middle = middle, right
    # Zero times anything that is not finite is NaN.
    return total, fma(total, 0.0, overshoot - reals[REACH])


def advance_field(
    block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int
) -> int:
    simd.align_stack()
    sites, ends = integers[STATE_ROWS], integers[ENDS]
    rows = _layout(sites, integers[EXTRA_ROWS])
    state, probe = simd.offset(block, STATE * LANES), simd.offset(block, rows.before * LANES)
    ahead, work = simd.offset(block, rows.ahead * LANES), simd.offset(block, rows.work * LANES)
    sums, scratch = simd.offset(block, rows.extra * LANES), simd.offset(block, rows.scratch * LANES)
    verdicts = simd.offset(block, rows.verdicts * LANES)
    law = reals[KICK], reals[PROBE], reals[KICK_AHEAD]
    generator = noise.load_generator(block, GENERATOR)
    polar, next_generator = noise.draw_polar(generator)
    steps = events = 0
    while steps < max_steps and not events:
        for site in range(0, sites, 2):
            first, second = noise.to_normals(polar)
            generator = next_generator
            polar, next_generator = noise.draw_polar(generator)
            _kick((state, probe, ahead), site, first, law)
            if site + 1 < sites:
                _kick((state, probe, ahead), site + 1, second, law)
        # With fixed ends, the rows beyond them keep the zeros they were made with.
        if ends != FIXED:
            store(probe, -1, load(probe, sites - 1 if ends == JOINED else 0))
            store(probe, sites, load(probe, 0 if ends == JOINED else sites - 1))
        _call(integers, 1, (probe, work, scratch), sites)
        total, overshoot = _diffuse(state, probe, work, sites, reals)
        if integers[LOOKS_AHEAD]:
            for site in range(sites):
                further = fma(load(work, site), reals[MOVE_AHEAD], load(ahead, site))
                store(ahead, site, further + load(state, site))
            store(sums, SUM_AHEAD, _sum(ahead, sites, integers, work, scratch))
        if integers[HAS_OBSERVABLE]:
            total = _sum(state, sites, integers, work, scratch)
        store(sums, SUM, total)
        store(sums, OVERSHOOT, overshoot)
        _project(state, sites, simd.offset(reals, WEIGHTS), sums, integers[EXTRA_ROWS])
        _call(integers, 0, (sums, verdicts, scratch), 1)
        events = _observe(block, rows, sites, active)
        steps += 1
    noise.store_generator(block, GENERATOR, generator)
    return lanes.outcome(steps, events)

"""The kernel that steps a field in single precision, with programs for what is the user's.

Its programs are those of the sets, the reaction, the observable and the forcing. The second and
third run along the records, one a site: the components where the reaction is taken, those that the
observable is shown, the site's profiles, and the forcing. That is all that depends on the time
alone, and is worked out once a step, after the values beyond the ends.
"""

from typing import NamedTuple

import numpy as np

from rarefield.equations.runtime.kernels import shared
from rarefield.equations.runtime.kernels.shared import EXTRA_ROWS, STATE_ROWS, call, observe
from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import GENERATOR, STATE
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, splat, store

NAME = "field"
PROGRAMS = ["sets", "reaction", "observable", "forcing"]
_SETS, _REACTION, _OBSERVABLE, _FORCING = range(4)
# Its own `integers`. The extra rows are the features, and `SHOWN` is 0 without an observable.
SITES, COMPONENTS, SEEN, SHOWN, PROFILE_ROWS, FORCING_ROWS, IS_RING, LOOKS_AHEAD = range(4, 12)
# Its `reals` are these, then a part for each component, then a weight for each feature and number
# of the state, in groups of features whose sums need not wait for one another, then the profiles.
PROBE, NOISE_AHEAD, DRIFT_AHEAD, PARTS = range(4)
GROUP = 8
# A component's part: these, the noise's amplitude at each site, and a coupling for each face.
CENTRE, REACH, LEFT_MIRROR, RIGHT_MIRROR, IS_NOISY, AMPLITUDES = range(6)
# What the sets and the forcing are handed: these, the sums, those looking ahead, and the features.
OVERSHOOT, CLOCK, IS_PREPARED, SUMS = range(4)


class Rows(NamedTuple):
    """Where each group of rows begins, and the width of a record."""

    status: int
    ahead: int
    records: int
    work: int
    forcing: int
    sums: int
    scratch: int
    width: int


def layout(integers: Pointer) -> Rows:
    sites, components, seen = integers[SITES], integers[COMPONENTS], integers[SEEN]
    width = components + integers[SHOWN] + integers[PROFILE_ROWS] + integers[FORCING_ROWS]
    status = STATE + integers[STATE_ROWS]
    ahead = status + shared.STATUS_ROWS
    records = ahead + integers[STATE_ROWS] + width  # with one beyond each end
    work = records + (sites + 1) * width
    forcing = work + sites * max(components, seen)
    sums = forcing + 2 * components + integers[FORCING_ROWS]
    scratch = sums + SUMS + 2 * seen + integers[EXTRA_ROWS]
    return Rows(status, ahead, records, work, forcing, sums, scratch, width)


_layout = inlined(layout)


def rows_before(integers: Pointer, count: int) -> np.ndarray:
    rows, components = layout(integers), np.arange(integers[COMPONENTS])[:, None]
    return (rows.records + components + np.arange(integers[SITES]) * rows.width).ravel()


@inlined
def _at(block: Pointer, row: int) -> Pointer:
    return simd.offset(block, row * LANES)


@inlined
def _part(reals: Pointer, sites: int, component: int) -> Pointer:
    return simd.offset(reals, PARTS + component * (AMPLITUDES + 2 * sites + 1))


@inlined
def _lay_profiles(block: Pointer, reals: Pointer, integers: Pointer, rows: Rows) -> None:
    sites, components, count = integers[SITES], integers[COMPONENTS], integers[PROFILE_ROWS]
    words = simd.offset(_part(reals, sites, components), integers[EXTRA_ROWS] * components * sites)
    first = rows.records + components + integers[SHOWN]
    for site in range(sites):
        for row in range(count):
            store(block, first + site * rows.width + row, splat(words[site * count + row]))


@inlined
def _force(block: Pointer, integers: Pointer, rows: Rows) -> None:
    count, ends = integers[FORCING_ROWS], 2 * integers[COMPONENTS]
    store(block, rows.sums + CLOCK, load(block, rows.status - 1))
    places = _at(block, rows.sums), _at(block, rows.forcing), _at(block, rows.scratch)
    call(integers, _FORCING, places, (1, 1, 1))
    for row in range(count):
        value, first = load(block, rows.forcing + ends + row), rows.records + rows.width - count
        for site in range(integers[SITES]):
            store(block, first + site * rows.width + row, value)


@inlined
def _add_noise(places: tuple, site: int, increment: Vector, law: tuple) -> None:
    state, probe, ahead = places
    width, to_probe, to_ahead = law
    value = load(state, site)
    store(state, site, value + increment)
    store(probe, site * width, fma(increment, to_probe, value))
    if to_ahead != 0:
        store(ahead, site, increment * to_ahead)


@inlined
def _lay_ends(block: Pointer, part: Pointer, integers: Pointer, rows: Rows, component: int) -> None:
    first = rows.records + component
    last = first + (integers[SITES] - 1) * rows.width
    left, right = load(block, last), load(block, first)
    if not integers[IS_RING]:
        held = rows.forcing + component
        left, right = (
            fma(right, part[LEFT_MIRROR], load(block, held)),
            fma(left, part[RIGHT_MIRROR], load(block, held + integers[COMPONENTS])),
        )
    store(block, first - rows.width, left)
    store(block, last + rows.width, right)


@inlined
def _diffuse(places: tuple, strides: tuple, sites: int, part: Pointer) -> tuple:
    """Finish the step. Returns the field's sum, and by how much the drift overshot anywhere."""
    (state, probe, work), (width, components) = places, strides
    total = overshoot = splat(0.0)
    couplings, centre, middle = simd.offset(part, AMPLITUDES + sites), part[CENTRE], load(probe, 0)
    inflow = (middle - load(probe, -width)) * couplings[0]
    for site in range(sites):
        right, value = load(probe, (site + 1) * width), load(state, site)
        outflow = (right - middle) * couplings[site + 1]
        move = (outflow - inflow) + load(work, site * components)
        excess = fma(simd.absolute(value - centre), -2.0, simd.absolute(move))
        value = value + move
        store(state, site, value)
        store(work, site * components, move)
        total, overshoot = total + value, simd.maximum(overshoot, excess)
        middle, inflow = right, outflow
    # Zero times anything that is not finite is NaN.
    return total, fma(total, 0.0, overshoot - part[REACH])


@inlined
def _look_ahead(places: tuple, stride: int, sites: int, share: float) -> Vector:
    state, work, ahead = places
    total = splat(0.0)
    for site in range(sites):
        value = fma(load(work, site * stride), share, load(ahead, site)) + load(state, site)
        store(ahead, site, value)
        total = total + value
    return total


@inlined
def _sum_observable(block: Pointer, integers: Pointer, rows: Rows, field: int, sums: int) -> None:
    sites, components, seen = integers[SITES], integers[COMPONENTS], integers[SEEN]
    for component in range(components):
        for site in range(sites):
            value = load(block, field + component * sites + site)
            store(block, rows.records + site * rows.width + components + component, value)
    places = _at(block, rows.records), _at(block, rows.work), _at(block, rows.scratch)
    call(integers, _OBSERVABLE, places, (sites, rows.width, seen))
    for item in range(seen):
        total = splat(0.0)
        for site in range(sites):
            total = total + load(block, rows.work + site * seen + item)
        store(block, sums + item, total)


@inlined
def _project(state: Pointer, size: int, weights: Pointer, target: Pointer, count: int) -> None:
    for first in range(0, count, GROUP):
        a = b = c = d = e = f = g = h = splat(0.0)
        for row in range(size):
            u, w = load(state, row), simd.offset(weights, first * size + GROUP * row)
            a, b, c, d = fma(u, w[0], a), fma(u, w[1], b), fma(u, w[2], c), fma(u, w[3], d)
            e, f, g, h = fma(u, w[4], e), fma(u, w[5], f), fma(u, w[6], g), fma(u, w[7], h)
        for index, feature in enumerate((a, b, c, d, e, f, g, h)):
            store(target, first + index, feature)


@inlined
def _move(block: Pointer, reals: Pointer, integers: Pointer, rows: Rows) -> None:
    """The drift's part of a step, and the sums that the sets are handed."""
    sites, components, seen = integers[SITES], integers[COMPONENTS], integers[SEEN]
    places = _at(block, rows.records), _at(block, rows.work), _at(block, rows.scratch)
    call(integers, _REACTION, places, (sites, rows.width, components))
    sums, worst = rows.sums + SUMS, splat(0.0)
    for component in range(components):
        part, state = _part(reals, sites, component), _at(block, STATE + component * sites)
        probe, work = _at(block, rows.records + component), _at(block, rows.work + component)
        _lay_ends(block, part, integers, rows, component)
        total, overshoot = _diffuse((state, probe, work), (rows.width, components), sites, part)
        worst = worst + simd.maximum(0.0, overshoot)
        further = total
        if integers[LOOKS_AHEAD]:
            ahead = _at(block, rows.ahead + component * sites)
            further = _look_ahead((state, work, ahead), components, sites, reals[DRIFT_AHEAD])
        if not integers[SHOWN]:
            store(block, sums + component, total)
            store(block, sums + seen + component, further)
    store(block, rows.sums + OVERSHOOT, worst)
    if integers[SHOWN]:
        _sum_observable(block, integers, rows, STATE, sums)
        if integers[LOOKS_AHEAD]:
            _sum_observable(block, integers, rows, rows.ahead, sums + seen)
    weights, features = _part(reals, sites, components), _at(block, sums + 2 * seen)
    _project(_at(block, STATE), components * sites, weights, features, integers[EXTRA_ROWS])


@inlined
def _prepare(block: Pointer, reals: Pointer, integers: Pointer, rows: Rows) -> None:
    is_new = not block[(rows.sums + IS_PREPARED) * LANES]
    if is_new:
        _lay_profiles(block, reals, integers, rows)
        store(block, rows.sums + IS_PREPARED, splat(1.0))
    # With a clock, the deadline's kernel asks for one step at a time.
    if is_new or integers[STATE_ROWS] > integers[COMPONENTS] * integers[SITES]:
        _force(block, integers, rows)


@inlined
def _noisy_rows(block: Pointer, rows: Rows, sites: int, component: int) -> tuple:
    state, ahead = _at(block, STATE + component * sites), _at(block, rows.ahead + component * sites)
    return state, _at(block, rows.records + component), ahead


@inlined
def _finish_step(block: Pointer, reals: Pointer, integers: Pointer, rows: Rows, active: int) -> int:
    _move(block, reals, integers, rows)
    for_sets = _at(block, rows.sums), _at(block, rows.status), _at(block, rows.scratch)
    call(integers, _SETS, for_sets, (1, 1, 1))
    return observe(block, rows.status, rows.ahead, active)


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    rows, sites, components = _layout(integers), integers[SITES], integers[COMPONENTS]
    _prepare(block, reals, integers, rows)
    law = rows.width, reals[PROBE], reals[NOISE_AHEAD]
    generator = noise.load_generator(block, GENERATOR)
    polar, next_generator = noise.draw_polar(generator)
    steps = events = 0
    while steps < max_steps and not events:
        for component in range(components):
            part = _part(reals, sites, component)
            places = _noisy_rows(block, rows, sites, component)
            for site in range(0, sites if part[IS_NOISY] else 0, 2):
                first, second = noise.to_normals(polar)
                generator = next_generator
                polar, next_generator = noise.draw_polar(generator)
                _add_noise(places, site, first * part[AMPLITUDES + site], law)
                if site + 1 < sites:
                    _add_noise(places, site + 1, second * part[AMPLITUDES + site + 1], law)
            for site in range(0 if part[IS_NOISY] else sites):
                _add_noise(places, site, splat(0.0), law)
        events = _finish_step(block, reals, integers, rows, active)
        steps += 1
    noise.store_generator(block, GENERATOR, generator)
    return lanes.outcome(steps, events)


def normals_of(reals: Pointer, integers: Pointer) -> int:
    sites = int(integers[SITES])
    parts = PARTS + np.arange(integers[COMPONENTS]) * (AMPLITUDES + 2 * sites + 1)
    return sites * int(np.count_nonzero(reals[parts + IS_NOISY]))


def driven(block: Pointer, reals: Pointer, integers: Pointer, active: int, normals: int) -> int:
    """One step, with the normals that lie from a row on."""
    simd.align_stack()
    rows, sites = _layout(integers), integers[SITES]
    _prepare(block, reals, integers, rows)
    law = rows.width, reals[PROBE], reals[NOISE_AHEAD]
    for component in range(integers[COMPONENTS]):
        part, places = _part(reals, sites, component), _noisy_rows(block, rows, sites, component)
        for site in range(sites):
            normal = load(block, normals + site) if part[IS_NOISY] else splat(0.0)
            _add_noise(places, site, normal * part[AMPLITUDES + site], law)
        normals += sites if part[IS_NOISY] else 0
    return _finish_step(block, reals, integers, rows, active)

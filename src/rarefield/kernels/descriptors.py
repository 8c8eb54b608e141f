"""Routines that boil a whole state down to a few numbers. Programs call them by their place here.

Each reads a state of doubles from rows of a block, and writes a vector of doubles a result. Its
table begins with the state's size, each number's centre and each number's scale. The rest is in
single precision. A released routine never changes.
"""

import numpy as np
from numba import types
from numba.extending import intrinsic

from rarefield.kernels import simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, maximum, splat, store

_WORDS, _FLOATS, _DOUBLES = map(types.CPointer, (types.uint32, types.float32, types.float64))
SIGNATURE = types.void(_WORDS, _DOUBLES, _DOUBLES, _FLOATS)
# The results of `patches`, for each component at each width.
OF_A_WIDTH = 5


@intrinsic
def _double(_: object, low: object, high: object) -> object:
    def lower(context, builder, signature, words):  # type: ignore[no-untyped-def]
        wide, double = map(context.get_value_type, (types.uint64, types.float64))
        low, high = (builder.zext(word, wide) for word in words)
        return builder.bitcast(builder.or_(low, builder.shl(high, wide(32))), double)

    return types.float64(types.uint32, types.uint32), lower


@inlined
def _read(state: Pointer, table: Pointer, work: Pointer) -> tuple[int, Pointer]:
    """Into the first rows of `work`. Returns the size, and the rest of the table."""
    size = int(table[0])
    for n in range(size):
        centre, scale, words = table[1 + n], table[1 + size + n], simd.offset(state, 2 * n * LANES)
        for lane in range(LANES):
            work[n * LANES + lane] = (_double(words[lane], words[LANES + lane]) - centre) * scale
    return size, simd.offset(table, 1 + 2 * size)


@inlined
def _write(results: Pointer, number: int, value: Vector, spare: Pointer) -> None:
    store(spare, 0, value)
    for lane in range(LANES):
        results[number * LANES + lane] = spare[lane]


def projections(state: Pointer, results: Pointer, table: Pointer, work: Pointer) -> None:
    """The table goes on with a count, and so many rows of weights. It needs size + 1 rows."""
    size, own = _read(state, table, work)
    for number in range(int(own[0])):
        weights, even, odd = simd.offset(own, 1 + number * size), splat(0.0), splat(0.0)
        for n in range(size):
            even, odd = odd, fma(load(work, n), weights[n], even)
        _write(results, number, even + odd, simd.offset(work, size * LANES))


@inlined
def _smooth(field: Pointer, into: Pointer, sizes: tuple, reach: int, wraps: bool) -> None:
    """Along the middle one of three axes, with the weights ¼, ½ and ¼."""
    before, length, after = sizes
    for outer in range(before):
        for at in range(length):
            left = (at - reach + length) % length if wraps else max(at - reach, reach - at - 1)
            right = (at + reach) % length if wraps else min(at + reach, 2 * length - at - reach - 1)
            first = outer * length * after
            for inner in range(first, first + after):
                sides = load(field, inner + left * after) + load(field, inner + right * after)
                middle = load(field, inner + at * after)
                store(into, inner + at * after, fma(sides, 0.25, middle * 0.5))


@inlined
def _extremes(field: Pointer, sites: Pointer, count: int, results: Pointer, spare: Pointer) -> None:
    """The mean, the highest, the lowest negated, and the 4-norm of each side of 0."""
    total, above, below = splat(0.0), splat(0.0), splat(0.0)
    highest, deepest = splat(-np.inf), splat(-np.inf)
    for n in range(count):
        value = load(field, int(sites[n]))
        up, down = maximum(value, 0.0), maximum(0.0 - value, 0.0)
        highest, deepest = maximum(value, highest), maximum(0.0 - value, deepest)
        total = total + value
        above, below = fma(up * up, up * up, above), fma(down * down, down * down, below)
    _write(results, 0, total * (1 / count), spare)
    _write(results, 1, highest, spare)
    _write(results, 2, deepest, spare)
    _write(results, 3, simd.sqrt(simd.sqrt(above * (1 / count))), spare)
    _write(results, 4, simd.sqrt(simd.sqrt(below * (1 / count))), spare)


def patches(state: Pointer, results: Pointer, table: Pointer, work: Pointer) -> None:
    """The extremes of each component of a field, as it is smoothed over ever greater widths.

    The table goes on with the counts of widths, axes and components; each axis's length, its
    stride and whether it wraps; and each component's sites. It needs 2 size + 1 rows.
    """
    size, own = _read(state, table, work)
    widths, axes, components = int(own[0]), int(own[1]), int(own[2])
    field, other = work, simd.offset(work, size * LANES)
    spare, count = simd.offset(work, 2 * size * LANES), size // components
    reach = 0
    for _ in range(widths):
        for axis in range(axes if reach else 0):
            length, stride = int(own[3 + 3 * axis]), int(own[4 + 3 * axis])
            if reach < length:
                sizes = size // (length * stride), length, stride
                _smooth(field, other, sizes, reach, own[5 + 3 * axis] != 0)
                field, other = other, field
        for component in range(components):
            sites = simd.offset(own, 3 + 3 * axes + component * count)
            _extremes(field, sites, count, results, spare)
            results = simd.offset(results, OF_A_WIDTH * LANES)
        reach = max(2 * reach, 1)


@inlined
def _sort(rows: Pointer, count: int) -> None:
    for last in range(1, count):
        for at in range(last, 0, -1):
            first, second = load(rows, at - 1), load(rows, at)
            store(rows, at - 1, simd.if_greater(first, second, second, first))
            store(rows, at, simd.if_greater(first, second, first, second))


def coordination(state: Pointer, results: Pointer, table: Pointer, work: Pointer) -> None:
    """Smooth counts of each particle's neighbours, within each of some shells.

    The table goes on with the counts of particles, dimensions and shells, and whether to sort; the
    place of each particle's coordinates; and each shell's two squared radii, between which a
    neighbour fades. It needs size + particles + 1 rows.
    """
    size, own = _read(state, table, work)
    particles, dimensions = int(own[0]), int(own[1])
    places, shells = simd.offset(own, 4), simd.offset(own, 4 + particles * dimensions)
    counts, spare = simd.offset(work, size * LANES), simd.offset(work, (size + particles) * LANES)
    for shell in range(int(own[2])):
        inner, outer = shells[2 * shell], shells[2 * shell + 1]
        for one in range(particles):
            own_count = splat(0.0)
            for other in range(one):
                square = splat(0.0)
                for axis in range(dimensions):
                    here, there = places[one * dimensions + axis], places[other * dimensions + axis]
                    gap = load(work, int(here)) - load(work, int(there))
                    square = fma(gap, gap, square)
                near = maximum((outer - square) * (1 / (outer - inner)), 0.0)
                near = simd.if_greater(near, 1.0, 1.0, near)
                near = near * near * (3.0 - 2.0 * near)
                own_count = own_count + near
                store(counts, other, load(counts, other) + near)
            store(counts, one, own_count)
        if own[3]:
            _sort(counts, particles)
        for one in range(particles):
            _write(results, shell * particles + one, load(counts, one), spare)


# Add at the end.
ROUTINES = projections, patches, coordination

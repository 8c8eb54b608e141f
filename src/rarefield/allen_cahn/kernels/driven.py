"""The steps of `staged` and of `window` with given normals, for steering."""

from collections.abc import Callable
from typing import Any

from rarefield.allen_cahn.kernels import sweep, window
from rarefield.allen_cahn.kernels.sweep import SCALARS
from rarefield.kernels import lanes, simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import STATE
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, splat, store

# After a window's place comes its first site plus one, which shows if the lane has another state.
_HELD, WINDOW_SCRATCH = window.PLACE, window.PLACE + 1


def _driving(add: Callable[..., tuple]) -> Any:
    """As `sweep.sweeping`, with a row of normals a site."""
    settle = sweep.settling(add)

    @inlined
    def step(
        rows: tuple, sites: int, law: tuple, ends: tuple, sums: tuple, normals: Pointer
    ) -> tuple:
        left = ends[0]
        kicked, probe = sweep.kick(rows[0], 0, load(normals, 0), law)
        for site in range(1, sites):
            next_kicked, right = sweep.kick(rows[0], site, load(normals, site), law)
            sums = settle(rows, site - 1, kicked, probe, left + right, law, sums)
            left, kicked, probe = probe, next_kicked, right
        return settle(rows, sites - 1, kicked, probe, left + ends[1], law, sums)

    return step


@inlined
def _add(rows: tuple, site: int, value: Vector, square: Vector, sums: tuple) -> tuple:
    weights, (total, even, odd, largest) = rows[1], sums
    even, odd = fma(value, weights[2 * site], even), fma(value, weights[2 * site + 1], odd)
    return total + value, even, odd, simd.maximum(largest, square)


_step_whole, _step_window = _driving(_add), _driving(window.add)


def whole(block: Pointer, reals: Pointer, integers: Pointer, active: int, normals: int) -> int:
    simd.align_stack()
    rows, zero, given = (block, simd.offset(reals, SCALARS)), splat(0.0), normals * LANES
    sums, law = (zero, zero, zero, zero), sweep.law_of(reals)
    total, even, odd, largest = _step_whole(
        rows, integers[0], law, (zero, zero), sums, simd.offset(block, given)
    )
    escape = sweep.escape_of(reals, total, even, odd)
    return lanes.observe(block, zero, escape, sweep.arrival_of(reals, total, largest))


def in_window(block: Pointer, reals: Pointer, integers: Pointer, active: int, normals: int) -> int:
    """The last normal is that of the fluctuation outside."""
    simd.align_stack()
    sites, zero, given = integers[0], splat(0.0), simd.offset(block, normals * LANES)
    first, own = STATE + sites + window.FIRST_SITE, STATE + sites + window.EXTRA_ROWS
    is_new = simd.absolute(load(block, first) + 1.0 - load(block, own + _HELD)) > 0.0
    window.look_up_places(block, reals, sites, is_new)
    ends = load(block, own + window.LEFT), load(block, own + window.RIGHT)
    sums = _step_window((block,), sites, sweep.law_of(reals), ends, (zero, zero), given)
    events = window.finish_step(block, reals, sites, sums, load(given, sites))
    store(block, own + _HELD, load(block, first) + 1.0)
    return events

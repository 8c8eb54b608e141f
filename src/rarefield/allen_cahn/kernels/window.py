"""The kernel that steps only a window round a lone front, and slides it along after the front.

The reversed domain is on the left. Outside the window the field is its mean in the wells, and one
more variable stands for the fluctuation of its sum, which B feels. The score is minus the sum
without that fluctuation.
"""

import numpy as np

from rarefield.allen_cahn.kernels import sweep
from rarefield.allen_cahn.kernels.sweep import SCALARS
from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import GENERATOR, STATE, Floats
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, splat, store

# The state: the window's sites, then these. The last is 1 for a field that was turned round.
FLUCTUATION, FIRST_SITE, MIRRORED, EXTRA_ROWS = range(4)
# `reals`: the scalars, these, then a place for each first site.
_MEMORY, _KICK, _FLOOR, _PLACES = range(SCALARS, SCALARS + 4)
# A place: the values beside the window, the sum outside it, and the window's own sums at which it
# moves. Each lane keeps a copy of its place in the scratch rows.
LEFT, RIGHT, OUTSIDE, _FORWARD_BELOW, _BACK_ABOVE, PLACE = range(6)


def pack(
    scalars: list[float],
    well: np.ndarray,
    sites: int,
    slack: float,
    fluctuation: tuple,
    floor: float,
) -> Floats:
    """`well` is the mean field. `fluctuation` is what a step keeps of that, and what it adds."""
    first = np.arange(len(well) - sites + 1)
    padded, sums = np.pad(well, 1), np.r_[0, np.cumsum(well)]
    places = np.empty((len(first), PLACE))
    places[:, LEFT], places[:, RIGHT] = -padded[first], padded[first + sites + 1]
    places[:, OUTSIDE] = sums[-1] - sums[first + sites] - sums[first]
    # The window's sum with the front in its middle.
    centred = sums[first + sites] + sums[first] - 2 * sums[first + sites // 2]
    places[:, _FORWARD_BELOW], places[:, _BACK_ABOVE] = centred - slack, centred + slack
    places[-1, _FORWARD_BELOW], places[0, _BACK_ABOVE] = -np.inf, np.inf
    return np.concatenate([scalars, fluctuation, [floor], places.ravel()]).astype(np.float32)


def places_in(reals: Floats) -> Floats:
    return reals[_PLACES:].reshape(-1, PLACE)


@inlined
def _look_up_place(block: Pointer, reals: Pointer, sites: int, lane: int) -> None:
    first = int(block[(STATE + sites + FIRST_SITE) * LANES + lane])
    for row in range(PLACE):
        simd.keep_scalar()
        place = reals[_PLACES + first * PLACE + row]
        block[(STATE + sites + EXTRA_ROWS + row) * LANES + lane] = place


@inlined
def _slide(block: Pointer, reals: Pointer, sites: int, moving: int, way: int) -> None:
    """Move the windows of some lanes by a site, to the right if `way` is 1."""
    while moving:
        lane = simd.first_lane(moving)
        moving &= moving - 1
        column = simd.offset(block, STATE * LANES + lane)
        site = 0 if way > 0 else sites - 1
        for _ in range(sites - 1):
            simd.keep_scalar()
            column[site * LANES] = column[(site + way) * LANES]
            site += way
        column[site * LANES] = column[(sites + EXTRA_ROWS + (RIGHT if way > 0 else LEFT)) * LANES]
        column[(sites + FIRST_SITE) * LANES] += way
        _look_up_place(block, reals, sites, lane)


@inlined
def look_up_places(block: Pointer, reals: Pointer, sites: int, mask: int) -> None:
    while mask:
        _look_up_place(block, reals, sites, simd.first_lane(mask))
        mask &= mask - 1


@inlined
def add(rows: tuple, site: int, value: Vector, square: Vector, sums: tuple) -> tuple:
    return sums[0] + value, simd.maximum(sums[1], square)


_step = sweep.sweeping(add)


@inlined
def finish_step(block: Pointer, reals: Pointer, sites: int, sums: tuple, normal: Vector) -> int:
    """Move the fluctuation on, observe, and slide. Returns the mask of events."""
    (inside, largest), extra, own = sums, STATE + sites, STATE + sites + EXTRA_ROWS
    fluctuation = fma(normal, reals[_KICK], load(block, extra + FLUCTUATION) * reals[_MEMORY])
    store(block, extra + FLUCTUATION, fluctuation)
    total = inside + load(block, own + OUTSIDE)
    score = splat(0.0) - total
    escape = simd.if_greater(reals[_FLOOR], score, -1.0, 1.0)
    arrival = sweep.arrival_of(reals, total + fluctuation, largest)
    events = lanes.observe(block, score, escape, arrival)
    forward = inside < load(block, own + _FORWARD_BELOW)
    back = inside > load(block, own + _BACK_ABOVE)
    if forward | back:
        # A lane that has met B keeps the state in which it did.
        _slide(block, reals, sites, forward & (arrival < 0.0), 1)
        _slide(block, reals, sites, back & (arrival < 0.0), -1)
    return events


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    sites, law, zero = integers[0], sweep.law_of(reals), splat(0.0)
    own = STATE + sites + EXTRA_ROWS
    look_up_places(block, reals, sites, lanes.ALL_LANES)
    generator = noise.load_generator(block, GENERATOR)
    steps = events = 0
    while steps < max_steps and not events:
        normal, _, generator = noise.normal_pair(generator)
        ends = load(block, own + LEFT), load(block, own + RIGHT)
        sums, generator = _step((block,), sites, law, ends, (zero, zero), generator)
        events = finish_step(block, reals, sites, sums, normal) & active
        steps += 1
    noise.store_generator(block, GENERATOR, generator)
    return lanes.outcome(steps, events)

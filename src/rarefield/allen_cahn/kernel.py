"""The compiled Allen–Cahn step, with noise, stencil, score and sets fused into one pass.

`reference.step` is the same step in NumPy. The score is read at every step.
"""

import numpy as np

from rarefield.allen_cahn.reference import noise_per_step
from rarefield.allen_cahn.scores import Projection, Stage
from rarefield.allen_cahn.sets import Sets
from rarefield.allen_cahn.theory.lattice import Lattice
from rarefield.kernels import lanes, noise, simd
from rarefield.kernels.compilation import inlined
from rarefield.kernels.lanes import GENERATOR, RECORD, STATE, Floats
from rarefield.kernels.simd import LANES, Pointer, Vector, fma, load, splat, store
from rarefield.models.contract import Scheme

# `reals`: these scalars, the escape weights, then the stages. Weights alternate even and odd.
(_DT, _COUPLING, _GROWTH, _KICK, _PROBE, _BLOW_UP, _ESCAPE_OFFSET, _BULK_SLOPE, _BULK_OFFSET,
 _ARRIVAL_SLOPE, _ARRIVAL_OFFSET, _SCALARS) = range(12)  # fmt: skip
# A stage: this header, then its weights. Each lane keeps a copy of its stage in the scratch rows.
_LOWER, _UPPER, _OFFSET, _FLOOR, _HEADER = range(5)


def scratch_rows(sites: int) -> int:
    return _HEADER + 2 * sites


def _weights(projection: Projection) -> np.ndarray:
    return np.column_stack([projection.even, projection.odd]).ravel()


def pack(
    lattice: Lattice, beta: float, dt: float, scheme: Scheme, sets: Sets, stages: list[Stage]
) -> Floats:
    """The kernel's constants."""
    kick = noise_per_step(beta, lattice.dx, dt)
    coupling = dt / lattice.dx**2
    # Beyond A² = 2/dt a step overshoots by more than it corrects, and the field runs away.
    scalars = [dt, coupling, dt - 2 * coupling, kick, kick / 2 if scheme == "lm" else 0, 2 / dt]
    scalars.append(sets.escape.offset)
    for uniform in sets.bulk_escape, sets.arrival:
        scalars += [uniform.even[0], uniform.offset]
    parts: list = [scalars, _weights(sets.escape)]
    lower = np.nan  # no record compares as below it
    for stage in stages:
        parts += [[lower, stage.upper, stage.score.offset, stage.floor], _weights(stage.score)]
        lower = stage.upper
    return np.concatenate(parts).astype(np.float32)


@inlined
def _follow_stages(block: Pointer, reals: Pointer, sites: int) -> None:
    """Give each lane the stage that its record lies in."""
    own, width = STATE + sites, _HEADER + 2 * sites
    record = load(block, RECORD)
    moved = (record <= load(block, own + _LOWER)) | (record > load(block, own + _UPPER))
    while moved:
        lane = simd.first_lane(moved)
        moved &= moved - 1
        stage = simd.offset(reals, _SCALARS + 2 * sites)
        while block[RECORD * LANES + lane] > stage[_UPPER]:
            stage = simd.offset(stage, width)
        for row in range(width):
            block[(own + row) * LANES + lane] = stage[row]


@inlined
def _kick(block: Pointer, site: int, normal: Vector, law: tuple) -> tuple[Vector, Vector]:
    """A site's value with the whole kick, and the value at which its force is taken."""
    value = load(block, STATE + site)
    return fma(normal, law[_KICK], value), fma(normal, law[_PROBE], value)


@inlined
def _settle(
    rows: tuple, site: int, kicked: Vector, probe: Vector, beside: Vector, law: tuple, sums: tuple
) -> tuple:
    """Finish a site, given the sum of its neighbours, and add it to the running sums."""
    block, own_weights, escape_weights = rows
    square = probe * probe
    value = fma(probe, fma(square, law[_DT], law[_GROWTH]), fma(beside, law[_COUPLING], kicked))
    store(block, STATE + site, value)
    total, even, odd, escape_even, escape_odd, largest = sums
    return (
        total + value,
        fma(value, load(own_weights, 2 * site), even),
        fma(value, load(own_weights, 2 * site + 1), odd),
        fma(value, escape_weights[2 * site], escape_even),
        fma(value, escape_weights[2 * site + 1], escape_odd),
        simd.maximum(largest, square),
    )


@inlined
def _step(rows: tuple, sites: int, law: tuple, generator: tuple) -> tuple[tuple, tuple]:
    """One sweep over the sites. Normals come in pairs, and a site waits for its right neighbour."""
    block, zero = rows[0], splat(0.0)
    sums = (zero, zero, zero, zero, zero, zero)
    first, second, generator = noise.normal_pair(generator)
    polar, ahead = noise.draw_polar(generator)
    kicked_a, probe_a = _kick(block, 0, first, law)
    kicked_b, probe_b = _kick(block, 1, second, law)
    sums = _settle(rows, 0, kicked_a, probe_a, probe_b, law, sums)
    for site in range(2, sites - 1, 2):
        first, second = noise.to_normals(polar)
        generator = ahead
        polar, ahead = noise.draw_polar(generator)
        kicked, probe = _kick(block, site, first, law)
        sums = _settle(rows, site - 1, kicked_b, probe_b, probe_a + probe, law, sums)
        probe_a, left = probe, probe_b
        kicked_b, probe_b = _kick(block, site + 1, second, law)
        sums = _settle(rows, site, kicked, probe, left + probe_b, law, sums)
    if sites % 2:
        first, generator = noise.to_normals(polar)[0], ahead
        kicked, probe = _kick(block, sites - 1, first, law)
        sums = _settle(rows, sites - 2, kicked_b, probe_b, probe_a + probe, law, sums)
        probe_a, kicked_b, probe_b = probe_b, kicked, probe
    return _settle(rows, sites - 1, kicked_b, probe_b, probe_a, law, sums), generator


def advance(block: Pointer, reals: Pointer, integers: Pointer, active: int, max_steps: int) -> int:
    simd.align_stack()
    sites = integers[0]
    own = STATE + sites
    rows = block, simd.offset(block, (own + _HEADER) * LANES), simd.offset(reals, _SCALARS)
    law = -reals[_DT], reals[_COUPLING], reals[_GROWTH], reals[_KICK], reals[_PROBE]
    generator = noise.load_generator(block, GENERATOR)
    steps = events = 0
    while steps < max_steps and not events:
        _follow_stages(block, reals, sites)
        sums, generator = _step(rows, sites, law, generator)
        total, even, odd, escape_even, escape_odd, largest = sums
        score = load(block, own + _OFFSET) + even + simd.absolute(odd)
        escape = simd.maximum(
            escape_even + simd.absolute(escape_odd) + reals[_ESCAPE_OFFSET],
            fma(total, reals[_BULK_SLOPE], reals[_BULK_OFFSET]),
        )
        escape = simd.if_greater(load(block, own + _FLOOR), score, -1.0, escape)
        arrival = fma(total, reals[_ARRIVAL_SLOPE], reals[_ARRIVAL_OFFSET])
        arrival = simd.if_greater(largest, reals[_BLOW_UP], np.nan, arrival)
        events = lanes.observe(block, score, escape, arrival) & active
        steps += 1
    noise.store_generator(block, GENERATOR, generator)
    return lanes.outcome(steps, events)

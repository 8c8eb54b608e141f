"""Replay needs a state's step to be the same whenever it is taken, and beside whichever others."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rarefield.equations.runtime.batches import padded_length
from rarefield.equations.runtime.calls import ALWAYS_FULL, AS_THEY_COME, ONE_BY_ONE, Calls
from rarefield.errors import InputError
from rarefield.kernels.simd import LANES

_WARM_UP, _ROUNDS, _ORDERS = 3, 3, 2
# A difference above this share of what sets the states apart is more than rounding.
_ROUNDING = 1e-3
_NAMES = "step", "score", "in_a", "in_b"
# A call costs about as much as stepping this many more states would.
_STATES_OF_OVERHEAD = 128

Batch = tuple[np.ndarray, np.ndarray, np.ndarray]


def _batches(calls: Calls, start: np.ndarray, last_clock: int) -> Iterator[Batch]:
    count = calls.model.batch
    generator, states = np.random.default_rng(0), np.tile(start, (count, 1))
    for turn in range(_WARM_UP + _ROUNDS):
        normals = generator.normal(size=(count, math.prod(calls.noise_shape)))
        clocks = generator.integers(max(last_clock, 1), size=count).astype(float)
        if turn >= _WARM_UP:
            yield states, normals, clocks
        states = calls.advanced(states, normals, clocks)[0].copy()


def _results(calls: Calls, batch: Batch, picked: np.ndarray) -> list[np.ndarray]:
    """One for each of `_NAMES`."""
    states, notes = calls.advanced(*(part[picked] for part in batch))
    return [states.copy(), *notes.T[:3]]


def _differing(first: list[np.ndarray], second: list[np.ndarray], picked: np.ndarray) -> str:
    pairs = zip(_NAMES, first, second, strict=True)
    return next((n for n, a, b in pairs if not np.array_equal(a[picked], b, equal_nan=True)), "")


def _require_repeatable(calls: Calls, batch: Batch, whole: list[np.ndarray]) -> None:
    everyone = np.arange(len(batch[0]))
    other = _results(calls, (batch[0], -batch[1], batch[2]), everyone)
    if name := _differing(whole, _results(calls, batch, everyone), everyone):
        raise InputError(
            f"the model's {name} is not repeatable: the same states and noise give another result "
            "the second time. Take all random numbers from `noise`, and keep in the state "
            "whatever one step hands to the next"
        )
    if np.array_equal(whole[0], other[0]):
        raise InputError("the model's step does not depend on its noise; add that to the states")


def _require_separate(calls: Calls, batch: Batch, whole: list[np.ndarray]) -> None:
    count = min(len(batch[0]), LANES)
    alone = zip(*(_results(calls, batch, lane) for lane in np.c_[:count]), strict=True)
    for name, together, parts in zip(_NAMES[:2], whole, alone, strict=False):
        gap = np.abs(np.concatenate(parts) - together[:count]).max()
        if gap > _ROUNDING * np.ptp(together, axis=0).max() + 1e-12 * np.abs(together).max():
            raise InputError(
                f"the model's {name} mixes the states of a batch: one's result depends on the "
                "others. Leave the first axis out of every sum, mean and transform"
                + ", and give p.t the axes of a state, as in p.t[:, None]"
                * calls.timed
            )


def _checked(calls: Calls, batch: Batch) -> list[np.ndarray]:
    whole = _results(calls, batch, np.arange(len(batch[0])))
    _require_repeatable(calls, batch, whole)
    _require_separate(calls, batch, whole)
    return whole


def _batching(calls: Calls, batches: Iterator[Batch]) -> int:
    found, generator, most = AS_THEY_COME, np.random.default_rng(1), calls.model.batch
    for batch in batches:
        whole = _checked(calls, batch)
        for count in range(1, most + 1):
            picked = generator.permutation(most)[:count]
            if _differing(whole, _results(calls, batch, picked), picked):
                found = max(found, ONE_BY_ONE if count == most else ALWAYS_FULL)
    return found


def _bits(calls: Calls, batch: Batch, size: int, order: np.ndarray) -> bytes:
    """A digest of every state's results, when they are stepped in an order, `size` at a time."""
    groups = np.resize(order, (-(-len(order) // size), size))
    parts = zip(*(_results(calls, batch, group) for group in groups), strict=True)
    digest = hashlib.sha256()
    for part in parts:
        found = np.concatenate(part)[np.argsort(order)]
        digest.update(np.where(np.isnan(found), np.nan, found).tobytes())
    return digest.digest()


def _slowness(sizes: Sequence[int], loads: Sequence[int]) -> float:
    """What it costs to have only these sizes, summed over some numbers of states."""
    costs = (
        padded_length(sizes, load) + _STATES_OF_OVERHEAD * -(-load // sizes[-1]) for load in loads
    )
    return sum(cost / (load + _STATES_OF_OVERHEAD) for cost, load in zip(costs, loads, strict=True))


def _sizes_alike(calls: Calls, batches: Iterator[Batch]) -> tuple[int, ...]:
    """The quickest set of sizes that all round alike, wherever in the batch a state lies."""
    generator, most = np.random.default_rng(1), calls.model.batch
    bits = dict.fromkeys(calls.sizes, b"")
    for batch in batches:
        _checked(calls, batch)
        for size in list(bits):
            seen = {_bits(calls, batch, size, generator.permutation(most)) for _ in range(_ORDERS)}
            bits[size] += seen.pop()
            if seen:
                del bits[size]
    alike = [tuple(size for size in bits if bits[size] == one) for one in bits.values()]
    return min(alike, key=lambda sizes: _slowness(sizes, calls.sizes), default=(1,))


def repeatable(calls: Calls, start: np.ndarray, last_clock: int) -> Calls:
    """With the cheapest batching that keeps every state's bits. BLAS rounds by a batch's size."""
    batches = _batches(calls, start, last_clock)
    if calls.model.batch > LANES:
        return replace(calls, listed_sizes=_sizes_alike(calls, batches))
    return replace(calls, batching=_batching(calls, batches))

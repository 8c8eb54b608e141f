"""The sizes of the batches that a simulator's functions are handed."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np

from rarefield.kernels.simd import LANES

# From here on, doubling would waste too much on padding.
_FINER_FROM = 128


def blocks_in(batch: int) -> int:
    return max(batch // LANES, 1)


def sizes_up_to(batch: int) -> Sequence[int]:
    """A batch over 16 has only a few, as JAX compiles anew for each."""
    if batch <= LANES:
        return range(1, batch + 1)
    doubled = [LANES << power for power in range((batch // LANES).bit_length())]
    between = [size * 3 // 2 for size in doubled if size >= _FINER_FROM]
    return sorted({batch, *(size for size in doubled + between if size < batch)})


def padded_length(sizes: Sequence[int], count: int) -> int:
    """Of so many states in batches of the largest size, and then one that holds the rest."""
    rest = count % sizes[-1]
    return count - rest + (rest and sizes[bisect_left(sizes, rest)])


def mapped(function: Callable[..., tuple], sizes: Sequence[int], *arrays: np.ndarray) -> tuple:
    """Call a function of arrays with a row a state, on batches of those sizes alone."""
    count, most = len(arrays[0]), sizes[-1]
    if (length := padded_length(sizes, count)) > count:
        padded = (array[np.arange(length) % count] for array in arrays)
        return tuple(part[:count] for part in mapped(function, sizes, *padded))
    if count <= most:
        return function(*arrays)
    whole: list[np.ndarray] = []
    for first in range(0, count, most):
        parts = function(*(array[first : first + most] for array in arrays))
        whole = whole or [np.empty((count, *part.shape[1:]), part.dtype) for part in parts]
        for array, part in zip(whole, parts, strict=True):
            array[first : first + most] = part
    return tuple(whole)

"""Whether paths have come to rest in one well, from their frames: by frame, path and number."""

import numpy as np

from rarefield.equations.pilots.well import SETTLED, memory_of
from rarefield.equations.wells.basin import widest_directions

# A well holds all but this many of 16 paths for 48 relaxation times, so a stay lasts 200 or more.
MOST_STRAYS = 4
# The slowest direction is chosen for its memory, and so may keep more than a single number.
_SLOWEST_SETTLED = 0.6
_RUN = 4


def _along_slowest(seen: np.ndarray) -> np.ndarray:
    """A hop to another well may be lost among many numbers. It shows in the means of short runs.

    Half the runs give the direction. The others are returned along it, by frame, run and path.
    """
    spread = np.median(seen.std(axis=0), axis=0)
    offsets = (seen - np.median(seen, axis=(0, 1))) / np.where(spread > 0, spread, np.inf)
    runs = offsets.reshape(-1, _RUN, *offsets.shape[1:])
    means = np.concatenate(runs[::2].mean(axis=1))
    (direction,), _ = widest_directions(means - means.mean(axis=0), 1)
    return (runs[1::2] @ direction).swapaxes(0, 1)


def at_rest(seen: np.ndarray, needed: np.ndarray | None) -> np.ndarray | None:
    """Which numbers have settled, if all that are needed have: by default, all that fluctuate."""
    memory = memory_of(seen)
    settled = memory < SETTLED
    if not settled.any() or (memory >= SETTLED)[slice(None) if needed is None else needed].any():
        return None
    slowest = _along_slowest(seen[..., settled]).reshape(_RUN, -1, 1)
    return None if settled.sum() > 1 and memory_of(slowest)[0] >= _SLOWEST_SETTLED else settled


def by_likeness(seen: np.ndarray, needed: np.ndarray | None) -> np.ndarray:
    """The paths, from the most usual to those that strayed furthest."""
    along = _along_slowest(seen if needed is None else seen[..., needed])
    means = along.mean(axis=(0, 1))
    middle = np.sort(means)[len(means) // 2]
    return np.argsort(((along - middle) ** 2).mean(axis=(0, 1)), kind="stable")


def each_at_rest(seen: np.ndarray, needed: np.ndarray | None) -> bool:
    """Whether most paths have settled, though perhaps in different wells."""
    offsets = seen - seen.mean(axis=0)
    with np.errstate(all="ignore"):
        memory = np.median((offsets[1:] * offsets[:-1]).mean(axis=0) / offsets.var(axis=0), axis=0)
    return not (memory >= SETTLED)[slice(None) if needed is None else needed].any()

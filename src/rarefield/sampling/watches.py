"""Where sixteen walkers are put in a stratum, and for how long they are watched."""

import math
from typing import NamedTuple

import numpy as np

from rarefield.kernels.lanes import Floats
from rarefield.kernels.simd import LANES
from rarefield.models.dynamics import Dynamics
from rarefield.models.stratum import Stratum


class Watch(NamedTuple):
    """A state a lane; and the steps before the watch begins, and those that it lasts."""

    rows: Floats
    burn_in: int
    length: int


def _tiled(
    stratum: Stratum, period: float, wanted: float, jitter: float
) -> tuple[np.ndarray, float]:
    """In steps: when each lane's watch begins, and its length. They tile a short stratum."""
    width, tiles = (stratum.high - stratum.low) * period, LANES
    while tiles > 1 and width < tiles * wanted:
        tiles //= 2
    length = min(width / tiles, wanted) if tiles == LANES else width / tiles
    if width == period:
        length *= math.ceil(wanted / length)
    free = max(width / tiles - length, 0.0)
    begins = stratum.low * period + np.arange(LANES) % tiles * (width / tiles) + jitter * free
    return np.rint(begins), length


def _by_density(stratum: Stratum, jitter: float) -> np.ndarray:
    quantiles = np.array(stratum.quantiles)
    parts, shares = np.divmod((np.arange(LANES) + jitter) * ((len(quantiles) - 1) / LANES), 1)
    first = np.minimum(parts.astype(int), len(quantiles) - 2)
    return quantiles[first] + shares * (quantiles[first + 1] - quantiles[first])


def next_watch(dynamics: Dynamics, cycles: float, jitter: float) -> Watch:
    """It is to last so many cycles, if the stratum allows. `jitter` is random, from 0 to 1."""
    stratum, seeds, clock, slow = dynamics.stratum, dynamics.seeds, dynamics.clock, dynamics.slow
    assert stratum is not None
    assert seeds is not None
    length = min(cycles * stratum.cycle, max(stratum.longest_watch, stratum.cycle)) / dynamics.dt
    burn_in = math.ceil(stratum.burn_in / dynamics.dt)
    if clock:
        begins, length = _tiled(stratum, clock.steps, length, jitter)
        counts = clock.within_period(begins - burn_in)
        rows = dynamics.encode(seeds.before(counts / clock.steps), counts)
    else:
        assert slow is not None
        places = _by_density(stratum, jitter)
        rows = dynamics.encode(slow.placed(seeds.at(places), places))
    return Watch(rows, burn_in, max(round(length), 1))

"""Following the wells round a period, with walkers that are carried from each phase to the next."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import spatial

from rarefield.equations.pilots.runs import NO_SCORE
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.process import Process
from rarefield.equations.runtime.kernels import shared
from rarefield.kernels.simd import LANES
from rarefield.sampling.free_paths import run_free
from rarefield.sampling.pilots import Stream

_NODES, _MOST_NODES = 32, 160
# Walkers in a well; fewer if the states of one lap would have more numbers than this.
_WALKERS, _MOST_NUMBERS = 128, 4e6
# In relaxation times: a walker forgets its past in so many.
FORGETTING = 8
# A node is added where lines between nodes miss a well by this many of its widths, and so many
# errors of the walkers' median. No width counts as less than this share of the well's travel.
_MISSED, _ERRORS, _THINNEST = 0.6, 4.5, 0.05


@dataclass(frozen=True, eq=False)
class Followed:
    """States by node, well and walker. A well that has vanished keeps those that it had last."""

    places: np.ndarray
    states: np.ndarray

    @property
    def typical(self) -> np.ndarray:
        """By node and well, the walker nearest to the centre: the mean may be no state at all."""
        offsets = self.states - self.states.mean(axis=2, keepdims=True)
        spread = offsets.std(axis=2, keepdims=True)
        distances = ((offsets / np.where(spread > 0, spread, 1)) ** 2).sum(axis=3)
        nearest = distances.argmin(axis=2)[..., None, None]
        return np.take_along_axis(self.states, nearest, axis=2)[:, :, 0]

    def node_at(self, place: float) -> int:
        return int(np.abs(self.places - place).argmin())


class _Walkers:
    def __init__(self, process: Process, chosen: Discretisation, time: float, rows: np.ndarray):
        """`rows` give the features that tell wells apart."""
        self._dynamics = process.dynamics(replace(chosen, score=NO_SCORE, sets=None))
        assert self._dynamics.clock is not None
        self.steps, self._rows, self._streams = self._dynamics.clock.steps, rows, itertools.count()
        self.relaxing = time / self._dynamics.dt

    def carried(self, states: np.ndarray, first: float, last: float) -> np.ndarray:
        """From one count of steps to another. Of a long stretch only the end is run."""
        steps = max(round(min(last - first, FORGETTING * self.relaxing)), 1)
        return self.after(states, last - steps, steps)

    def after(self, states: np.ndarray, first: float, steps: int) -> np.ndarray:
        dynamics, key = self._dynamics, Stream.FOLLOWING.key(next(self._streams))
        starts = dynamics.encode(np.concatenate(states), round(first))
        paths = run_free(dynamics, starts, 1, steps, key, shared.FAULT)
        moved, stays = paths.frames[0], paths.events[0] == 0
        if len(states) > 1:
            centres = np.median(states @ self._rows.T, axis=1)
            nearest = spatial.distance.cdist(moved @ self._rows.T, centres).argmin(axis=1)
            stays &= nearest == np.arange(len(states)).repeat(states.shape[1])
        wells = zip(
            states, moved.reshape(states.shape), stays.reshape(len(states), -1), strict=True
        )
        return np.array(
            [
                np.resize(new[kept], old.shape) if kept.mean() > 0.5 else old
                for old, new, kept in wells
            ]
        )


def _gap(first: np.ndarray, second: np.ndarray, middle: np.ndarray, thinnest: np.ndarray) -> float:
    """In widths, by how much some walkers differ from the mean of two other lots of them."""
    lots = np.quantile([first, second, middle], [0.16, 0.5, 0.84], axis=2)
    widths = np.maximum((lots[2] - lots[0]).min(axis=0) / 2, thinnest)
    gaps = np.abs(lots[:, 2] - (lots[:, 0] + lots[:, 1]) / 2) / np.where(widths > 0, widths, np.inf)
    return float(gaps.max())


def _with_jumps_resolved(nodes: dict[float, np.ndarray], walkers: _Walkers) -> None:
    centres = np.array([np.median(states, axis=1) for states in nodes.values()])
    thinnest, count = _THINNEST * np.ptp(centres, axis=0), nodes[0].shape[1]
    limit, waiting = _MISSED + _ERRORS / math.sqrt(count), [*itertools.pairwise(nodes)]
    for first, last in waiting:
        is_short = last - first < max(walkers.relaxing, 2) or len(nodes) >= _MOST_NODES
        if is_short or _gap(nodes[first], nodes[first], nodes[last], thinnest) < limit:
            continue
        middle = float(round((first + last) / 2))
        nodes[middle] = walkers.carried(nodes[first], first, middle)
        if _gap(nodes[first], nodes[last], nodes[middle], thinnest) > limit:
            waiting += [(first, middle), (middle, last)]


def follow(
    process: Process, chosen: Discretisation, wells: np.ndarray, rows: np.ndarray, time: float
) -> Followed:
    """From a state of each well at the time 0, and the longest of their relaxation times."""
    walkers = _Walkers(process, chosen, time, rows)
    count = LANES * int(
        np.clip(_MOST_NUMBERS / (_NODES * wells.size), 2 * LANES, _WALKERS) // LANES
    )
    states, settling = wells[:, None].repeat(count, axis=1), FORGETTING * walkers.relaxing
    if walkers.steps < 4 * settling:  # whole periods, as the well may be far from there meanwhile
        steps = round(math.ceil(settling / walkers.steps) * walkers.steps)
        nodes = {0.0: walkers.after(states, 0, steps)}
    else:
        nodes = {0.0: walkers.carried(states, 0, settling)}
    counts = np.unique(np.floor(np.linspace(0, walkers.steps, _NODES + 1)[:-1])).tolist()
    for first, last in itertools.pairwise(counts):
        nodes[last] = walkers.carried(nodes[first], first, last)
    nodes[walkers.steps] = walkers.carried(nodes[counts[-1]], counts[-1], walkers.steps)
    _with_jumps_resolved(nodes, walkers)
    counts = sorted(nodes)
    return Followed(np.array(counts) / walkers.steps, np.array([nodes[n] for n in counts]))

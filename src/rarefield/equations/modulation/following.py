"""Following the wells from place to place, with walkers that are carried along."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import spatial

from rarefield.equations.pilots.runs import NO_SCORE
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.process import Process
from rarefield.equations.runtime.kernels import shared
from rarefield.kernels.simd import LANES
from rarefield.models.dynamics import Dynamics
from rarefield.sampling.free_paths import run_free
from rarefield.sampling.pilots import Stream

NODES = 32
# In relaxation times: a walker forgets its past in so many.
FORGETTING = 8
# The walkers are fewer if the states of all the nodes would have more numbers than this.
_MOST_NUMBERS = 4e6


@dataclass(frozen=True, eq=False)
class Wells:
    """A state of each, rows that tell them apart, and the longest time in which any relaxes."""

    states: np.ndarray
    rows: np.ndarray
    time: float

    def crowd(self, most: int) -> np.ndarray:
        """By well and walker."""
        count = np.clip(_MOST_NUMBERS / (NODES * self.states.size), 2 * LANES, most)
        return self.states[:, None].repeat(LANES * int(count // LANES), axis=1)


@dataclass(frozen=True, eq=False)
class Followed:
    """States by node, well and walker. A well that has vanished keeps those that it had last."""

    places: np.ndarray
    states: np.ndarray

    @cached_property
    def centres(self) -> np.ndarray:
        return np.median(self.states, axis=2)

    @cached_property
    def typical(self) -> np.ndarray:
        """By node and well, the walker nearest to the centre, which may be no state at all."""
        offsets = self.states - self.states.mean(axis=2, keepdims=True)
        spread = offsets.std(axis=2, keepdims=True)
        distances = ((offsets / np.where(spread > 0, spread, 1)) ** 2).sum(axis=3)
        nearest = distances.argmin(axis=2)[..., None, None]
        return np.take_along_axis(self.states, nearest, axis=2)[:, :, 0]

    def node_at(self, place: float) -> int:
        return int(np.abs(self.places - place).argmin())

    def centre_at(self, well: int, places: np.ndarray) -> np.ndarray:
        """With a last axis over the state's numbers."""
        tracks = self.centres[:, well].T
        return np.stack([np.interp(places, self.places, track) for track in tracks], axis=-1)


def unscored(process: Process, chosen: Discretisation) -> Dynamics:
    return process.staying().dynamics(replace(chosen, score=NO_SCORE, sets=None))


class Carrier:
    """Walkers that meet B or stray to another well are replaced by copies of the rest."""

    def __init__(self, rows: np.ndarray) -> None:
        self._rows, self._streams = rows, itertools.count()

    def __call__(
        self, dynamics: Dynamics, states: np.ndarray, steps: int, clock: float = 0
    ) -> np.ndarray:
        starts, key = (
            dynamics.encode(np.concatenate(states), clock),
            Stream.FOLLOWING.key(next(self._streams)),
        )
        paths = run_free(dynamics, starts, 1, steps, key, shared.FAULT)
        moved, stays = paths.frames[0], paths.events[0] == 0
        if len(states) > 1:
            centres = np.median(states @ self._rows.T, axis=1)
            nearest = spatial.distance.cdist(moved @ self._rows.T, centres).argmin(axis=1)
            stays &= nearest == np.arange(len(states)).repeat(states.shape[1])
        found = states.copy()
        for well, kept in enumerate(stays.reshape(len(states), -1)):
            if kept.mean() > 0.5:
                found[well] = np.resize(moved.reshape(states.shape)[well, kept], states.shape[1:])
        return found

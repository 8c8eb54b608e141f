"""The shortcut of long domains: once a lone front has left its wall, only its window is stepped.

The rest of the field merely fluctuates in its wells. A regenerated path has it from a run in the
well, which has the same law.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rarefield.allen_cahn.kernels import window as kernel
from rarefield.allen_cahn.kernels.sweep import DT, KICK
from rarefield.allen_cahn.scores import Projection, linear_score
from rarefield.allen_cahn.sets import Sets
from rarefield.allen_cahn.theory import fronts
from rarefield.allen_cahn.theory.lattice import Lattice
from rarefield.kernels import lanes, noise
from rarefield.kernels.compilation import address_of
from rarefield.kernels.lanes import Floats
from rarefield.kernels.simd import LANES
from rarefield.models.dynamics import Dynamics, Shortcut

# A second front changes T and τ by about as much as the domain holds of them at equilibrium.
MOST_FRONTS = 0.006
# A wall at distance x lowers a front's energy by this times exp(−√2 x).
_WALL_ENERGY = 8 * math.sqrt(2)
# Half the window is the distance at which that is this many times 1/β, and no less than the second.
_UNFELT, _LEAST_REACH = 0.05, 5.5
# In a domain shorter than this many windows there is nothing to gain.
_FEWEST_WINDOWS = 1.6
# The front strays this far from the middle before the window follows.
_SLACK = 0.7
# The window takes over this many deviations of the field's mean past the reach of the wall.
_CLEAR_DEVIATIONS = 1.0
# A replica is given up when less than this is left of its reversed domain.
_ABSORBED = 0.35
# The field forgets its past in this time, to a part in 400.
_RELAXATION = 3.0


def reach(beta: float) -> float:
    return max(math.log(_WALL_ENERGY * beta / _UNFELT) / math.sqrt(2), _LEAST_REACH)


def window_sites(lattice: Lattice, beta: float) -> int | None:
    """None where a window would be wrong, or of no use."""
    few = fronts.equilibrium_fronts(beta, lattice.length) <= MOST_FRONTS
    if not few or lattice.length < _FEWEST_WINDOWS * 2 * reach(beta):
        return None
    return 2 * math.ceil(reach(beta) / lattice.dx)


def constants(
    lattice: Lattice, beta: float, scalars: list[float], sets: Sets, score: Projection
) -> dict[str, np.ndarray]:
    """What a set-up stores of the window. `score` is that of a front on the plateau."""
    if (sites := window_sites(lattice, beta)) is None:
        return {}
    well = lattice.state(0) * (1 - 2 * sets.linear_median)
    per_length = 2 * well.max() / lattice.dx
    deviation = sets.linear_deviation / -linear_score(lattice).even[0]
    # The outside's sum is an Ornstein–Uhlenbeck process, whose variance and noise give its rate.
    memory = math.exp(-len(well) * scalars[KICK] ** 2 / (2 * deviation**2))
    kick = deviation * math.sqrt((1 - sites / len(well)) * (1 - memory**2))
    floor = _ABSORBED * per_length - well.sum()
    front = well * np.tanh((lattice.x - reach(beta)) / math.sqrt(2))
    level = score(front) - _CLEAR_DEVIATIONS * deviation * score.even[0]
    return {
        "level": np.array(level, np.float32),
        "reals": kernel.pack(scalars, well, sites, _SLACK * per_length, (memory, kick), floor),
        "well": well.astype(np.float32),
        "epoch": np.array(math.ceil(_RELAXATION / scalars[DT])),
    }


def _sum(fields: np.ndarray) -> np.ndarray:
    """In one order, on any CPU."""
    return np.cumsum(fields, axis=1, dtype=float)[:, -1]


@dataclass(frozen=True, eq=False)
class _Window:
    whole: Dynamics
    well: Floats
    places: Floats
    epoch: int

    @property
    def sites(self) -> int:
        return len(self.well) - len(self.places) + 1

    def enter(self, fields: Floats) -> Floats:
        # Reversing the sites up to the front does the most to bring the field back to the well.
        gains = [np.cumsum(-side, axis=1, dtype=float) for side in (fields, fields[:, ::-1])]
        mirrored = gains[1].max(axis=1) > gains[0].max(axis=1)
        fields = np.where(mirrored[:, None], fields[:, ::-1], fields)
        front = np.where(mirrored, gains[1].argmax(axis=1), gains[0].argmax(axis=1)) + 1
        first = np.clip(front - self.sites // 2, 0, len(self.places) - 1)
        inside = np.take_along_axis(fields, first[:, None] + np.arange(self.sites), axis=1)
        fluctuation = _sum(fields) - _sum(inside) - self.places[first, kernel.OUTSIDE]
        return np.column_stack([inside, fluctuation, first, mirrored]).astype(np.float32)

    def _in_the_well(self, steps: NDArray[np.int64], key: noise.Key) -> Floats:
        """A run in the well at any steps. Each epoch has a stream, and starts an epoch early."""
        epochs, offsets = np.divmod(steps, self.epoch)
        distinct, places = np.unique(epochs, return_inverse=True)
        found, block = np.empty((len(steps), len(self.well)), np.float32), self.whole.new_block(key)
        states = self.whole.states_in(block)
        for group in range(0, len(distinct), LANES):
            states[:], now = self.well[:, None], 0
            for later in 0, 1:
                lanes.start_streams(block, key, distinct[group : group + LANES] + later)
                self.whole.run(block, self.epoch * (1 - later))
            own = np.flatnonzero((places >= group) & (places < group + LANES))
            for frame in own[np.argsort(offsets[own])]:
                now += self.whole.run(block, offsets[frame] - now)[0]
                found[frame] = states[:, places[frame] - group]
        return found

    def restore(self, states: Floats, steps: NDArray[np.int64], key: noise.Key) -> Floats:
        extra, sites = states[:, self.sites :], np.arange(len(self.well))
        first = extra[:, kernel.FIRST_SITE].astype(int)
        side = (sites >= first[:, None] + self.sites).astype(float) - (sites < first[:, None])
        fields, weights = side * self._in_the_well(steps, key), np.abs(side) * self.well
        wanted = self.places[first, kernel.OUTSIDE] + extra[:, kernel.FLUCTUATION].astype(float)
        fields += weights * ((wanted - _sum(fields)) / _sum(weights))[:, None]
        fields[side == 0] = states[:, : self.sites].ravel()
        return np.where(extra[:, kernel.MIRRORED, None] > 0, fields[:, ::-1], fields).astype("f4")


def shortcut(whole: Dynamics, stored: Mapping[str, np.ndarray]) -> Shortcut:
    window = _Window(whole, stored["well"], kernel.places_in(stored["reals"]), int(stored["epoch"]))
    dynamics = Dynamics(
        kernel_address=address_of(kernel.advance, lanes.KERNEL_SIGNATURE),
        reals=stored["reals"],
        integers=np.array([window.sites]),
        start=window.enter(whole.start[None])[0],
        scratch_rows=kernel.PLACE,
        dt=whole.dt,
        max_steps=whole.max_steps,
    )
    return Shortcut(float(stored["level"]), dynamics, window.enter, window.restore)

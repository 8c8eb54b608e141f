"""What the network sees of a point: the widest directions of the way to B, and the time."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rarefield.equations.pilots.well import SETTLED, WellSamples, memory_of
from rarefield.equations.processes import symmetry
from rarefield.equations.processes.process import Process
from rarefield.equations.wells.basin import widest_directions
from rarefield.kernels.simd import LANES
from rarefield.programs.descriptors import Descriptors

_MOST_DIRECTIONS, _MOST_STATES = 12, 2000
# A number's unit is its spread in the well, but at least this share of its spread on the way.
_LEAST_UNIT = 0.1
# A direction's spread is brought only partly to the widest's, so that mere noise stays faint.
_EVENING = 0.6
# A number wanders for ever if a run's second half takes it this much further than the first.
_WANDERING = 1.3
# The model's own score levels off at so many times its spread.
_REACH_OF_GIVEN = 4.0


def _directions(way: np.ndarray, idle: np.ndarray, hidden: Any = False) -> tuple[np.ndarray, ...]:
    """A centre and a basis."""
    both = np.r_[way, idle[:: len(idle) // len(way) + 1]]
    centre, spread = both.mean(axis=0), both.std(axis=0)
    is_seen = (spread > 1e-12 * np.abs(centre)) & np.logical_not(hidden)
    unit = np.where(is_seen, np.maximum(idle.std(axis=0), _LEAST_UNIT * spread), np.inf)
    rows, squares = widest_directions((both - centre) / unit, _MOST_DIRECTIONS)
    widths = np.sqrt(squares[kept := squares > 1e-8 * squares[0]])
    return centre, rows[kept] / unit / (widths**_EVENING * widths[0] ** (1 - _EVENING))[:, None]


def _wanderers(process: Process, well: WellSamples) -> np.ndarray:
    """Such as a free phase. A long run takes them where nothing was learnt."""
    frames = well.states.reshape(-1, LANES, process.size)
    early, late = (np.abs(half - frames[0]).mean(axis=(0, 1)) for half in np.array_split(frames, 2))
    wander = (late > _WANDERING * early) & (memory_of(frames) >= SETTLED)
    return wander & (process.quantity == "mfpt" and not wander.all())


@dataclass(frozen=True, eq=False)
class Features:
    """Linear ones, `basis @ (state − centre)`; then of descriptors, a given score and the time."""

    centre: np.ndarray
    basis: np.ndarray
    descriptors: Descriptors | None
    described_centre: np.ndarray
    described_basis: np.ndarray
    # The middle and the spread of the model's own score, if it has one.
    given: tuple[float, float] | None
    horizon: float | None
    period: float | None
    # Taken off the linear ones, where a well has moved.
    shifts: Any = 0.0

    @classmethod
    def of(
        cls,
        process: Process,
        well: WellSamples,
        way: np.ndarray,
        idle: np.ndarray,
        in_b: np.ndarray,
    ) -> Self:
        """From points on the way to B, points that did not take it, and states in B."""
        way, idle = (one[:: len(one) // _MOST_STATES + 1] for one in (way, idle))
        given, both = None, np.r_[way, idle]
        if process.model.score:
            scores = process.at(both[:, -1]).given_scores(both[:, :-1])
            low, middle, high = np.nanquantile(scores, [0.05, 0.5, 0.95]).tolist()
            given = (middle, (high - low) / 3) if 0 < high - low < np.inf else None
        way, idle, descriptors, has_copies = way[:, :-1], idle[:, :-1], process.arrangement, True
        if not descriptors:
            descriptors, has_copies = symmetry.patches_of(process, both[:, :-1], in_b)
        centre, basis = process.start, np.zeros((0, process.size))
        if not has_copies:
            centre, basis = _directions(way, idle, _wanderers(process, well))
        middle_and_mix = (
            _directions(*map(descriptors, (way, idle))) if descriptors else (basis,) * 2
        )
        times = process.horizon, process.period
        return cls(centre, basis, descriptors, middle_and_mix[0], middle_and_mix[1], given, *times)

    def mixed(self, described: Any) -> Any:
        return (described - self.described_centre) @ self.described_basis.T

    def last_ones(self, given: Any, time: Any) -> list[Any]:
        """Of numbers or of formulas."""
        found = []
        if self.given:
            scaled = (given - self.given[0]) * (1 / self.given[1])
            found.append(np.minimum(np.maximum(scaled, -_REACH_OF_GIVEN), _REACH_OF_GIVEN))
        if self.horizon:
            left = np.maximum(1 - time / self.horizon, 0.0)
            found += [3 * left - 1.5, 3 * np.sqrt(np.sqrt(left)) - 2.4]
        elif self.period:
            turns = time * (2 * np.pi / self.period)
            found += [np.cos(turns), np.sin(turns)]
        return found

    def __call__(self, process: Process, points: np.ndarray) -> np.ndarray:
        states, times = points[:, :-1], points[:, -1]
        parts = [(states - self.centre) @ self.basis.T - self.shifts]
        if self.descriptors:
            parts.append(self.mixed(self.descriptors(states)))
        given = process.at(times).given_scores(states) if self.given else None
        return np.column_stack([*parts, *self.last_ones(given, times)])

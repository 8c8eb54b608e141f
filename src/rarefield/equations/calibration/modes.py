"""Which modes of an SDE are far slower than those that make its transition, or far faster."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from rarefield.equations.pilots.diagnosis import states_in_b
from rarefield.equations.pilots.well import WellSamples, widths_of
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.sde import SDEProcess

# Two rates are far apart from this ratio.
FAR_APART = 80.0
_MOST_COMPONENTS, _STATES, _NUDGE = 200, 32, 1e-3
# Beside the largest in its row, an entry this small is the rounding of a zero.
_ROUNDING = 1e-11
# The noise of the fast modes reaches a state within this many of their fluctuations.
_WITHIN_REACH = 45.0
_RELAXING_STEPS = 80


class Modes:
    """Of the drift in the start's well, from the slowest on, and in units of `scale`."""

    def __init__(self, process: Any, well: WellSamples) -> None:
        self.process, self._well = process, well
        self.scale = widths_of(process, well.states, well.chosen.dt)
        # Some paths may have left for another well.
        nearest = np.argsort(
            np.abs((well.states - np.median(well.states, axis=0)) / self.scale).max(axis=1)
        )
        self.states = well.states[
            nearest[: len(nearest) * 3 // 4 : max(len(nearest) // _STATES, 1)]
        ]
        self.jacobian = self.jacobians_at(self.states).mean(axis=0)
        rates, rows, columns = linalg.eig(self.jacobian, left=True)
        order = np.argsort(np.abs(rates), kind="stable")
        self.rates, self._rows, self._columns = (
            rates[order],
            rows.T[order].conj(),
            columns[:, order],
        )

    @staticmethod
    def suit(process: Process) -> bool:
        return isinstance(process, SDEProcess) and 1 < process.size <= _MOST_COMPONENTS

    def jacobians_at(self, states: np.ndarray) -> np.ndarray:
        return np.nan_to_num(
            self.process.jacobians(states, _NUDGE * self.scale), posinf=0, neginf=0
        )

    def projector(self, chosen: np.ndarray) -> np.ndarray:
        """Onto some of the modes, along the rest."""
        rows, columns = self._rows[chosen], self._columns[:, chosen]
        return np.asarray((columns @ np.linalg.pinv(rows @ columns) @ rows).real)

    def slowest_rows(self, count: int) -> np.ndarray:
        """Orthonormal ones, whose products with a state change only slowly."""
        rows = np.r_[self._rows[:count].real, self._rows[:count].imag]
        rows = np.linalg.svd(rows, full_matrices=False)[2][:count]
        return np.asarray(rows * (np.abs(rows) > _ROUNDING))

    @cached_property
    def in_b(self) -> np.ndarray | None:
        found = states_in_b(self.process, self._well.chosen, self._well.states)
        return None if found is None else found[0]

    def _reach_b_without(self, count: int) -> bool:
        """Whether the other modes can make the transition while the slowest so many stand still."""
        process, rows, scale = self.process, self.slowest_rows(count), self.scale
        if self.in_b is None:
            return False
        fast = np.eye(process.size) - rows.T @ rows
        state = process.start + fast @ ((self.in_b - process.start) / scale) * scale
        offsets = (self._well.states - self._well.states.mean(axis=0)) / scale @ fast
        way = (state - process.start) / scale
        weights = np.linalg.lstsq(offsets.T / math.sqrt(len(offsets)), way, rcond=1e-6)[0]
        is_spanned = np.linalg.norm(
            weights @ offsets / math.sqrt(len(offsets)) - way
        ) < 0.1 * np.linalg.norm(way)
        if is_spanned and np.linalg.norm(weights) < _WITHIN_REACH and process.lies_in_b(state):
            return True
        # Holding a mixture still moves the state, which may then have to relax back into B.
        time = 0.25 / abs(self.rates[count])
        for _ in range(_RELAXING_STEPS):
            slopes = self.jacobians_at(state[None])[0]
            matrix, drift = (
                np.eye(process.size) / time - fast @ slopes @ fast,
                np.nan_to_num(process.drift(state)),
            )
            state = state + np.linalg.lstsq(matrix, fast @ (drift / scale))[0] * scale
        return bool(process.lies_in_b(state))

    @cached_property
    def slow_count(self) -> int:
        """How many modes only modulate the transition, and lie far below those that make it."""
        sizes = np.abs(self.rates)
        gaps = np.flatnonzero(sizes[1:] > FAR_APART * sizes[:-1]) + 1
        return max((count for count in gaps.tolist() if self._reach_b_without(count)), default=0)

    @property
    def transition_rate(self) -> float:
        """That of the slowest mode that takes part. Where nothing holds it, that of its noise."""
        if self.in_b is None or self.slow_count:
            return float(abs(self.rates[self.slow_count]))
        process, rows = self.process, self._rows / self.scale
        noises = np.linalg.norm(rows @ process.noise_matrices(process.start[None])[0], axis=1)
        ways = np.abs(rows @ (self.in_b - process.start))
        paces = np.where(ways > 0, noises / np.where(ways > 0, ways, 1), np.inf) ** 2
        return float(np.maximum(np.abs(self.rates), paces).min())

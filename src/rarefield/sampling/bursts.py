"""Bursts: a few steps from each of many states, to see how the score moves there."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import lanes, noise
from rarefield.kernels.compilation import compiled
from rarefield.kernels.lanes import ARRIVAL, RECORD, STATE, STOP_BELOW, Floats
from rarefield.kernels.simd import LANES
from rarefield.models import effort
from rarefield.models.dynamics import Dynamics
from rarefield.sampling import driver


@dataclass(frozen=True)
class Bursts:
    """An item a burst. A score is +inf after B, and −inf after A or a blow-up."""

    # After one step, and after the rest.
    first_scores: Floats
    last_scores: Floats
    ends: Floats


@compiled
def _burst(kernel: tuple, block: Floats, steps: int, scores: Floats, active: int) -> int:
    """Returns the mask of the lanes that go on."""
    while steps and active:
        # The record of the last step alone is its score.
        block[RECORD] = -np.inf
        taken, events = lanes.advance(kernel, block, active, max(steps - 1, 1))
        steps -= taken
        for lane in range(LANES):
            if events >> lane & 1:
                scores[lane] = np.inf if block[ARRIVAL, lane] >= 0 else -np.inf
            elif active >> lane & 1:
                scores[lane] = block[RECORD, lane]
        active &= ~events
    return active


@compiled
def _bursts(
    kernel: tuple,
    block: Floats,
    states: Floats,
    key: noise.Key,
    steps: int,
    scores: NDArray[np.float32],
) -> None:
    for first in range(0, len(states), LANES):
        for lane in range(LANES):
            lanes.load_state(block, lane, states[first + lane])
            driver.switch_stream(block, lane, key, first + lane)
        group = scores[:, first : first + LANES]
        active = _burst(kernel, block, 1, group[0], lanes.ALL_LANES)
        for lane in range(LANES):
            group[1, lane] = group[0, lane]
        _burst(kernel, block, steps, group[1], active)
        for lane in range(LANES):
            for row in range(states.shape[1]):
                states[first + lane, row] = block[STATE + row, lane]


def run_bursts(dynamics: Dynamics, states: Floats, steps: int, key: noise.Key) -> Bursts:
    """One step and then `steps` more from each of a multiple of 16 states, each on a stream."""
    block, ends = dynamics.new_block(key), np.array(states, order="C")
    block[STOP_BELOW], scores = 0, np.zeros((2, len(states)), np.float32)
    _bursts(dynamics.kernel, block, ends, key, steps, scores)
    dynamics.raise_pending()
    effort.spend(len(states) / LANES * steps * dynamics.work)
    return Bursts(scores[0], scores[1], ends)

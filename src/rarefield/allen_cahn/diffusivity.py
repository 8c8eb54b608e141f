"""Measuring how fast a free front diffuses."""

import math

import numpy as np

from rarefield.allen_cahn.model import allen_cahn
from rarefield.allen_cahn.theory.instantons import front_profile
from rarefield.kernels import noise
from rarefield.models.contract import Numerics

_LENGTH, _LAG, _BLOCKS = 40.0, 8.0, 600


def measure_diffusivity(beta: float, seed: int = 0) -> tuple[float, float]:
    """D and its standard error, from fronts set free in the middle of a long domain."""
    setup = allen_cahn.set_up({"beta": beta, "L": _LENGTH}, Numerics(score="linear"))
    dynamics = allen_cahn.dynamics(setup)
    assert dynamics.x is not None
    x, steps = dynamics.x, round(_LAG / dynamics.dt)
    block = dynamics.new_block(noise.make_key(seed, round(1000 * beta)))
    fields, products = dynamics.states_in(block), []
    for _ in range(_BLOCKS):
        fields[:] = front_profile(x, _LENGTH, _LENGTH / 2)[:, None]
        positions = []
        for _ in range(4):
            dynamics.run(block, steps)
            # The sharp step that best matches the field, which ignores the noise far from it.
            positions.append(x[np.cumsum(fields, axis=0).argmin(axis=0)])
        # The inner displacement times the outer one: errors of position drop out of the mean.
        products.append((positions[2] - positions[1]) * (positions[3] - positions[0]))
    samples = np.concatenate(products) / (2 * steps * dynamics.dt)
    return float(samples.mean()), float(samples.std(ddof=1) / math.sqrt(len(samples)))

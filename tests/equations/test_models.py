import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from support import assert_within_errors, dynamics_of

from rarefield import SDE, ReactionDiffusion, rate
from rarefield.kernels import noise
from rarefield.models.contract import Numerics

FIELD = ReactionDiffusion(
    reaction=lambda u, p: u - u**3 - p.tilt,
    noise=0.5,
    length=4,
    start=lambda x, p: 1 + 0.1 * np.sin(x),
    diffusion=0.7,
    score=lambda mean, p: -mean,
    in_a=lambda mean, p: mean > 0.5,
    in_b=lambda mean, p: mean < -0.5,
    dx=0.25,
    dt=0.01,
    parameters={"tilt": 0.1},
)


@pytest.mark.parametrize(
    ("boundary", "padding"), [("dirichlet", "constant"), ("neumann", "edge"), ("periodic", "wrap")]
)
def test_a_field_follows_numpy_on_the_same_noise(boundary, padding):
    dynamics = dynamics_of(replace(FIELD, boundary=boundary), {"tilt": 0.1}, Numerics())
    key, steps = noise.make_key(3), 100
    block = dynamics.new_block(key)
    field = dynamics.states_in(block).astype(float)
    for normals in noise.normals(key, steps * 16).reshape(steps, 16, -1):
        kick = 0.5 * math.sqrt(0.01 / 0.25) * normals[: dynamics.sites]
        u = field + kick / 2
        curvature = np.diff(np.pad(u, ((1, 1), (0, 0)), padding), 2, axis=0) / 0.25**2
        field += 0.01 * (0.7 * curvature + u - u**3 - 0.1) + kick
    dynamics.run(block, steps)
    np.testing.assert_allclose(dynamics.states_in(block), field, atol=2e-5)


def test_the_sets_of_a_field_see_the_mean_of_its_observable():
    flipped = replace(
        FIELD, boundary="periodic", observable=lambda u, p: -u, score=lambda m, p: m,
        in_a=lambda m, p: m < -0.5, in_b=lambda m, p: m > 0.5,
    )  # fmt: skip
    plain = replace(FIELD, boundary="periodic")
    first, second = (rate(model=model, replicas=64, realisations=2) for model in (flipped, plain))
    assert first.log_mfpt == second.log_mfpt


@pytest.mark.parametrize(("method", "end"), [("ams", 5.0), ("direct", 2.0)])
def test_the_probability_of_b_before_a_matches_the_scale_function(method, end):
    dt = 1e-3
    model = SDE(
        drift=lambda x, p: -x, noise=math.sqrt(2), start=1.0, score=lambda x, p: x,
        in_a=lambda x, p: x <= 0, in_b=lambda x, p: x >= end, dt=dt, quantity="probability",
        discrete=True,
    )  # fmt: skip
    result = rate(model=model, method=method, replicas=1000)
    # A path watched once a step overshoots each threshold by 0.5826 of a step's noise.
    shift = 0.5826 * math.sqrt(2 * dt)
    a, start, b = special.erfi(np.array([-shift, 1, end + shift]) / math.sqrt(2))
    assert_within_errors(result.log_alpha, math.log((start - a) / (b - a)), result.log_alpha_error)
    assert math.isnan(result.log_mfpt)
    assert result.reliable

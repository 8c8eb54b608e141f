"""Functions and sets as people write them."""

import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from support import assert_within_errors, dynamics_of, longest

from rarefield import SDE, ReactionDiffusion, rate
from rarefield.equations.numerics.schemes import SCHEMES
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.kernels import noise
from rarefield.models.contract import Numerics
from validation.exact import log_mfpt_on_a_line
from validation.textbook import DUFFING, KNOWN, WELL

EXACT, AMPLITUDE = KNOWN["well"][2], math.sqrt(2 / 40)
PLANE = replace(
    WELL,
    drift=lambda s, p: (s[0] - s[0] ** 3, -2 * s[1]),
    start=(-1.0, 0.0),
    score=lambda s, p: s[0],
    in_a=lambda s, p: s[0] <= -1,
    in_b=lambda s, p: s[0] >= 1,
    dt=0.05,
)
LINEAR, CUBIC, CENTRE = np.diag([1.0, -2.0]), np.array([1.0, 0.0]), np.array([1.0, 0.0])
SIGNS = np.array([-2.0, -2.0])


@numba.njit
def from_a_table(y):
    return SIGNS[min(int(abs(y)), 1)] * y


def from_a_table_into_an_array(s, p):
    return s * np.array([1, SIGNS[int(abs(s[1])) % 2]]) - CUBIC * s**3


@pytest.mark.parametrize(
    "drift",
    [
        lambda s, p: [s[0] - s[0] ** 3, -2 * s[1]],
        lambda s, p: np.array([s[0] - s[0] ** 3, -2 * s[1]]),
        lambda s, p: s @ LINEAR - CUBIC * s**3,
        lambda s, p: (lambda t: (t[1] - t[1] ** 3, -2 * t[0]))(s[1:] + s[:1]),
        lambda s, p: (s[0] - s[0] ** 3, from_a_table(s[1])),
        from_a_table_into_an_array,
    ],
)
def test_every_style_takes_the_same_steps(drift):
    states = []
    for model in PLANE, replace(PLANE, drift=drift, start=np.array(PLANE.start)):
        dynamics = dynamics_of(model, {}, Numerics(scheme="rk4"))
        block = dynamics.new_block(noise.make_key(1))
        dynamics.run(block, 200)
        states.append(dynamics.decode(dynamics.states_in(block).T))
    np.testing.assert_allclose(*states, atol=1e-12)


def test_a_noise_matrix_and_sets_of_arrays():
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    model = replace(
        PLANE,
        drift=lambda x, p: turn @ (x @ turn @ LINEAR - CUBIC * (x @ turn) ** 3),
        noise=turn @ [[0.6 * AMPLITUDE, 0.8 * AMPLITUDE, 0], [0, 0, 0.1]],
        start=turn @ -CENTRE,
        score=lambda x, p: x @ turn[:, 0],
        in_a=lambda x, p: np.linalg.norm(x + turn @ CENTRE) < 0.2,
        in_b=lambda x, p: np.linalg.norm(x - turn @ CENTRE) < 0.2,
    )
    result = rate(model=model)
    assert_within_errors(result.log_mfpt, EXACT, result.log_mfpt_error)


STIRRED = ReactionDiffusion(
    reaction=lambda u, p: u - u**3,
    noise=lambda u, p: 0.2 * math.sqrt(1 + u**2),
    length=1,
    diffusion=12,
    boundary="periodic",
    start=-1.0,
    target=1.0,
    in_a=lambda mean, p: mean <= -1,
    in_b=lambda mean, p: mean >= 1,
    dx=1 / 3,
    discrete=True,
)


def test_a_fields_noise_may_depend_on_the_site():
    uneven = replace(STIRRED, diffusion=1e-3, start=lambda x, p: -3 * x - 0.5)
    process, dt = uneven.process_for_theory({}, None), 1e-3
    dynamics = process.dynamics(Discretisation(dt, SCHEMES["rk4"]))
    block, steps = dynamics.new_block(noise.make_key(1)), []
    for _ in range(400):
        dynamics.states_in(block)[:] = dynamics.start[:, None]
        dynamics.run(block, 1)
        steps.extend(dynamics.decode(dynamics.states_in(block).T))
    for found, u in zip(np.var(steps, axis=0), process.start, strict=True):
        expected = 0.2**2 * (1 + u**2) * dt * 3
        assert_within_errors(found / expected, 1, math.sqrt(2 / len(steps)))


@pytest.mark.slow
@longest
def test_a_well_stirred_field_with_such_noise_is_one_variable():
    result = rate(model=STIRRED, replicas=160)
    assert_within_errors(result.log_mfpt, KNOWN["state noise"][2], result.log_mfpt_error)
    assert (result.scheme, result.reliable) == ("rk4", True)


@pytest.mark.slow
@pytest.mark.parametrize("size", [40, pytest.param(1000, marks=longest)])
def test_many_components(size):
    def drift(x, p):
        rest = x - x.mean()
        return x.mean() - x.mean() ** 3 + 0.3 * (np.roll(rest, 1) - np.roll(rest, -1)) - rest

    model = SDE(
        drift=drift,
        noise=math.sqrt(size * 2 / 16),
        start=-np.ones(size),
        score=lambda x, p: x.mean(),
        in_a=lambda x, p: x.mean() <= -1,
        in_b=lambda x, p: x.mean() >= 1,
    )
    result = rate(model=model, replicas=128, realisations=10)
    exact = log_mfpt_on_a_line(lambda x: x - x**3, lambda x: math.sqrt(2 / 16), -3, -1, 1)
    assert_within_errors(result.log_mfpt, exact, result.log_mfpt_error)


@pytest.mark.parametrize(
    "in_a", [lambda x, p: x < -0.1, lambda x, p: abs(x + 1) < 1e-5, lambda x, p: x == -1]
)
def test_any_a_gives_the_same_time_at_the_usual_cost(in_a):
    usual, result = (rate(model=model, dt=0.02) for model in (WELL, replace(WELL, in_a=in_a)))
    assert_within_errors(result.log_mfpt, EXACT, result.log_mfpt_error)
    assert result.reliable
    assert result.site_updates < 1.5 * usual.site_updates


@pytest.mark.parametrize(
    "in_a",
    [lambda s, p: s[0] < 0, lambda s, p: s[0] < -0.9, lambda s, p: math.dist(s, (-1, 0)) < 1e-3],
)
def test_an_a_that_holds_fast_states_or_next_to_none(in_a):
    result = rate(model=replace(DUFFING, in_a=in_a), dt=0.1)
    assert_within_errors(result.log_mfpt, 6.814, result.log_mfpt_error)
    assert result.reliable


def test_a_slow_variable_is_averaged_over_and_not_frozen_at_the_start():
    """The barrier follows a variable that is slow beside the well, and quick beside T."""

    def line(tilt):
        return log_mfpt_on_a_line(lambda x: x - x**3 + tilt, lambda x: AMPLITUDE, -3, -1, 1, 20_001)

    spread = 0.02
    model = replace(
        PLANE,
        drift=lambda s, p: (s[0] - s[0] ** 3 + s[1], -s[1] / 150),
        noise=(AMPLITUDE, spread * math.sqrt(2 / 150)),
        start=(-1.0, -3 * spread),
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    exact = -math.log(np.exp([-line(spread * z) for z in nodes]) @ weights / weights.sum())
    result = rate(model=model, replicas=2000)
    assert_within_errors(result.log_mfpt, exact, result.log_mfpt_error)

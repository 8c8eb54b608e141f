import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_within_errors, dynamics_of

from rarefield import theory
from rarefield.allen_cahn import reference, scores
from rarefield.allen_cahn.diffusivity import measure_diffusivity
from rarefield.allen_cahn.fronts import count_fronts
from rarefield.allen_cahn.model import AllenCahn
from rarefield.allen_cahn.resolution import choose_resolution
from rarefield.allen_cahn.theory.instantons import front_profile
from rarefield.allen_cahn.theory.lattice import Lattice
from rarefield.kernels import lanes, noise
from rarefield.models.contract import Numerics

KEY = noise.make_key(2)


@pytest.mark.parametrize("scheme", ["lm", "euler"])
@pytest.mark.parametrize(("length", "cells"), [(3.3, 5), (3.5, 6), (10, 60), (10, 61)])
def test_the_kernel_follows_the_numpy_stepper_on_the_same_noise(scheme, length, cells):
    lattice, beta, dt, steps = Lattice(length, cells), 5, 0.01, 200
    numerics = Numerics(lattice.dx, dt, scheme)
    dynamics = dynamics_of(AllenCahn(), {"beta": beta, "L": length}, numerics)
    block = dynamics.new_block(KEY)
    field = dynamics.states_in(block).astype(float)
    drawn = dynamics.sites + dynamics.sites % 2
    for normals in noise.normals(KEY, steps * drawn).reshape(steps, drawn, -1):
        field = reference.step(field, normals[: dynamics.sites], lattice, beta, dt, scheme)
    dynamics.run(block, steps)
    np.testing.assert_allclose(dynamics.states_in(block), field, atol=3e-5)


@pytest.mark.parametrize("name", ["linear", "norm"])
def test_the_kernel_reads_the_papers_scores(name):
    lattice = Lattice(10, 60)
    dynamics = dynamics_of(AllenCahn(), {"beta": 20, "L": 10}, Numerics(1 / 6, 0.01, score=name))
    block = dynamics.new_block(KEY)
    dynamics.states_in(block)[:] = front_profile(lattice.x, 10, 3)[:, None]
    dynamics.run(block, 1)
    fields, saddle = dynamics.states_in(block).T, lattice.state(1)
    expected = (1 - fields.sum(axis=1) / lattice.state(0).sum()) / 2
    if name == "norm":
        expected += np.abs(fields @ saddle) / np.linalg.norm(saddle) * math.sqrt(lattice.dx / 10)
    np.testing.assert_allclose(block[lanes.RECORD], expected, rtol=1e-5)


@given(st.integers(1, 60), st.integers(1, 60))
def test_stopping_and_going_on_changes_no_bit(first, second):
    dynamics = dynamics_of(AllenCahn(), {"beta": 6, "L": 8}, Numerics(score="instanton"))
    whole, parts = dynamics.new_block(KEY), dynamics.new_block(KEY)
    dynamics.run(whole, first + second)
    dynamics.run(parts, first)
    dynamics.run(parts, second)
    assert whole.tobytes() == parts.tobytes()


@pytest.mark.parametrize("length", [3.3, 5, 2 * math.pi, 6.4, 10, 110])
def test_the_instanton_score_is_the_arc_length_from_either_wall(length):
    climb = scores.Climb.of(Lattice.with_spacing(length, 0.25), beta=100)
    stages = scores.instanton_stages(climb, thermal_shift=0, drop=10)
    uppers = [stage.upper for stage in stages]
    assert uppers == sorted(uppers)
    for arc, field in zip(climb.arc[::7], climb.fields[::7], strict=True):
        stage = stages[np.searchsorted(uppers, arc)]
        if stage is not stages[-1]:
            assert stage.score(field) == pytest.approx(arc, abs=2e-3)
        assert stage.score(field[::-1]) == pytest.approx(stage.score(field))
        assert stage.floor < stage.score(field)


@pytest.mark.parametrize(("beta", "length"), [(4, 5), (300, 5), (20, 10), (30, 100)])
def test_the_well_visits_both_a_and_c_often(beta, length):
    dynamics = dynamics_of(AllenCahn(), {"beta": beta, "L": length}, Numerics())
    block, escapes = dynamics.new_block(KEY), []
    for _ in range(60):
        dynamics.states_in(block)[:] = dynamics.start[:, None]
        dynamics.run(block, round(2 / dynamics.dt))
        escapes.extend(block[lanes.ESCAPE])
    assert np.mean(np.array(escapes) <= 0) > 0.3
    assert np.mean(np.array(escapes) >= 1) > 0.02


@given(st.floats(0.05, 1e4), st.floats(3.15, 200))
def test_the_automatic_grid_is_stable_and_only_it_is_corrected(beta, length):
    automatic = choose_resolution(beta, length, Numerics())
    assert automatic.dt * (4 / automatic.lattice.dx**2 + 2) < 1.7
    assert math.isfinite(automatic.log_correction(beta))
    given_grid = choose_resolution(beta, length, Numerics(automatic.lattice.dx, automatic.dt))
    assert (given_grid.lattice, given_grid.dt) == (automatic.lattice, automatic.dt)
    assert given_grid.log_correction(beta) == 0


@pytest.mark.parametrize(
    ("length", "shape", "expected"),
    [
        (5, lambda x: 0 * x, 0),
        (6.6, lambda x: theory.stationary_state(x, 6.6, 1), 1),
        (30, lambda x: theory.stationary_state(x, 30, 1), 1),
        (30, lambda x: theory.stationary_state(x, 30, 2), 2),
        (60, lambda x: theory.stationary_state(x, 60, 5), 5),
    ],
)
def test_fronts_are_counted_through_noise(length, shape, expected):
    lattice = Lattice.with_spacing(length, 0.25)
    path = shape(lattice.x) + 0.2 * np.random.default_rng(0).standard_normal((50, len(lattice.x)))
    assert count_fronts(lattice, 100, scores.linear_score(lattice), path) == expected


def test_a_free_front_diffuses_as_theory_says():
    measured, error = measure_diffusivity(80)
    assert_within_errors(measured, theory.front_diffusivity(80), error)

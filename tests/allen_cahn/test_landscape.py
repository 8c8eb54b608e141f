import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rarefield import InputError, theory
from rarefield.allen_cahn.theory.instantons import escape_path
from rarefield.allen_cahn.theory.landscape import landscape
from rarefield.allen_cahn.theory.lattice import Lattice
from rarefield.allen_cahn.theory.states import FRONT_ENERGY


@pytest.mark.parametrize(
    ("length", "barrier", "lambda_s", "digit"),
    [(5, 0.31702, -0.60522, 1e-5), (8, 0.85834, -0.20137, 2e-5),
     (10, 0.92316, -0.043888, 2e-6), (13, 0.94050, -0.0049557, 5e-7)],
)  # fmt: skip
def test_reference_barriers_and_eigenvalues(length, barrier, lambda_s, digit):
    assert landscape(length).barrier == pytest.approx(barrier, abs=1e-5)
    assert landscape(length).lambda_s == pytest.approx(lambda_s, abs=digit)


@pytest.mark.parametrize("length", [4, 6, 7, 12, 25])
def test_grids_converge_to_the_closed_forms_at_second_order(length):
    coarse, fine, exact = (landscape(length, dx) for dx in (0.1, 0.05, None))
    for name in "barrier", "log_abs_lambda_s", "soft_eigenvalue", "log_stiff_ratio":
        errors = [getattr(grid, name) - getattr(exact, name) for grid in (coarse, fine)]
        assert errors[1] == pytest.approx(errors[0] / 4, rel=0.05, abs=1e-6), name


def test_the_extrapolation_to_long_grids_matches_diagonalising_them():
    lattice = Lattice(24, 96)
    assert landscape(24, 0.25).lambda_s == pytest.approx(
        lattice.spectrum(lattice.saddle())[0], 2e-3
    )


@pytest.mark.parametrize("length", [25, 29.9, 30.1, 200])
def test_lambda_s_tends_to_twice_its_rayleigh_estimate(length):
    assert landscape(length).lambda_s / theory.lambda_s_rayleigh(length) == pytest.approx(2, 1e-3)


@given(st.integers(0, 4), st.floats(0.05, 40))
def test_stationary_states_solve_the_equation_with_their_number_of_fronts(fronts, beyond):
    lattice = Lattice.with_spacing(theory.threshold_length(fronts) + beyond, 0.01)
    state = theory.stationary_state(lattice.x, lattice.length, fronts)
    assert np.abs(lattice.force(state)).max() < 1e-4
    assert np.count_nonzero(np.diff(np.sign(state[np.abs(state) > 1e-9]))) == fronts


def test_each_far_front_costs_the_same():
    assert theory.energy_above_well(150, 3) == pytest.approx(3 * FRONT_ENERGY)


def test_a_state_below_its_threshold_is_refused():
    with pytest.raises(InputError, match="L > 3π"):
        theory.energy_above_well(9, 2)


@pytest.mark.parametrize(("length", "fronts"), [(6, None), (10, 1), (18, 2)])
def test_instantons_climb_to_their_saddle_and_join_the_wells(length, fronts):
    path, lattice = theory.instanton_path(length, fronts), Lattice.with_spacing(length, 0.1)
    energy = np.array([lattice.energy(field) for field in path.field])
    assert energy.max() - energy[0] == pytest.approx(theory.energy_above_well(length, fronts), 2e-3)
    assert np.all(np.diff(energy[path.time < 0]) > 0)
    np.testing.assert_allclose(path.field[[0, -1]], np.outer([1, -1], lattice.state(0)), atol=0.01)


@given(st.one_of(st.floats(3.15, 9), st.floats(9, 120)), st.floats(0.15, 0.75))
def test_the_escape_path_rises_from_the_well_to_the_barrier_on_any_grid(length, dx):
    lattice = Lattice.with_spacing(length, dx)
    energy = np.array([lattice.energy(field) for field in escape_path(lattice)])
    assert np.all(np.diff(energy) > -1e-10)
    assert energy[-1] - energy[0] == pytest.approx(landscape(length, dx).barrier, rel=0.02)


def test_hessian_modes_at_the_flat_saddle_are_sines():
    values, _, _ = theory.hessian_modes(5, None, count=3)
    np.testing.assert_allclose(values, (np.arange(1, 4) * math.pi / 5) ** 2 - 1)

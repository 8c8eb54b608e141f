import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from rarefield import theory


@pytest.mark.parametrize(
    ("law", "beta", "length", "expected"),
    [
        (theory.log_mfpt_eyring_kramers, 300, 5, 95.86),
        (theory.log_mfpt_eyring_kramers, 150, 10, 139.49),
        (theory.log_mfpt_uniform, 150, 10, 139.46),
        (theory.log_mfpt_uniform, 30, 30, 31.63),
    ],
)
def test_reference_times(law, beta, length, expected):
    assert law(beta, length) == pytest.approx(expected, abs=0.01)


@given(st.floats(math.pi + 1e-9, 200), st.floats(0.1, 1e4))
def test_the_uniform_formula_is_finite_and_grows_with_beta(length, beta):
    low, high = (theory.log_mfpt_uniform(b, length) for b in (beta, 2 * beta))
    assert math.isfinite(low)
    assert high > low


@pytest.mark.parametrize("length", [4, 5, 2 * math.pi, 8, 30])
@pytest.mark.parametrize("beta", [3, 300])
def test_the_uniform_formula_is_continuous_where_its_parts_meet(length, beta):
    values = [theory.log_mfpt_uniform(beta, length + step) for step in (-1e-7, 0, 1e-7)]
    assert np.ptp(values) < 1e-3


@pytest.mark.parametrize("length", [3.5, 6, 6.6, 12])
def test_the_uniform_formula_becomes_eyring_kramers_at_weak_noise(length):
    assert theory.log_mfpt_uniform(1e6, length) == pytest.approx(
        theory.log_mfpt_eyring_kramers(1e6, length), abs=2e-3
    )


def test_the_front_model_has_the_rate_of_the_uniform_formula():
    assert -theory.FrontModel(20, 60).log_rate == pytest.approx(theory.log_mfpt_uniform(20, 60))


@pytest.mark.parametrize("absorption", [math.inf, 0.02])
def test_the_master_equation_relaxes_at_twice_the_front_models_rate(absorption):
    model = theory.FrontModel(14, 30, absorption)
    time = 0.5 * math.exp(-model.log_rate)
    probabilities = model.probabilities(time, cells=40)
    assert probabilities.sum() == pytest.approx(1)
    assert probabilities[0] - probabilities[-1] == pytest.approx(math.exp(-1), rel=2e-3)


@pytest.mark.parametrize(
    ("density", "mean", "variance"),
    [(theory.standard_gumbel_density, 0, 1), (theory.diffusive_duration_density, 1, 2 / 5)],
)
def test_duration_laws_have_their_moments(density, mean, variance):
    x = np.linspace(-4, 25, 20_000)
    moments = [integrate.trapezoid((x - mean) ** n * density(x), x) for n in range(3)]
    np.testing.assert_allclose(moments, [1, 0, variance], atol=1e-6)


@pytest.mark.parametrize(
    ("beta", "length", "regime"),
    [(300, 5, "I0"), (2, 5, "R0"), (150, 10, "I1"), (30, 30, "R1"), (3, 40, "R2")],
)
def test_theoretical_regimes(beta, length, regime):
    assert theory.theoretical_regime(beta, length) == regime


def test_the_front_gas_peaks_at_the_theoretical_number_of_fronts():
    weights = [theory.log_front_gas_weight(2, 30, n) for n in range(12)]
    assert theory.theoretical_regime(2, 30) == f"R{np.argmax(weights)}"

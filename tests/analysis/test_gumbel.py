import math

import numpy as np
import pytest
from scipy import stats
from support import SIGMAS, assert_within_errors

from rarefield.analysis.gumbel import fit_gumbel

REPEATS = 300


def fit_families(ancestors):
    """Each ancestor has ten identical descendants: the closest that relatives can be."""
    values = np.repeat(ancestors, 10, axis=1)
    family = np.repeat(np.arange(len(values)), values.shape[1])
    return fit_gumbel(values.ravel(), np.full(values.size, 1 / values.size), family)


@pytest.fixture(scope="module")
def fits():
    return [fit_families(a) for a in np.random.default_rng(0).gumbel(30, 5, (REPEATS, 20, 25))]


def test_the_fit_is_the_maximum_likelihood_one():
    ancestors = np.random.default_rng(1).gumbel(3000, 5, (10, 50))
    fit = fit_families(ancestors)
    assert (fit.location, fit.scale) == pytest.approx(stats.gumbel_r.fit(ancestors.ravel()))


@pytest.mark.parametrize("name", ["location", "scale"])
def test_errors_allow_for_relatives(fits, name):
    scatter = np.std([getattr(fit, name) for fit in fits])
    error = math.sqrt(np.mean([getattr(fit, f"{name}_error") ** 2 for fit in fits]))
    assert_within_errors(error / scatter, 1, 1 / math.sqrt(2 * REPEATS))


def test_relatives_do_not_make_a_true_gumbel_law_fail(fits):
    rejected = np.mean([fit.p_value < 0.1 for fit in fits])
    assert 0 < rejected < 0.1 + SIGMAS * math.sqrt(0.09 / REPEATS)


def test_another_law_is_rejected():
    assert fit_families(np.random.default_rng(2).normal(30, 5, (20, 100))).p_value < 0.01


def test_equal_durations_have_no_fit():
    assert math.isnan(fit_families(np.ones((10, 10))).scale)


def test_the_fit_is_the_same_in_any_unit_of_time():
    values, family = np.random.default_rng(0).gumbel(5, 1, 400), np.arange(400) % 10
    plain, tiny = (fit_gumbel(values * unit, np.full(400, 1 / 400), family) for unit in (1, 1e-18))
    assert tiny.scale * 1e18 == pytest.approx(plain.scale)
    assert tiny.p_value == pytest.approx(plain.p_value)

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_within_errors

from rarefield.allen_cahn.knowledge import AllenCahnKnowledge
from rarefield.models.knowledge import Conditions, Reference
from rarefield.models.setup import Choices
from rarefield.statistics.estimate import Realisations, estimate
from rarefield.statistics.verdict import doubts, point_doubts


def sample_of(log_alpha, durations=1.0):
    ones = np.ones(len(log_alpha))
    return Realisations(np.array(log_alpha, float), ones, ones, durations * ones, 0 * ones)


def test_rates_are_averaged_and_an_extinction_counts_as_zero():
    result = estimate(sample_of([math.log(0.1), math.log(0.5), -math.inf], [1, 7, math.nan]), None)
    assert math.exp(-result.log_mfpt) == pytest.approx(0.2)
    assert result.duration_mean == pytest.approx(6)
    assert result.extinctions == 1


@given(st.lists(st.floats(-30, 0), min_size=2, max_size=30), st.floats(0, 1e5))
def test_nothing_overflows_however_small_the_rate(log_alpha, shift):
    plain, tiny = (estimate(sample_of(np.array(log_alpha) - s), None) for s in (0, shift))
    assert tiny.log_mfpt == pytest.approx(plain.log_mfpt + shift, abs=1e-8)
    assert tiny.log_mfpt_error == pytest.approx(plain.log_mfpt_error, abs=1e-8)


def test_one_realisation_has_no_error_bar():
    assert math.isnan(estimate(sample_of([-3.0]), 100).log_mfpt_error)


def test_the_error_bar_is_the_scatter_of_the_estimate():
    draws = np.random.default_rng(0).normal(-50, 0.35, (2000, 20))
    results = [estimate(sample_of(row), None) for row in draws]
    scatter = np.std([result.log_mfpt for result in results])
    error = math.sqrt(np.mean([result.log_mfpt_error**2 for result in results]))
    assert_within_errors(error / scatter, 1, 1 / math.sqrt(2 * len(draws)))


HEALTHY = np.tile([-40.2, -39.8], 10)


@pytest.mark.parametrize(
    ("log_alpha", "replicas", "check", "reason"),
    [
        (HEALTHY[:4], 1000, None, "too few realisations"),
        ([*HEALTHY, -math.inf], 1000, None, "1 of 21 realisations went extinct"),
        (HEALTHY, 20_000, None, "times as much as with an ideal score"),
        (7 * HEALTHY + 240, 20, None, "spreads by 1.4"),
        ([*HEALTHY, -37], 200, None, "one realisation carries"),
        (HEALTHY, 1000, Reference(39, 0.3, "theory", ""), "1.0 above theory"),
        ([-math.inf] * 10, 10, None, "no path reached B"),
    ],
)
def test_each_doubt_is_raised_alone_with_its_reason(log_alpha, replicas, check, reason):
    (found,) = doubts(estimate(sample_of(log_alpha), replicas), "ams", check)
    assert reason in found


def test_a_healthy_sample_raises_no_doubt():
    assert doubts(estimate(sample_of(HEALTHY), 1000), "ams", Reference(40.2, 0.3, "", "")) == []


@pytest.mark.parametrize(
    ("beta", "length", "method", "error", "is_doubted"),
    [
        (80, 7, "ams", 0.01, True),
        (300, 6.5, "ams", 0.01, True),
        (80, 7, "ams", 0.03, False),
        (80, 7, "importance", 0.01, False),
        (45, 7, "ams", 0.01, False),
        (80, 6, "ams", 0.01, False),
        (80, 8, "ams", 0.01, False),
        (1000, 7, "ams", 0.01, False),
    ],
)
def test_a_small_error_bar_of_ams_is_doubted_on_the_ridge(beta, length, method, error, is_doubted):
    count = 100
    scatter = error * math.sqrt(count) * np.resize([-1.0, 1.0], count)
    result = estimate(sample_of(-60 + scatter), None)
    point = Conditions(
        parameters={"beta": beta, "L": length}, choices=Choices(dx=0.3, dt=0.03), status="done",
        status_message="", method=method, replicas=1000, killed=1, scheme="", site_updates=0,
    )  # fmt: skip
    found = point_doubts(result, [], point, AllenCahnKnowledge())
    assert result.answer[2] == pytest.approx(error, rel=0.2)
    assert any("just past L = 2π" in doubt for doubt in found) == is_doubted

import math
from dataclasses import replace

import pytest
from support import assert_within_errors

import rarefield
from rarefield import InputError, SimulationError, rate, theory

PAPER_GRID = {"dx": 1 / 6, "dt": 0.01}


@pytest.mark.parametrize(
    ("length", "beta", "scheme", "mfpt", "error"),
    [(10, 5, "lm", 157.3, 1.0), (10, 5, "euler", 130.1, 0.8), (5, 12, "lm", 165.4, 1.1),
     (6.283185, 9, "lm", 315.3, 2.2)],
)  # fmt: skip
def test_reference_times_on_the_papers_grid(length, beta, scheme, mfpt, error):
    result = rate(beta, length, scheme=scheme, replicas=600, **PAPER_GRID)
    assert_within_errors(result.log_mfpt, math.log(mfpt), result.log_mfpt_error, error / mfpt)
    assert result.log_correction == 0


@pytest.mark.parametrize(
    ("length", "beta", "value", "error"),
    [(5, 300, 95.86, 0.01), (10, 20, 19.17, 0.03), (15, 7, math.log(2724), 0.014)],
)
def test_reference_times_with_default_settings(length, beta, value, error):
    result = rate(beta, length)
    assert_within_errors(result.log_mfpt, value, result.log_mfpt_error, error)
    assert result.log_mfpt == result.log_mfpt_raw + result.log_correction
    assert result.reliable


def test_reference_durations():
    result = rate(20, 10)
    assert_within_errors(result.duration_mean, 31.7, result.duration_mean_error, 0.5)
    assert_within_errors(result.duration_std, 12.6, result.duration_std_error, 0.3)


@pytest.mark.parametrize(
    ("length", "beta", "options"),
    [(4, 25, {"killed": 1}), (7, 8, {"score": "norm"}), (12, 5, {}), (20, 3, {})],
)
def test_ams_agrees_with_direct_simulation(length, beta, options):
    ams, direct = rate(beta, length, **options), rate(beta, length, method="direct", replicas=256)
    for name in "log_mfpt", "log_alpha", "duration_mean", "duration_std":
        errors = (getattr(result, f"{name}_error") for result in (ams, direct))
        assert_within_errors(getattr(ams, name), getattr(direct, name), *errors)


def test_a_time_past_the_largest_float():
    result = rate(2300, 5, replicas=1500, realisations=2, dx=0.5)
    assert result.log_mfpt > math.log(1e308)
    ideal_error = math.sqrt(result.log_mfpt / 3000)
    assert_within_errors(result.log_mfpt, theory.log_mfpt_uniform(2300, 5, 0.5), 2 * ideal_error)


@pytest.mark.parametrize(("beta", "length"), [(0.3, 20), (2, 400)])
def test_merged_wells_end_promptly_and_are_flagged(beta, length):
    assert "merged" in rate(beta, length, replicas=32, realisations=2).verdict


def test_a_poor_score_is_flagged():
    result = rate(60, 10, score="linear", replicas=300, realisations=10)
    assert not result.reliable
    assert "theory" in result.verdict


def test_the_result_depends_on_the_seed_and_not_on_the_cores():
    settings = {"replicas": 32, "target_error": 0.08}
    one, two, other = (
        rate(20, 5, cores=c, seed=s, **settings) for c, s in [(1, 1), (2, 1), (2, 2)]
    )
    assert replace(one, cpu_seconds=0) == replace(two, cpu_seconds=0)
    assert one.log_mfpt != other.log_mfpt
    assert one.realisations > 20
    assert one.log_mfpt_error <= 0.08


def test_running_out_of_budget_is_reported():
    result = rate(30, 30, target_error=0.1, time_budget=0.3)
    assert (result.status, result.reliable) == ("out_of_budget", False)
    assert "time budget" in result.verdict


def test_a_blow_up_is_an_error():
    with pytest.raises(SimulationError, match="blew up"):
        rate(0.2, 10, dx=0.5, dt=0.11)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"beta": 0}, "beta = 0 .* beta > 0"),
        ({"beta": math.nan}, "beta: nan is not finite"),
        ({"beta": [5, 6]}, "give one"),
        ({"beta": None}, "beta is missing"),
        ({"length": 3}, "L = 3 has no two wells"),
        ({"dx": 0.1, "dt": 0.01}, r"dt = 0.01 is unstable for dx = 0.1; choose dt < 0.00498"),
        ({"dx": 2}, "dx = 2 cannot resolve a front"),
        ({"dx": 1e-5}, "limit of 20,000"),
        ({"replicas": 1}, "replicas = 1 is too small; choose at least 2"),
        ({"replicas": 10**7}, "limit of 1,000,000"),
        ({"replicas": 10**6, "length": 2000}, "limit of 16 GB"),
        ({"replicas": 10, "killed": 10}, "leaves no survivor"),
        ({"beta": 100, "method": "direct"}, "choose the method ams"),
        ({"score": "best"}, "score = best is unknown"),
        ({"parameters": {"betta": 1}}, "did you mean 'beta'"),
        ({"cores": 0}, "cores = 0"),
    ],
)
def test_bad_input_names_the_value_and_the_fix(arguments, message):
    with pytest.raises(InputError, match=message):
        rate(**{"beta": 10, "length": 10} | arguments)


def test_every_public_name_exists():
    for module in rarefield, theory:
        assert all(hasattr(module, name) for name in module.__all__)

"""The chains of a period and of a slow variable, against closed forms and a dense solution."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from rarefield.statistics.exits import chain_of
from rarefield.statistics.period_chain import PeriodChain
from rarefield.statistics.slow_chain import SlowChain

WAYS = np.array([(0, 1), (1, 0), (1, -1), (0, -1)])
rates = st.lists(st.floats(-900, 3), min_size=len(WAYS), max_size=len(WAYS))


def in_strata(ways, log_rates):
    """`log_rates` has a row a way, and a column for each of some even strata."""
    count = np.shape(log_rates)[1]
    sources, targets = np.repeat(ways, count, axis=0).T
    lows = np.tile(np.arange(count) / count, len(ways))
    return chain_of(sources, targets, np.ravel(log_rates)), lows, lows + 1 / count


@given(log_rates=rates, log_period=st.floats(-5, 25))
def test_steady_rates_give_the_time_of_the_plain_chain(log_rates, log_period):
    strata = in_strata(WAYS, np.repeat(np.c_[log_rates], 4, axis=1))
    expected = chain_of(*WAYS.T, np.array(log_rates)).log_mfpt
    moves = np.full((2, 2, 7), -log_period)
    assert SlowChain.of(*strata, start=3, moves=moves).log_mfpt == pytest.approx(expected, abs=1e-6)
    found = PeriodChain.of(*strata, period=math.exp(log_period)).log_mfpt
    assert found == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize("period", [1, 1e3, 1e4, 3e4])
def test_a_rate_that_swings_gives_the_integral_of_the_survival(period):
    times = np.linspace(0, period, 24 * 200 + 1)
    hazard = integrate.cumulative_trapezoid(
        np.exp(-9 + 3 * np.sin(2 * np.pi * times / period)), times, initial=0
    )
    expected = np.trapezoid(np.exp(-hazard), times) / -np.expm1(-hazard[-1])
    means = np.log(np.diff(hazard[::200]) * 24 / period)
    found = PeriodChain.of(*in_strata(WAYS[-1:], [means]), period=period).log_mfpt
    assert found == pytest.approx(math.log(expected), abs=2e-3)


@given(seed=st.integers(0, 1000), start=st.integers(0, 5))
def test_a_slow_variable_in_cells_is_one_chain_of_every_well_in_every_cell(seed, start):
    random = np.random.default_rng(seed)
    log_rates, moves = random.uniform(-6, 0, (len(WAYS), 6)), random.uniform(-5, 0, (2, 2, 5))
    matrix = np.zeros((2, 6, 3, 6))
    for (source, target), row in zip(WAYS, np.exp(log_rates), strict=True):
        matrix[source, :, target] += np.diag(row)
    for well, (up, down) in enumerate(np.exp(moves)):
        matrix[well, :, well] += np.diag(up, 1) + np.diag(down, -1)
    matrix = matrix.reshape(12, 18)
    times = np.linalg.solve(np.diag(matrix.sum(axis=1)) - matrix[:, :12], np.ones(12))
    chain = SlowChain.of(*in_strata(WAYS, log_rates), start=start, moves=moves)
    assert chain.log_mfpt == pytest.approx(math.log(times[start]))
    assert special.logsumexp(chain.log_masses[:6]) == pytest.approx(0, abs=1e-12)

import math

import numpy as np
import pytest
from scipy import linalg, optimize

from rarefield.statistics.well_chain import ENDLESS, WellChain


def random_chain(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 7))
    rates = np.exp(random.normal(0, 2, (count, count + 1))) * (
        random.random((count, 1 + count)) < 0.6
    )
    rates[np.arange(count), np.arange(count) + 1] += 0.1  # each node leads on to B
    rates[np.arange(count), np.arange(count)] = 0
    sources, targets = np.nonzero(rates)
    chain = WellChain(
        count, sources, np.where(targets == count, -1, targets), np.log(rates[rates > 0])
    )
    return chain, rates[:, :count] - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize("seed", range(20))
def test_a_chain_agrees_with_its_generator(seed):
    chain, generator = random_chain(seed)
    stays = np.linalg.inv(-generator)
    assert chain.log_mfpt == pytest.approx(math.log(stays[0].sum()))
    np.testing.assert_allclose(np.exp(chain.log_times), stays[0])
    np.testing.assert_allclose(chain.node_shares, stays[0] / np.diag(stays))
    assert chain.exit_shares[chain.targets == -1].sum() == pytest.approx(1)
    # T is inversely proportional to all the rates together.
    assert chain.weights.sum() == pytest.approx(1, abs=1e-5)
    median = optimize.brentq(lambda t: linalg.expm(generator * t)[0].sum() - 0.5, 0, 1e7)
    assert chain.log_quantile(0.5) == pytest.approx(math.log(median), abs=0.01)


def test_rates_beyond_floating_point_lose_nothing():
    # Two wells exchange e^900 times for each escape, and a third holds a quarter of the passages.
    sources, targets = np.array([0, 1, 1, 1, 2]), np.array([1, 0, -1, 2, -1])
    chain = WellChain(3, sources, targets, np.array([-5, -5, -905 + math.log(3), -905, -2000]))
    assert chain.log_mfpt == pytest.approx(2000 - math.log(4), abs=1e-9)
    np.testing.assert_allclose(chain.node_shares, [1, 1, 0.25])
    assert chain.log_quantile(0.5) == pytest.approx(905 + math.log(math.log(3) / 2), abs=0.01)


def test_a_well_with_no_way_out_makes_the_time_endless():
    assert (
        WellChain(2, np.array([0, 0]), np.array([-1, 1]), np.array([0.0, -50])).log_mfpt > ENDLESS
    )

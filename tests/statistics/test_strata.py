"""Which scatter of a stratum's runs puts T in doubt."""

import numpy as np
import pytest

from rarefield.sampling.outcome import STRATUM_ITEMS
from rarefield.statistics.strata import SampledStrata
from rarefield.statistics.verdict import doubts

RUNS, REPLICAS = 20, 200
HEAVY, LIGHT = 0, 1


def sampled(stratum, offsets):
    """Two halves of a short period, whose rates are e⁸ apart. One has offsets on its ln α."""
    table = np.full((RUNS, 2, len(STRATUM_ITEMS)), np.nan)
    log_alpha = np.random.default_rng(0).normal([-20, -28], 0.35, (RUNS, 2))
    log_alpha[:, stratum] += np.r_[offsets, np.zeros(RUNS - len(offsets))]
    items = {"source": 0, "target": -1, "replicas": REPLICAS, "trials": REPLICAS, "period": 1e3}
    items |= {"cycle_time": 1, "duration_mean": 1, "duration_std": 0.1, "log_alpha": log_alpha}
    items |= {"low": [0, 0.5], "high": [0.5, 1]}
    items |= {name: 1 / 24 for name in STRATUM_ITEMS if name.startswith("arrived")}
    for name, value in items.items():
        table[..., STRATUM_ITEMS.index(name)] = value
    return SampledStrata(table, None)


@pytest.mark.parametrize(
    ("stratum", "offsets", "is_doubted"),
    [
        pytest.param(LIGHT, [], False, id="even"),
        pytest.param(LIGHT, [-30], False, id="one run of a light stratum is lost"),
        pytest.param(LIGHT, -2.0 * np.arange(RUNS), True, id="a light stratum rests on its tail"),
        pytest.param(HEAVY, [-30], True, id="one run of a heavy stratum is lost"),
    ],
)
def test_scatter_counts_by_what_it_may_hide(stratum, offsets, is_doubted):
    assert bool(doubts(sampled(stratum, offsets).exits[0].result, "ams")) == is_doubted

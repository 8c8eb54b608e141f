"""The weights of strata, and further scores for those in which the first does poorly."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_within_errors

from rarefield import rate
from rarefield.equations.calibration import variants
from rarefield.equations.calibration.strata import weights_by_way
from rarefield.equations.modulation.base import Piloted
from rarefield.equations.modulation.period import Period
from rarefield.errors import SimulationError
from rarefield.models.stratum import Stratum
from validation.time_scales import slow_tilt

WAY, PERIOD, COUNT = (0, -1), Period(1e3), 12


def piloted(low, log_rate=-20.0, **more):
    return Piloted(WAY, Stratum(low, low + 1 / COUNT, 1, 1), log_rate, 20, 1, **more)


class Score:
    """It stands for a running way, whose pilots fall short by so much."""

    def __init__(self, shortfall):
        self.shortfall = shortfall

    def piloted(self, modulation, way, low, high):
        return piloted(low, shortfall=self.shortfall)

    def repeated(self, modulation, row):
        return replace(row, scatter=2.0)


def variants_of(scatter, set_up):
    """The first score is made at 0.2, and has this scatter past 0.5."""
    rows = [
        piloted(n / COUNT, scatter=scatter, shortfall=3) if 2 * n >= COUNT else piloted(n / COUNT)
        for n in range(COUNT)
    ]
    found = variants.with_variants(
        PERIOD, rows, WAY, 0.2, set_up, lambda places: abs(np.subtract.outer(places, places))
    )
    return [row.variant for row in found]


def test_poor_strata_go_to_a_score_that_is_made_among_them():
    places = []
    found = variants_of(40, lambda place: places.append(place) or Score(0.1))
    assert min(places) > 0.5
    assert not any(found[: COUNT // 4])
    assert all(found[-COUNT // 4 :])


def test_a_worse_score_is_dropped_and_another_place_tried():
    places = []
    assert not any(variants_of(40, lambda place: places.append(place) or Score(5)))
    assert len(set(places)) == 2


def test_a_good_score_has_no_second():
    assert not any(variants_of(3, lambda place: pytest.fail("a score was built")))


def test_a_second_score_that_fails_leaves_the_first():
    def set_up(place):
        raise SimulationError("no path")

    assert not any(variants_of(40, set_up))


@given(log_rates=st.lists(st.floats(-40, -20), min_size=COUNT, max_size=COUNT))
def test_the_strata_of_the_only_way_weigh_one_in_all(log_rates):
    rows = [piloted(n / COUNT, log_rate) for n, log_rate in enumerate(log_rates)]
    assert weights_by_way(PERIOD, rows).sum() == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_strata_with_scores_of_their_own_give_the_same_time(monkeypatch):
    adopted = []
    monkeypatch.setattr(variants, "_POOR", 0.0)
    monkeypatch.setattr(variants, "_WORTH_ANOTHER", -math.inf)
    monkeypatch.setattr(variants, "_is_better", lambda new, *_: adopted.append(new) or True)
    result = rate(model=slow_tilt(1e6), target_error=0.1, cores=1)
    assert (len(adopted), result.verdict) == (2, "reliable")
    assert_within_errors(result.log_mfpt, 24.685, result.log_mfpt_error, 0.012)
    assert result.reactive_path(3, 1)[-1, 0] > 0.8

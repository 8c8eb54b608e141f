import math

import pytest

from rarefield.statistics.step_error import StepError


@pytest.mark.parametrize(
    ("value", "uncertainty", "counts"),
    [(-0.15, 0.02, True), (-0.12, 0.02, False), (0.35, 0.1, False)],
)
def test_a_guard_counts_if_it_is_no_chance_and_clearly_past_the_limit(value, uncertainty, counts):
    guard = StepError("dt", value, uncertainty, -1 / 3, 4.0, math.nan)
    assert guard.exceeds(0.1) == counts

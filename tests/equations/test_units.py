"""The answer depends on no unit and no offset."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_within_errors, run_sweep

from rarefield import ReactionDiffusion, rate, reactive_path
from validation.textbook import DUFFING, KNOWN, well_in_units

WELL = KNOWN["well"][2]
POWERS = st.floats(-20, 20).map(lambda power: 10.0**power)
OFFSETS = st.sampled_from([0, 1, -1]).flatmap(lambda s: st.floats(0, 8).map(lambda p: s * 10**p))


@pytest.mark.slow
@settings(max_examples=8)
@given(POWERS, POWERS, OFFSETS)
def test_a_well_in_any_units(scale, time, offset):
    result = rate(model=well_in_units(offset * scale, scale, time))
    assert_within_errors(result.log_mfpt - math.log(time), WELL, result.log_mfpt_error)
    assert result.reliable


@pytest.mark.parametrize(
    ("offset", "scale", "dt"),
    [
        (288, 0.1, 0.001),
        (288, 1, 0.0001),
        (10_000, 1, 0.005),
        (101_325, 10, 0.001),
        (0, 1e6, 0.005),
    ],
)
def test_a_well_that_single_precision_would_lose(offset, scale, dt):
    result = rate(model=well_in_units(offset, scale), dt=dt, replicas=200, realisations=10)
    assert_within_errors(result.log_mfpt, WELL, result.log_mfpt_error)
    assert (result.dt, result.reliable) == (dt, True)


def test_components_and_parameters_in_units_far_apart():
    def plain(s, p):
        return (s[0] - p.rest) / p.metre, s[1] / p.speed

    model = replace(
        DUFFING,
        drift=lambda s, p: np.array(DUFFING.drift(plain(s, p), p)) * [p.metre, p.speed] / p.second,
        noise=lambda p: (0, p.speed * math.sqrt(1 / 20 / p.second)),
        start=lambda p: (p.rest - p.metre, 0),
        score=lambda s, p: 1e-25 * DUFFING.score(plain(s, p), p),
        in_a=lambda s, p: DUFFING.in_a(plain(s, p), p),
        in_b=lambda s, p: DUFFING.in_b(plain(s, p), p),
        parameters={"metre": 1e-15, "rest": 1e-8, "speed": 1e12, "second": 1e-18},
    )
    result = rate(model=model)
    assert_within_errors(result.log_mfpt - math.log(1e-18), 6.814, result.log_mfpt_error)


def test_a_score_that_spans_a_hundred_powers_of_ten():
    model = replace(well_in_units(), score=lambda x, p: math.exp(-60 * (min(x, 1) - 1) ** 2))
    result = rate(model=model, dt=0.05)
    assert_within_errors(result.log_mfpt, WELL, result.log_mfpt_error)
    assert result.reliable


def field_in_units(offset, scale, length, time):
    def y(u):
        return (u - offset) / scale

    return ReactionDiffusion(
        reaction=lambda u, p: scale * (y(u) - y(u) ** 3) / time,
        noise=scale * math.sqrt(2 / 16 * length / time),
        diffusion=length**2 / time,
        length=2 * length,
        dx=length / 4,
        dt=0.02 * time,
        boundary="neumann",
        start=offset + scale,
        score=lambda mean, p: -mean,
        in_a=lambda mean, p: y(mean) > 0.9,
        in_b=lambda mean, p: y(mean) < -0.9,
    )


@pytest.mark.parametrize(
    "units", [(0, 1e-20, 1e-9, 1e12), (1e8, 1, 1, 1), (3e22, 1e20, 1e6, 1e-20)]
)
def test_a_field_in_any_units(units):
    plain, scaled = (rate(model=field_in_units(*given)) for given in [(0, 1, 1, 1), units])
    errors = plain.log_mfpt_error, scaled.log_mfpt_error
    assert_within_errors(scaled.log_mfpt - math.log(units[-1]), plain.log_mfpt, *errors)
    assert scaled.reliable


def test_stored_paths_keep_their_digits(workdir):
    source = "from validation.textbook import well_in_units\nmodel = well_in_units(1e8)\n"
    (workdir / "far.py").write_text(source)
    folder = run_sweep({"model": "far.py", "dt": 0.05, "replicas": 64, "realisations": 2}).folder
    (workdir / "far.py").unlink()  # the set-up holds the equation
    path = reactive_path(folder).values[:, 0] - 1e8
    assert path[0] < -0.7 < 0.9 < 1 <= path[-1]
    assert len(np.unique(path)) == len(path)

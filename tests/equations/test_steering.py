"""Importance sampling of users' equations, against exact answers."""

import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support import assert_within_errors, longest, run_sweep, tiered

import rarefield
from rarefield import SDE
from rarefield.equations.calibration import guiding
from rarefield.errors import InputError
from rarefield.kernels import noise
from rarefield.models.contract import Numerics
from rarefield.models.guide import Guide
from rarefield.sampling import suitability
from validation import random_landscapes, textbook
from validation.awkward import AWKWARD

# What an automatic step may leave is three times this.
STEP_ERROR = 0.01
WELL = textbook.unscored(textbook.WELL, 1.0)
MAIER_STEIN = textbook.unscored(textbook.MAIER_STEIN, (1, 0))


def steered(model, parameters=None, **settings):
    settings = {"method": "importance", "cores": 1} | settings
    return rarefield.rate(model=model, parameters=parameters, **settings)


def assert_right(result, expected, error=0.0):
    assert result.reliable, result.verdict
    assert result.method == "importance"
    assert result.tail_ratio < 1
    assert_within_errors(result.log_mfpt, expected, result.log_mfpt_error, error, STEP_ERROR)


# Set-up refuses the strongest noise on Müller–Brown, for its heavy tail.
STEERED = [name for name in textbook.KNOWN if name != "Müller–Brown, β = 0.1"]
IN_CI = ["Maier–Stein, k = 160", "Duffing, β = 20"]


@pytest.mark.parametrize("name", tiered(STEERED, in_ci=IN_CI))
def test_textbook_equations_have_their_exact_times(name):
    model, parameters, *exact = textbook.KNOWN[name]
    result = steered(textbook.unscored(model, textbook.TARGETS[model]), parameters)
    assert_right(result, *exact)
    path = result.reactive_path(2, 5)
    assert path.time[-1] == pytest.approx(result.durations()[2, 5].item())


@pytest.mark.slow
@longest
def test_units_do_not_matter_and_a_score_may_stand_for_a_target():
    model = textbook.well_in_units(offset=3e-20, scale=1e-24, time=1e6)
    assert_right(steered(model), textbook.KNOWN["well"][2] + math.log(1e6))


@pytest.mark.slow
@longest
@pytest.mark.parametrize("name", ["extinction", "dry friction"])
def test_noise_that_dies_out_and_a_well_with_a_kink_are_steered(name):
    model, *exact = AWKWARD[name]()
    assert_right(steered(model), *exact)


@pytest.mark.slow
def test_a_probability_is_that_of_the_very_steps_given():
    model = SDE(
        drift=lambda x, p: -1.0, noise=math.sqrt(2), start=1.0, target=5.0, dt=0.01, discrete=True,
        in_a=lambda x, p: x <= 0.1, in_b=lambda x, p: x > 4.9, quantity="probability",
    )  # fmt: skip
    result = steered(model, scheme="euler")
    assert result.reliable, result.verdict
    assert_within_errors(result.log_alpha, math.log(1.174e-2), result.log_alpha_error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parameters"),
    [(MAIER_STEIN, {"k": 40}), (replace(textbook.OWN_FIELD, dx=0.5), {"beta": 20, "L": 5})],
    ids=["doubles", "field"],
)
def test_with_no_push_the_steps_are_those_of_ams_bit_for_bit(model, parameters):
    setup = model.set_up(parameters, Numerics(scheme=model.default_scheme), "importance")
    guide = Guide.among(setup.tables)
    tables = {**setup.tables, **replace(guide, pushes=0 * guide.pushes).as_tables()}
    plain, ends = model.dynamics(replace(setup, tables=tables)), []
    for one in plain, plain.steered:
        one.run(block := one.new_block(noise.make_key(1)), 200)
        ends.append(one.decode(one.states_in(block).T))
    assert np.array_equal(*ends)


@pytest.mark.slow
@longest
def test_a_field_agrees_with_the_built_in_model():
    own, built_in = steered(textbook.OWN_FIELD), rarefield.rate(60, 10, method="importance")
    assert_right(own, built_in.log_mfpt, built_in.log_mfpt_error)


@pytest.mark.slow
def test_each_exit_of_several_wells_is_steered():
    model = SDE(
        drift=lambda x, p: -x * (x**2 - 0.36) * (x**2 - 1.69), noise=math.sqrt(2 / 300), start=0.0,
        target=1.3, in_a=lambda x, p: abs(x) < 0.1, in_b=lambda x, p: x > 1.2,
    )  # fmt: skip
    result = steered(model)
    assert len(result.exits) > 1
    assert result.reliable, result.verdict
    assert_within_errors(result.log_mfpt, 59.941, result.log_mfpt_error, STEP_ERROR)


def test_fastest_steers_only_where_that_pays_and_the_results_say_which(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_sweep({"model": "double-well", "beta": [8, 120], "method": "fastest", "dt": 0.02})
    mfpt = xr.open_zarr("results/default/mfpt.zarr")
    assert mfpt.method.values.tolist() == ["ams", "importance"]
    assert mfpt.reliable.all()
    assert rarefield.reactive_path("results/default", beta=120)[-1] >= 1


@pytest.mark.slow
def test_a_guide_that_lacks_a_channel_is_caught_by_ams(monkeypatch):
    """Nothing in the weights shows that half of the transitions are never proposed."""
    monkeypatch.setattr(guiding, "_by_shares", lambda channels, shares: channels[0])
    with pytest.raises(InputError, match=r"AMS finds transitions that steered paths miss"):
        steered(MAIER_STEIN, {"k": 160})


@pytest.mark.slow
@longest
def test_a_guide_with_heavy_weights_is_refused_or_left_to_ams(monkeypatch):
    shifts = guiding._shifts
    monkeypatch.setattr(guiding, "_shifts", lambda *given: 2.2 * shifts(*given))
    model = replace(WELL, noise=math.sqrt(2 / 200))
    with pytest.raises(InputError, match=r"does not suit.*method: fastest"):
        steered(model)
    result = steered(model, method="fastest")
    assert result.method == "ams"
    assert result.reliable


@pytest.mark.slow
@longest
def test_paths_that_leave_the_well_in_a_wide_fan_are_refused():
    """Steered, this landscape comes out 8% too slow, with a tail ratio near 0.6."""
    with pytest.raises(InputError, match="does not suit"):
        steered(random_landscapes.problem(0).model)


@pytest.mark.slow
@longest
def test_at_strong_noise_ams_must_confirm_a_guide_whose_tail_is_not_plainly_light(monkeypatch):
    monkeypatch.setattr(suitability, "_PLAINLY_LIGHT", 0.0)
    assert steered(MAIER_STEIN, {"k": 40}).reliable
    monkeypatch.setattr(guiding, "_by_shares", lambda channels, shares: channels[0])
    monkeypatch.setattr(suitability, "_LIGHT", math.inf)
    with pytest.raises(InputError, match="AMS cannot confirm"):
        steered(MAIER_STEIN, {"k": 41})

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from support import ROOT, assert_within_errors, dynamics_of, rarefield, run_sweep, tiered

from examples import deadline
from rarefield import (
    SDE,
    InputError,
    ReactionDiffusion,
    SimulationError,
    Simulator,
    instanton,
    rate,
    reactive_path,
)
from rarefield.equations.numerics.schemes import SCHEMES
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.sde_steps import longest_over_ridges
from rarefield.kernels import noise
from rarefield.models.contract import Numerics
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling
from validation import time_scales
from validation.deadlines import LINES, double_well_curve

WALK = SDE(
    drift=lambda x, p: 0.0, noise=1, start=0, score=lambda x, p: x, in_b=lambda x, p: x >= 4,
    horizon=1,
)  # fmt: skip
STEPPED = replace(WALK, dt=0.01, discrete=True)


def assert_follows(result, curve, decades):
    values, errors = np.array(result.log_alpha_by_time), np.array(result.log_alpha_by_time_error)
    sampled = np.flatnonzero(np.isfinite(values))
    assert values[-1] == result.log_alpha
    assert values[-1] - values[sampled[0]] > decades * math.log(10)
    for moment in [*sampled[:: len(sampled) // 4], -1]:
        assert_within_errors(values[moment], curve[moment], errors[moment])


def test_free_diffusion_follows_the_reflection_principle():
    result = rate(model=WALK)
    assert_follows(result, math.log(2) + special.log_ndtr(-4 / np.sqrt(result.times)), decades=2)
    assert math.isnan(result.log_mfpt)
    assert result.reliable


def test_replicas_that_are_out_of_time_do_not_crowd_out_the_rest():
    result = rate(model=deadline.model, parameters={"deadline": 2}, replicas=200, realisations=40)
    assert_follows(result, double_well_curve()[1:200:2], decades=2)
    assert result.spread_ratio < 1.7
    assert result.extinctions == 0


@pytest.mark.parametrize(
    "name", tiered(["3 periods", "tipping by the rate", "a noise that grows"], in_ci=["3 periods"])
)
def test_forced_equations_follow_the_fokker_planck_equation(name):
    result = rate(model=LINES[name].model)
    assert_within_errors(result.log_alpha, LINES[name].curve[-1], result.log_alpha_error)
    assert result.reliable


def test_a_forced_drift_has_the_ridges_of_the_time_at_which_a_path_came_by():
    """The path keeps 1 ahead of a well that moves, where the drift's slope is 2."""
    model = replace(LINES["tipping by the rate"], drift=lambda x, t: (x - t) ** 2 - 1).model
    process = model._process(model.named({}), Numerics())
    times = np.linspace(0, 10, 1001)
    step = longest_over_ridges(process, [1 + times[:, None]], [times], np.array([0.01]), 0.1)
    assert step == pytest.approx(0.3 / 2, rel=0.02)


def test_an_automatic_score_and_step_serve_a_horizon_in_a_plane():
    model = SDE(
        drift=lambda s, p: (s[0] - s[0] ** 3, -2 * s[1]), noise=0.4, start=(-1, 0), target=(1, 0),
        in_a=lambda s, p: s[0] < -0.9, in_b=lambda s, p: s[0] > 0.8, horizon=3,
    )  # fmt: skip
    line = replace(LINES["a long horizon"], noise=0.4, wall=-2, end=0.8, horizon=3)
    result = rate(model=model)
    assert_within_errors(result.log_alpha, line.curve[-1], result.log_alpha_error)
    assert instanton(model)["action"].item() == pytest.approx(0.5 / 0.4**2, rel=0.01)


def test_the_automatic_score_on_a_line_sees_both_sides_of_b():
    one = SDE(
        drift=lambda x, p: -x, noise=1, start=0, target=3.1, in_a=lambda x, p: abs(x) < 0.3,
        in_b=lambda x, p: x > 3,
    )  # fmt: skip
    first, second = rate(model=one), rate(model=replace(one, in_b=lambda x, p: abs(x) > 3))
    errors = first.log_mfpt_error, second.log_mfpt_error
    assert_within_errors(first.log_mfpt - second.log_mfpt, math.log(2), *errors)


@given(st.integers(1, 400), st.sampled_from([0.1, 0.01, 0.3, 1 / 3, 7e-5]))
def test_time_is_counted_exactly(steps, dt):
    """B opens at the horizon and at no step before; the horizon is written as a user would."""
    horizon = float(f"{steps * dt:.12g}")
    model = replace(
        STEPPED, horizon=lambda p: p.end, dt=lambda p: p.step, parameters={"end": 1, "step": 1},
        in_b=lambda x, p: p.t > p.end - p.step / 2,
    )  # fmt: skip
    process = model.process_for_theory({"end": horizon, "step": dt}, None)
    dynamics = process.dynamics(
        Discretisation(dt, SCHEMES["euler"], continuous=False, is_given=True)
    )
    outcome = Sampler(dynamics, Sampling("direct", "probability", 2, 1), noise.make_key(0)).run()
    assert outcome.log_alpha == 0
    assert outcome.duration_mean == steps * dt


@pytest.mark.parametrize("scheme", ["euler", "lm", "rk4"])
def test_each_scheme_takes_the_forcing_and_the_noise_at_its_own_times(scheme):
    table = np.arange(5.0)
    model = replace(
        STEPPED, drift=lambda x, p: 3 * p.t**2 + 0 * table[int(x > 99)], noise=lambda p: 1e-9 * p.t,
        in_b=lambda x, p: x > 0.5,
    )  # fmt: skip
    dynamics = dynamics_of(model, {}, Numerics(scheme=scheme))
    block = dynamics.new_block(noise.make_key(0))
    dynamics.run(block, 50)
    times = np.arange(50) * 0.01 + 0.005 * (scheme == "lm")
    expected = 0.5**3 if scheme == "rk4" else (3 * times**2).sum() * 0.01
    np.testing.assert_allclose(dynamics.decode(dynamics.states_in(block).T), expected, rtol=1e-7)


def test_a_counts_only_where_b_before_a_is_asked_for():
    walled = replace(STEPPED, in_b=lambda x, p: x >= 1, in_a=lambda x, p: x <= -0.1)
    free, ignored, absorbed = (
        rate(model=model, method="direct", realisations=8).log_alpha
        for model in (replace(walled, in_a=None), walled, replace(walled, quantity="probability"))
    )
    assert free == ignored > absorbed + 0.5


def test_a_parameter_named_t_wins_and_p_still_unpacks():
    def drift(x, p):
        (pull,) = p
        return pull + p.t

    named = replace(STEPPED, drift=drift, parameters={"t": 0.5})
    results = [
        rate(model=m, realisations=8) for m in (named, replace(STEPPED, drift=lambda x, p: 1))
    ]
    errors = (result.log_alpha_error for result in results)
    assert_within_errors(results[0].log_alpha, results[1].log_alpha, *errors)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": None, "in_a": lambda x, p: x <= 0, "drift": lambda x, p: p.t}, "or a period"),
        ({"horizon": None, "in_a": lambda x, p: x <= 0, "noise": lambda p: p.t}, "or a period"),
        ({"horizon": None}, "needs in_a"),
        ({"horizon": -1}, "horizon is -1"),
        ({"horizon": 0.001}, "under one step"),
        ({"horizon": 1e9}, "past the limit"),
        ({"drift": lambda x, p: p.x}, "p.x is the position"),
        ({"drift": lambda x, t, p: t}, "as p.t"),
        ({"noise": lambda p: [1, 2][int(9 * p.t)]}, "noise raises IndexError.* at p.t = "),
        ({"score": lambda x, p: -x, "in_b": lambda x, p: x > 9}, "rises towards B"),
    ],
)  # fmt: skip
def test_mistakes_are_named(changes, message):
    with pytest.raises((InputError, SimulationError), match=message):
        rate(model=replace(STEPPED, **changes))


def test_a_sweep_has_the_curve_and_replays_its_paths(workdir):
    file = str(ROOT / "examples" / "deadline.py")
    plan = run_sweep({"model": file, "parameters": {"deadline": [2, 4]}, "realisations": 10})
    found = xr.open_zarr(plan.folder / "horizon.zarr").sel(deadline=4)
    alone = rate(model=file, parameters={"deadline": 4}, realisations=10)
    np.testing.assert_array_equal(found["log_alpha_by_time"], alone.log_alpha_by_time)
    assert found["time"][-1] == 4
    path = reactive_path(plan.folder, deadline=2, realisation=3, path=5)
    arrival = xr.open_zarr(plan.folder / "ams.zarr")["duration"].sel(deadline=2)[3, 5]
    assert path.shape[1] == 2
    assert path["time"][-1] == pytest.approx(float(arrival))
    assert path[0].values.tolist() == [-1, 0]
    assert deadline.model.in_b(path[-1].values, None)


def test_the_command_prints_the_curve_as_strict_json():
    printed = rarefield("rate", "--model", ROOT / "examples" / "deadline.py", "--json").stdout
    result = json.loads(printed, parse_constant=pytest.fail)
    assert result["log_alpha_by_time"][0] is None
    assert result["log_alpha_by_time"][-1] == result["log_alpha"]


def ending_above(level, time):
    """ln of the chance that dx = −x dt + dW from 0 lies above a level at a time."""
    return stats.norm.logsf(level / math.sqrt(-math.expm1(-2 * time) / 2))


AT_THE_END = SDE(
    drift=lambda x, p: -x, noise=1, start=0.0, target=4.0, horizon=0.9,
    in_b=lambda x, p: x > 3 and p.t >= 0.9,
)  # fmt: skip
INSTANTS = {
    "at the end": (AT_THE_END, ending_above(3, 0.9), 0),
    "with a step that rounds short of it": (replace(AT_THE_END, dt=0.03), ending_above(3, 0.9), 0),
    "half way": (
        replace(AT_THE_END, horizon=1.7, in_b=lambda x, p: x > 3 and p.t == 0.8),
        ending_above(3, 0.8), 0,
    ),
    "beside a part that is always open": (
        replace(AT_THE_END, target=6.0, in_b=lambda x, p: x > 5 or (x > 3 and p.t >= 0.9)),
        ending_above(3, 0.9), 0,
    ),
    "on a plane": (time_scales.AT_THE_END, -11.668, 0.007),
    "of a field's mean": (
        ReactionDiffusion(
            reaction=lambda u, p: -u, noise=1, length=1, boundary="periodic", start=0.0,
            target=4.0, in_b=lambda m, p: m > 2.5 and p.t >= 2, horizon=2,
        ),
        ending_above(2.5, 2), 0,
    ),
    "of a simulator": (
        Simulator(
            step=lambda x, noise, p: math.exp(-0.01) * x + (-math.expm1(-0.02) / 2) ** 0.5 * noise,
            start=0.0, dt=0.01, score=lambda x, p: x, horizon=0.9,
            in_b=lambda x, p: (x > 2.5) & (p.t >= 0.9),
        ),
        ending_above(2.5, 0.9), 0,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", tiered(INSTANTS, ["at the end", "half way"], INSTANTS))
def test_b_may_be_open_for_an_instant(name):
    model, expected, error = INSTANTS[name]
    result = rate(model=model, target_error=0.1, cores=1)
    assert result.verdict == "reliable"
    assert_within_errors(result.log_alpha, expected, result.log_alpha_error, error, 0.012)


def test_a_given_step_must_end_when_b_is_open():
    with pytest.raises(InputError, match=r"B is open at p.t = 0.9, but no step of dt = 0.04"):
        rate(model=replace(AT_THE_END, dt=0.04))

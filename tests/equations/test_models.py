import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from support import assert_within_errors, dynamics_of

from rarefield import SDE, InputError, ReactionDiffusion, SimulationError, rate
from rarefield.equations.small import double_well
from rarefield.kernels import noise
from rarefield.models.contract import Numerics
from rarefield.models.loading import ModelSource

FIELD = ReactionDiffusion(
    reaction=lambda u, p: u - u**3 - p.tilt,
    noise=0.5,
    length=4,
    start=lambda x, p: 1 + 0.1 * np.sin(x),
    diffusion=0.7,
    score=lambda mean, p: -mean,
    in_a=lambda mean, p: mean > 0.5,
    in_b=lambda mean, p: mean < -0.5,
    dx=0.25,
    dt=0.01,
    parameters={"tilt": 0.1},
)
WELL = replace(double_well, parameters={"beta": 8}, max_steps=200_000)


@pytest.mark.parametrize(
    ("boundary", "padding"), [("dirichlet", "constant"), ("neumann", "edge"), ("periodic", "wrap")]
)
def test_a_field_follows_numpy_on_the_same_noise(boundary, padding):
    dynamics = dynamics_of(replace(FIELD, boundary=boundary), {"tilt": 0.1}, Numerics())
    key, steps = noise.make_key(3), 100
    block = dynamics.new_block(key)
    field = dynamics.states_in(block).astype(float)
    for normals in noise.normals(key, steps * 16).reshape(steps, 16, -1):
        kick = 0.5 * math.sqrt(0.01 / 0.25) * normals[: dynamics.sites]
        u = field + kick / 2
        curvature = np.diff(np.pad(u, ((1, 1), (0, 0)), padding), 2, axis=0) / 0.25**2
        field += 0.01 * (0.7 * curvature + u - u**3 - 0.1) + kick
    dynamics.run(block, steps)
    np.testing.assert_allclose(dynamics.states_in(block), field, atol=2e-5)


def test_the_sets_of_a_field_see_the_mean_of_its_observable():
    flipped = replace(
        FIELD, boundary="periodic", observable=lambda u, p: -u, score=lambda m, p: m,
        in_a=lambda m, p: m < -0.5, in_b=lambda m, p: m > 0.5,
    )  # fmt: skip
    plain = replace(FIELD, boundary="periodic")
    first, second = (rate(model=model, replicas=64, realisations=2) for model in (flipped, plain))
    assert first.log_mfpt == second.log_mfpt


@pytest.mark.parametrize(("method", "end"), [("ams", 5.0), ("direct", 2.0)])
def test_the_probability_of_b_before_a_matches_the_scale_function(method, end):
    dt = 1e-3
    model = SDE(
        drift=lambda x, p: -x, noise=math.sqrt(2), start=1.0, score=lambda x, p: x,
        in_a=lambda x, p: x <= 0, in_b=lambda x, p: x >= end, dt=dt, quantity="probability",
    )  # fmt: skip
    result = rate(model=model, method=method, replicas=1000)
    # A path watched once a step overshoots each threshold by 0.5826 of a step's noise.
    shift = 0.5826 * math.sqrt(2 * dt)
    a, start, b = special.erfi(np.array([-shift, 1, end + shift]) / math.sqrt(2))
    assert_within_errors(result.log_alpha, math.log((start - a) / (b - a)), result.log_alpha_error)
    assert math.isnan(result.log_mfpt)
    assert result.reliable


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"drift": lambda x, p: len({object()}) * x}, InputError, "drift does not compile"),
        ({"drift": lambda x, p: p.typo}, InputError, "drift fails at the start.*typo"),
        ({"drift": lambda x, p: (x, x)}, InputError, "must return one number"),
        ({"drift": lambda x, p: math.nan}, InputError, "drift returns NaN"),
        ({"drift": lambda x, p: x - x**3 if x < -0.3 else math.nan}, SimulationError, "NaN"),
        ({"score": lambda x, p: x if x < -0.3 else math.nan}, SimulationError, "NaN"),
        ({"dt": 1.1}, InputError, "unstable at the model's start; choose dt < 1"),
        ({"drift": lambda x, p: x - x**3 if x > -1.2 else -1e4 * x}, SimulationError, "blew up"),
        ({"in_b": lambda x, p: False}, SimulationError, "did not reach A or B"),
        ({"in_a": lambda x, p: True}, SimulationError, "did not leave A"),
        ({"start": -0.5}, InputError, "start lies outside A"),
        ({"start": 2.0}, InputError, "start lies in B"),
        ({"parameters": {"beta": 8, "dx": 1}}, InputError, "'dx' has the name of a result"),
        ({"noise": 0.0}, InputError, "positive amplitude"),
    ],
)
def test_a_faulty_model_gets_a_message(change, error, message):
    steep = {"parameters": {"beta": 60}} if {"in_a", "in_b"} & set(change) else {}
    with pytest.raises(error, match=message):
        rate(model=replace(WELL, **change, **steep), replicas=200, realisations=2)


def test_an_unreachable_b_is_never_a_number():
    model = replace(WELL, drift=lambda x, p: -20 * (x + 1), in_b=lambda x, p: x > 50)
    result = rate(model=model, replicas=16, realisations=2)
    assert math.isnan(result.log_mfpt)
    assert "no path reached B" in result.verdict


def test_a_field_refuses_an_unstable_step():
    with pytest.raises(InputError, match=r"dt = 0\.1 is unstable"):
        rate(model=FIELD, dt=0.1)


def test_editing_a_module_that_the_model_imports_changes_its_digest(tmp_path):
    source = (
        "from dataclasses import replace\nimport digest_helper\n"
        "from rarefield.equations.small import double_well\n"
        "model = replace(double_well, dt=digest_helper.DT)\n"
    )
    digests = []
    for index, dt in enumerate([0.01, 0.01, 0.02]):
        (tmp_path / "digest_helper.py").write_text(f"DT = {dt}\n")
        (tmp_path / f"copy{index}.py").write_text(source)
        digests.append(ModelSource.of(f"{tmp_path}/copy{index}.py:model").digest)
    assert digests[0] == digests[1] != digests[2]

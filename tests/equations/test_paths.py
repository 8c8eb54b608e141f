"""The score that is built when none is given, its channels, and the theory that comes with it."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support import ROOT, assert_within_errors, longest, rarefield, run_sweep, tiered, write_config

from rarefield import (
    SDE,
    InputError,
    ReactionDiffusion,
    SimulationError,
    instanton,
    rate,
    reactive_path,
    theory,
)
from rarefield.equations.large_deviations.channels import ChannelSearch
from rarefield.equations.pilots.well import explore
from rarefield.equations.scores import off_path
from rarefield.equations.scores.instantons import InstantonSearch, find_instantons
from rarefield.models.contract import Numerics
from validation import exact
from validation.random_landscapes import problem
from validation.textbook import (
    DUFFING,
    KNOWN,
    MAIER_STEIN,
    MULLER_BROWN,
    OWN_FIELD,
    TARGETS,
    WELL,
    unscored,
)
from validation.unscored import UNSCORED

slow = pytest.mark.slow
MIRRORED = replace(unscored(MAIER_STEIN, (1, 0)), dt=0.04)
QUICK = ["state noise", "Duffing, β = 20"]
IN_CI = ["well", "threshold", "Müller–Brown, β = 0.2", "Maier–Stein, k = 160"]


@pytest.mark.parametrize("name", tiered(KNOWN, QUICK, IN_CI))
def test_known_answers_with_neither_score_nor_step(name):
    model, parameters, expected, error = KNOWN[name]
    result = rate(model=unscored(model, TARGETS[model]), parameters=parameters, target_error=0.1)
    assert_within_errors(result.log_mfpt, expected, result.log_mfpt_error, error)
    assert (result.score, result.verdict) == ("automatic", "reliable")


# The ring's reference is many minutes of direct simulation, which is left to `make validate`.
@slow
@pytest.mark.parametrize("name", [n for n in UNSCORED if n != "nucleation on a tilted ring"])
def test_further_answers_with_no_score(name):
    model, expected, error = UNSCORED[name]()
    result = rate(model=model, target_error=0.1)
    assert_within_errors(result.log_mfpt, expected, result.log_mfpt_error, error)
    assert result.reliable


def assert_even(result):
    # Each realisation's 16 paths are at worst all of one channel.
    assert len(result.channel_shares) == 2
    assert_within_errors(result.channel_shares[0], 0.5, 0.5 / math.sqrt(result.realisations))


def test_a_mirror_image_is_found_and_has_half_the_rate():
    result = rate(model=MIRRORED, replicas=256, realisations=40)
    assert_within_errors(result.log_mfpt, 13.782, result.log_mfpt_error)
    assert_even(result)
    assert result.reliable


@pytest.mark.slow
def test_a_field_is_scored_as_a_whole_from_either_wall():
    result = rate(model=OWN_FIELD, dx=1 / 3)
    assert_within_errors(result.log_mfpt, 56.20, result.log_mfpt_error, 0.04)
    assert_even(result)
    assert result.reliable


def test_the_audit_finds_a_channel_that_was_hidden(monkeypatch):
    add = ChannelSearch._add

    def add_upper_only(search, path):
        if path.climb[:, 1].mean() > 0:
            add(search, path)

    monkeypatch.setattr(ChannelSearch, "_add", add_upper_only)
    result = rate(model=MIRRORED, parameters={"k": 80}, dt=0.02, replicas=256)
    assert "keep finding channels that the score lacks" in result.verdict


def test_a_users_score_that_hides_a_channel_is_told_to_go():
    upper = replace(MIRRORED, score=lambda s, p: s[0] + 0.6 * s[1] * min(1, max(-2 * s[0], 0)))
    result = rate(model=upper, parameters={"k": 80}, dt=0.02, replicas=400)
    assert_within_errors(result.log_mfpt, 27.409 + math.log(2), result.log_mfpt_error)
    assert "next to no path took channel" in result.verdict
    assert "leave score out, to have one built" in result.verdict


def test_a_poor_score_is_told_to_give_way_to_a_target():
    model = replace(MAIER_STEIN, score=lambda s, p: s[0], dt=0.02)
    verdict = rate(model=model, parameters={"k": 160}, replicas=128, score="own").verdict
    assert "leave score out and give a target" in verdict


def three_holes(s, p=None):
    x, y = s
    bumps = [
        (2 * height * np.exp(-((x - a) ** 2) - (y - b) ** 2), x - a, y - b)
        for height, a, b in [(3, 0, 1 / 3), (-3, 0, 5 / 3), (-5, 1, 0), (-5, -1, 0)]
    ]
    across, up = (sum(bump[0] * bump[axis] for bump in bumps) for axis in (1, 2))
    return across - 0.8 * x**3, up - 0.8 * (y - 1 / 3) ** 3


@slow
@pytest.mark.parametrize(("beta", "commonest"), [(2, "direct"), (9, "by the third well")])
def test_passes_whose_order_changes_with_the_noise(beta, commonest):
    def in_b(s, p=None):
        return (s[0] - 1.05) ** 2 + s[1] ** 2 < 0.04

    noise, start = math.sqrt(2 / beta), (-1.05, 0)
    model = SDE(
        drift=three_holes, noise=noise, start=start, target=(1.05, 0), in_b=in_b,
        in_a=lambda s, p: in_b((-s[0], s[1])),
    )  # fmt: skip
    box = [(-3, 3), (-2, 3.5)]
    expected, error = exact.log_mfpt_on_a_plane(three_holes, [noise] * 2, box, start, in_b, 200)
    result = rate(model=model, target_error=0.1)
    assert_within_errors(result.log_mfpt, expected, result.log_mfpt_error, error)
    assert result.reliable
    highest = instanton(model)["path"].sel(component=1).max("node")
    taken = highest[np.argmax(result.channel_shares)]
    assert ("by the third well" if taken > 1 else "direct") == commonest


@slow
def test_a_lower_pass_far_from_the_straight_line_and_round_a_bend():
    def drift(s, p=None):
        x, y = s
        gap = 0.9 * np.exp(-((y - 3) ** 2) / 0.08)
        return (x - x**3) * (1 - gap), -0.02 * y - (x * x - 1) ** 2 / 4 * gap * (y - 3) / 0.04

    def in_b(s, p=None):
        return (s[0] - 1) ** 2 + s[1] ** 2 < 0.04

    noise, box = math.sqrt(2 / 160), [(-1.5, 1.5), (-4, 4.5)]
    model = SDE(
        drift=drift, noise=noise, start=(-1, 0), target=(1, 0), in_b=in_b,
        in_a=lambda s, p: in_b((-s[0], s[1])),
    )  # fmt: skip
    expected, error = exact.log_mfpt_on_a_plane(drift, [noise] * 2, box, (-1, 0), in_b, 200)
    result = rate(model=model, target_error=0.1)
    assert_within_errors(result.log_mfpt, expected, result.log_mfpt_error, error)
    assert result.reliable


@slow
def test_the_score_ignores_wide_directions_that_are_mixed_in_and_do_not_matter():
    model = problem(1002).model
    process = model.process_at({}, Numerics(scheme="rk4"))
    score = find_instantons(process, well := explore(process), process.target).score
    way = (process.target - process.start) / np.linalg.norm(process.target - process.start)
    along = np.linspace(process.start, process.target, len(well.states))
    across = well.states - process.start
    across -= np.outer(across @ way, way)
    gaps = score.evaluate(process, along + across) - score.evaluate(process, along)
    assert np.abs(gaps).max() < 0.5


def test_a_correction_needs_more_than_a_path_that_relaxes_back_through_the_well():
    process = problem(1002).model.process_at({}, Numerics(scheme="rk4"))
    found = InstantonSearch(process, well := explore(process), process.target).rough()
    way, across = process.target - process.start, 2 * (well.states[::12] - process.start)
    across -= np.outer(across @ way, way) / (way @ way)
    climbed = found.score.evaluate(process, process.start[None] + 0.09 * way)[0]
    points = found.scaled.points(process.start + 0.09 * way + across)
    assert not any(off_path._correction(found.scaled, z, climbed, found.paths) for z in points)


def test_a_component_that_is_conserved_or_has_no_noise_does_no_harm():
    model = SDE(
        drift=lambda s, p: (s[2] * s[0] - s[0] ** 3, -s[1], 0),
        noise=[math.sqrt(2 / 40), 0, 0],
        start=(-1, 1, 1),
        target=(1.1, 0, 1),
        in_a=lambda s, p: s[0] <= -1,
        in_b=lambda s, p: s[0] >= 1,
    )
    assert instanton(model)["action"].values == pytest.approx([10], rel=0.01)


def test_a_b_that_is_entered_uphill_is_entered_where_that_is_cheapest():
    model = SDE(
        drift=lambda s, p: (-s[0] + 2 * s[1], -s[1]),
        noise=0.3,
        start=(0, 0),
        target=(3, -2),
        in_a=lambda s, p: math.hypot(*s) < 0.3,
        in_b=lambda s, p: s[0] > 2,
    )
    found = instanton(model).isel(channel=0)
    # The stationary covariance is 0.09 × [[3/2, 1/2], [1/2, 1/2]].
    assert found["action"] == pytest.approx(2**2 / (2 * 0.09 * 1.5), rel=0.01)
    assert found["path"][-1].values == pytest.approx([2, 2 / 3], abs=0.05)


def test_saddles_actions_and_eyring_kramers_of_a_potential():
    found = instanton(unscored(MULLER_BROWN, TARGETS[MULLER_BROWN]), beta=0.4).isel(channel=0)
    np.testing.assert_allclose(found["saddle"], [[-0.822, 0.624], [0.212, 0.293]], atol=1e-3)
    assert found["action"] == pytest.approx(0.4 * (146.700 - 40.665), abs=1e-2)
    assert_within_errors(found["log_mfpt_eyring_kramers"], 36.910, 1 / 42)


def test_kramers_formula_with_inertia_and_with_no_target():
    growth = math.sqrt(1 / 16 + 1) - 1 / 4
    expected = 20 + math.log(2 * math.pi / growth / math.sqrt(2))
    assert instanton(DUFFING, beta=80)["log_mfpt_eyring_kramers"] == pytest.approx(
        expected, abs=1e-3
    )


def test_eyring_kramers_is_withheld_where_it_does_not_hold():
    found = instanton(MIRRORED, {"k": 160})
    assert math.isnan(found["log_mfpt_eyring_kramers"])
    # The slope of the exact ln T from k = 80 to 160, which the prefactor hardly touches.
    assert found["action"].values / 160 == pytest.approx([(54.62 - 27.409) / 80] * 2, rel=0.005)


def test_eyring_kramers_is_withheld_where_a_plateau_follows_the_saddle():
    model = problem(4088).model  # the formula is 0.7 short
    assert math.isnan(instanton(model)["log_mfpt_eyring_kramers"])


def test_the_theory_of_a_field_is_that_of_the_built_in_model():
    found = instanton(OWN_FIELD, beta=300, length=5, dx=0.25)
    expected = theory.log_mfpt_eyring_kramers(300, 5, 0.25)
    assert found["log_mfpt_eyring_kramers"] == pytest.approx(expected, abs=1e-3)
    assert found["path"].dims == ("channel", "node", "x")


@slow
@pytest.mark.parametrize(
    ("boundary", "channels"), [pytest.param("periodic", 1, marks=longest), ("neumann", 2)]
)
def test_nucleation_anywhere_on_a_ring_or_at_either_wall(boundary, channels):
    model = ReactionDiffusion(
        reaction=lambda u, p: u - u**3 - 0.15,
        noise=math.sqrt(2 / 60),
        length=14,
        boundary=boundary,
        start=0.9,
        target=-1.1,
        in_a=lambda mean, p: mean > 0.8,
        in_b=lambda mean, p: mean < -0.7,
        dx=0.4,
        discrete=True,
    )
    result, found = rate(model=model), instanton(model)
    formula, next_order = found["log_mfpt_eyring_kramers"], 3 / found["action"][0]
    assert_within_errors(result.log_mfpt, formula, result.log_mfpt_error, next_order)
    assert (len(result.channel_shares), result.reliable) == (channels, True)


@slow
def test_an_estimate_far_from_eyring_kramers_is_flagged():
    verdict = rate(model=unscored(DUFFING, (1, 0)), beta=80, dt=0.05, scheme="euler").verdict
    assert "below Eyring–Kramers" in verdict


def test_a_sweep_holds_the_theory_and_the_shares_and_replays(workdir):
    config = {"model": f"{ROOT}/examples/non_gradient.py", "parameters": {"gamma": [1, 10]}}
    plan = run_sweep(config | {"beta": 60, "dt": 0.05, "replicas": 200, "realisations": 8})
    mfpt = xr.open_zarr(plan.folder / "mfpt.zarr").isel(beta=0).load()
    assert mfpt["least_action"].sel(gamma=1) == pytest.approx(15)
    assert np.isfinite(mfpt["log_mfpt_eyring_kramers"]).values.tolist() == [True, False]
    assert np.isfinite(mfpt["channel_share"]).sum("channel").values.tolist() == [1, 2]
    np.testing.assert_allclose(mfpt["channel_share"].sum("channel"), 1)
    assert reactive_path(plan.folder, beta=60, gamma=10)[-1, 0] >= 0.9


@slow
def test_the_command_line_gives_the_theory_and_a_forecast(workdir):
    model = ROOT / "examples" / "non_gradient.py"
    point = "--model", model, "--beta", 60, "--parameter", "gamma=1"
    printed = json.loads(rarefield("theory", *point, "--json").stdout)
    assert printed["actions"] == pytest.approx([15])
    assert printed["saddles"] == [[pytest.approx([0, 0], abs=1e-6)]]
    config = write_config(workdir, {"model": str(model), "beta": [20, 200], "dt": 0.02})
    lines = rarefield("plan", config).stdout.partition("costliest points:")[2].split("\n")
    assert "beta=200" in lines[1]


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"target": 0.5}, InputError, "target lies outside B"),
        ({"target": (1, 0)}, InputError, "target must be written like its start"),
        ({"drift": lambda x, p: math.nan if abs(x) < 0.3 else x - x**3},
         SimulationError, "no score can be built.*NaN"),
    ],
)  # fmt: skip
def test_why_no_score_can_be_built(change, error, message):
    with pytest.raises(error, match=message):
        rate(model=replace(unscored(WELL, 1), **change))

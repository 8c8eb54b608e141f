"""Landscapes of several wells, against quadrature and direct simulation."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support import assert_within_errors, longest, plan_of, run_sweep, sample, tiered

from rarefield import SDE, ReactionDiffusion, Simulator, rate, reactive_path
from rarefield.cli.output import print_json
from rarefield.equations.calibration import audit
from rarefield.equations.pilots.runs import reproducible
from rarefield.equations.pilots.well import explore
from rarefield.equations.wells import cores, runs, search
from rarefield.kernels import noise
from rarefield.models.contract import Numerics
from rarefield.report.analyses import draw_analysis, draw_examples, run_analysis
from rarefield.report.page import write_report
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling
from rarefield.statistics.words import in_words
from validation import exact, landscapes
from validation.random_landscapes import problem
from validation.wells import LANDSCAPES, SIDE_WELL

QUICK = {"dt": 0.03, "replicas": 256, "realisations": 12}
NOISE = math.sqrt(2 / 100)


def three_wells(x):
    return -x * (x**2 - 0.36) * (x**2 - 1.69)


def on_a_line(drift, noise, start, end):
    return SDE(
        drift=lambda x, p: drift(x), noise=noise, start=start, target=end + 0.1,
        in_a=lambda x, p: abs(x - start) < 0.1, in_b=lambda x, p: x > end,
    )  # fmt: skip


def exact_time(drift, noise, start, end, wall=-2):
    return exact.log_mfpt_on_a_line(drift, lambda x: noise, wall, start, end)


def assert_right(result, expected, *errors):
    assert result.reliable, result.verdict
    assert_within_errors(result.log_mfpt, expected, result.log_mfpt_error, *errors)


@pytest.fixture(scope="module")
def side_well():
    return rate(model=on_a_line(three_wells, NOISE, 0.0, 1.2), **QUICK)


def test_the_time_in_a_side_well_is_counted(side_well):
    assert_right(side_well, exact_time(three_wells, NOISE, 0, 1.2))
    home, side = side_well.wells
    np.testing.assert_allclose([home.state, side.state], [[0], [-1.3]], atol=0.05)
    assert (home.passage_share, side.time_share) == (1, pytest.approx(1, abs=1e-4))
    rates = {(one.source, one.target): one for one in side_well.exits}
    assert [*rates] == [(0, -1), (0, 1), (1, 0)]
    assert_within_errors(side.passage_share, 0.5, rates[0, 1].log_rate_error / 2)
    back = exact_time(three_wells, NOISE, -1.3, 0)
    assert_within_errors(-rates[1, 0].log_rate, back, rates[1, 0].log_rate_error)


def test_times_far_from_exponential_are_said_to_be(side_well, capsys):
    assert "far from exponential" in side_well.passage_note
    lines = in_words(side_well)
    assert lines["note"] == side_well.passage_note
    assert lines["well 1"].startswith("x = -1.")
    print_json(vars(side_well))
    assert json.loads(capsys.readouterr().out)["exits"][1]["target"] == 1


def test_the_median_is_that_of_the_quick_passages_where_those_are_most():
    def tilted(x):
        return three_wells(x) + 0.02

    result = rate(model=on_a_line(tilted, NOISE, 0.0, 1.2), **QUICK)
    assert_right(result, exact_time(tilted, NOISE, 0, 1.2))
    quick, stay = 1 - result.wells[1].passage_share, result.wells[0].log_stay
    assert result.log_median == pytest.approx(stay + math.log(-math.log1p(-0.5 / quick)), abs=0.02)
    assert result.log_median < result.log_mfpt - 5


def test_reactive_paths_are_the_last_stretch_to_b(side_well):
    path = side_well.reactive_path(7, 3)
    assert abs(path[0].item()) < 0.5 < 1.2 < path[-1].item()
    assert path["time"][-1] == pytest.approx(side_well.durations()[7, 3].item())


@pytest.mark.slow
def test_a_well_on_the_way_is_not_waited_in_and_the_users_score_is_kept():
    model = replace(on_a_line(three_wells, NOISE / 2, -1.3, 1.2), target=None, score=lambda x, p: x)
    result = rate(model=model, **QUICK | {"dt": 0.01, "replicas": 640})
    assert_right(result, exact_time(three_wells, NOISE / 2, -1.3, 1.2))
    assert (result.score, result.passage_note, len(result.wells)) == ("", "", 2)


def test_a_start_on_the_barrier_counts_the_paths_that_go_straight_to_b():
    result = rate(model=on_a_line(lambda x: x - x**3, 0.22, 0.1, 0.9), **QUICK)
    assert_right(result, exact_time(lambda x: x - x**3, 0.22, 0.1, 0.9))
    assert (result.exits[0].source, result.exits[0].target) == (-1, -1)
    assert result.reactive_path()[0] == 0.1


def test_a_well_that_the_search_misses_is_met_by_the_pilot(monkeypatch):
    monkeypatch.setattr(search, "_MOST_RUNGS", 0)
    result = rate(model=on_a_line(three_wells, NOISE, -1.3, 1.2), **QUICK)
    assert_right(result, exact_time(three_wells, NOISE, -1.3, 1.2))
    assert len(result.wells) == 2


def test_wells_count_though_only_the_pilot_meets_b(monkeypatch):
    def drift(x):
        return -x * (x + 0.5) * (x + 1.3)

    monkeypatch.setattr(runs, "IN_B", None)  # as if B were too small for a hot path to meet
    model = replace(on_a_line(drift, 0.12, 0.0, 0.3), target=None, score=lambda x, p: x)
    result = rate(model=model, replicas=256, realisations=12)
    assert_right(result, exact_time(drift, 0.12, 0, 0.3), 0.012)
    assert result.wells[-1].time_share > 0.99


def in_more_dimensions(model, added):
    def own(function):
        return lambda s, p: function(s[0], p)

    return replace(
        model, drift=lambda s, p: np.r_[model.drift(s[0], p), -4 * s[1:]],
        start=np.r_[model.start, np.zeros(added)], target=np.r_[model.target, np.zeros(added)],
        in_a=own(model.in_a), in_b=own(model.in_b),
    )  # fmt: skip


def searched(model):
    process = model.process_at({}, Numerics(scheme="rk4"))
    return search.WellSearch(process, explore(process))


def test_in_many_dimensions_a_start_on_the_barrier_lies_in_no_well():
    found = searched(in_more_dimensions(on_a_line(lambda x: x - x**3, 0.22, -0.3, 0.9), 60))
    assert (len(found.basins), found.starts_in_well) == (1, False)


def with_pit(centre, width, depth):
    def drift(x):
        offset = (x - centre) / width
        return x - x**3 - depth / width * offset * np.exp(-(offset**2) / 2)

    return drift


@pytest.mark.parametrize(("centre", "added"), [(0.4, 0), (-1.4, 10)])
def test_a_well_too_narrow_for_the_step_of_the_first_is_found(centre, added):
    model = on_a_line(with_pit(centre, 0.04, 0.5), 0.2, -1.0, 0.9)
    found = searched(in_more_dimensions(model, added))
    places = [basin.centre[0] for basin in found.basins]
    np.testing.assert_allclose(places, [-1, centre], atol=0.03)


@pytest.mark.slow
def test_the_time_in_a_narrow_side_well_is_counted():
    drift = with_pit(-1.5, 0.06, 0.7)
    result = rate(model=on_a_line(drift, 0.2, -1.0, 0.9), target_error=0.1)
    assert_right(result, exact_time(drift, 0.2, -1, 0.9, wall=-2.3), 0.012)
    assert result.wells[1].time_share > 0.9


def test_a_given_step_that_a_well_cannot_bear_is_flagged():
    model = on_a_line(with_pit(-1.5, 0.06, 0.7), 0.2, -1.0, 0.9)
    result = rate(model=model, dt=0.05, replicas=64, realisations=2)
    assert "dt = 0.05 is too long for the well at x = -1.4" in result.verdict


# A hill, and a pit that is too shallow to be a well.
@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", [pytest.param((-0.05, 0.01, -0.08), marks=longest), (-0.5, 0.02, 0.08)]
)
def test_the_automatic_step_resolves_what_is_narrow(shape):
    drift = with_pit(*shape)
    result = rate(model=on_a_line(drift, 0.2, -1.0, 0.9), replicas=1024, realisations=24)
    assert_right(result, exact_time(drift, 0.2, -1, 0.9), 0.012)
    assert not result.wells


def test_a_core_ends_along_a_direction_in_which_hot_paths_roam():
    random = np.random.default_rng(0)
    own, hot = random.normal(size=(2, 400, 40))
    centres, passed = np.outer([0, 9], np.eye(40)[0]), own[:4]
    assert len(cores._features(centres, passed, hot, own)) == 1
    hot[:, 7] *= 2.5
    assert abs(cores._features(centres, passed, hot, own)[1, 7]) > 0.9


@pytest.mark.parametrize("features", [1, 3, 7])
def test_a_core_is_often_met_and_reaches_far_up_no_slope(features):
    points = np.random.default_rng(0).normal(size=(4000, features))
    middle, whitener = cores._core(points, points[:0])
    share = (np.linalg.norm((points - middle) @ whitener.T, axis=1) <= 1).mean()
    assert share == pytest.approx(0.5, abs=0.01) if features <= 3 else share > 0.04
    assert 1 / np.linalg.svd(whitener, compute_uv=False).min() < 1.7


@pytest.mark.slow
def test_a_core_that_passing_paths_enter_is_a_verdict(monkeypatch):
    def potential(s, p):
        wells = [((-1, 0), 1.0), ((1, 0), 1.2), ((0.3, 1.6), 1.2)]
        squares = ((s[0] - x) ** 2 + (s[1] - y) ** 2 for (x, y), _ in wells)
        dips = (depth * np.exp(-r / 0.4) for r, (_, depth) in zip(squares, wells, strict=True))
        return 0.02 * (s @ s) ** 2 - sum(dips)

    model = SDE(
        potential=potential, noise=0.4, start=(-1, 0), target=(1, 0),
        in_a=lambda s, p: s[0] < -0.9, in_b=lambda s, p: (s[0] - 1) ** 2 + s[1] ** 2 < 0.04,
    )  # fmt: skip
    monkeypatch.setattr(cores, "_FEW", 0)
    monkeypatch.setattr(cores, "_features", lambda *_: np.eye(1, 2))
    assert "cannot be told from states that only pass it" in rate(model=model, **QUICK).verdict


def test_a_state_that_leaves_for_good_is_flagged_only_if_passages_do():
    result = rate(model=on_a_line(lambda x: x**3 - x, 0.2, 0.0, 1.5), **QUICK)
    assert "the state leaves for good in about" in result.verdict

    def far(x):
        return -x * (1 - x) * (1 + x / 1.6)

    result = rate(model=on_a_line(far, 0.2, 0.0, 1.5), **QUICK)
    assert_right(result, exact_time(far, 0.2, 0, 1.5, wall=-1.6))


@pytest.mark.slow
def test_endless_wells_are_a_verdict():
    result = rate(model=on_a_line(lambda x: -np.sin(x), 0.5, 0.0, 6), **QUICK)
    assert not result.reliable
    assert "there are too many wells" in result.verdict


def test_a_realisation_resumes_in_any_exit():
    dynamics = SIDE_WELL.dynamics(SIDE_WELL.set_up({"beta": 100}, Numerics(dt=0.03, scheme="rk4")))
    given = replace(dynamics, step_cost=10**6), Sampling("ams", "mfpt", 64, 16), noise.make_key(1)
    slow = tuple((way, one and replace(one, step_cost=10**5)) for way, one in dynamics.exits)
    given = replace(given[0], exits=slow), *given[1:]
    saved = []
    whole = Sampler(*given, lambda s: saved.append({n: a.copy() for n, a in s.progress().items()}))
    expected = whole.run(1).exits
    within = next(one for one in saved if "exit2.ams.clock" in one)
    np.testing.assert_equal(Sampler(*given, resume=within).run(1).exits, expected)


STUDY = """
import rarefield
model = rarefield.SDE(
    drift=lambda x, p: -x * (x**2 - 0.36) * (x**2 - 1.69) + p.tilt, noise=0.15, start=0.0,
    target=1.3, in_a=lambda x, p: abs(x) < 0.1, in_b=lambda x, p: x > 1.2, parameters={"tilt": 0},
)
"""


@pytest.mark.slow
def test_a_sweep_holds_the_wells_and_replays(workdir):
    (workdir / "m.py").write_text(STUDY)
    config = {"name": "w", "model": "m.py", "parameters": {"tilt": [0.01, 0.2]}} | QUICK
    plan = run_sweep(config)
    mfpt, alone = (
        xr.open_zarr("results/w/mfpt.zarr").load(),
        rate(model="m.py", parameters={"tilt": 0.01}, **QUICK),
    )
    several, one = mfpt.isel(tilt=0), mfpt.isel(tilt=1)
    assert (several.log_mfpt, several.log_median) == (alone.log_mfpt, alone.log_median)
    assert several.exit_log_rate.values.tolist() == [way.log_rate for way in alone.exits]
    assert several.well_state.values.tolist() == [[*well.state] for well in alone.wells]
    assert one.well_time_share.isnull().all()
    assert one.reliable
    path = reactive_path("results/w", tilt=0.01, realisation=5, path=2)
    np.testing.assert_array_equal(path, alone.reactive_path(5, 2))
    assert sample(plan_of(config)) == 0
    for name in "mfpt", "durations":
        run_analysis(plan, "main", name)
        draw_analysis(plan, "main", name)
    draw_examples(plan, "main")
    page = write_report(plan, None).read_text()
    assert "far from exponential" in page
    assert f"<td>1 → 0</td><td>{alone.exits[2].log_rate:.2f}"[:-1] in page


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["neumann", pytest.param("periodic", marks=longest)])
def test_the_wells_of_a_field_on_its_own_grid(boundary):
    model = ReactionDiffusion(
        reaction=lambda u, p: three_wells(u), noise=math.sqrt(2 * 1.5 / 100), length=1.5,
        boundary=boundary, start=0.0, target=1.3,
        in_a=lambda m, p: abs(m) < 0.15, in_b=lambda m, p: m > 1.2,
    )  # fmt: skip
    result = rate(model=model, replicas=256, realisations=10)
    # Half the passages stay once in the side well, whose Eyring–Kramers time has a closed form.
    deep, top = 2 * 1.69 * 1.33, 2 * 0.36 * 1.33
    half = 1.5 if boundary == "neumann" else 0.75
    modes = math.sin(half * top**0.5) / top**0.5 / (math.sinh(half * deep**0.5) / deep**0.5)
    barrier = 100 * 1.33**3 / 12
    expected = barrier + math.log(2 * math.pi / math.sqrt(deep * top) * modes ** (0.75 / half))
    assert_right(result, expected, 1 / barrier)
    np.testing.assert_allclose(result.wells[1].state, -1.3, atol=0.05)


@pytest.mark.slow
def test_a_simulator_tells_wells_apart_that_its_score_does_not():
    def drift(x, y):
        # Below y = −0.6 lies a well that x cannot leave.
        return (x - x**3) * (1 + 2 / (1 + np.exp(20 * (y + 0.6)))), 3 * y * (y + 0.6) * (-1.2 - y)

    def step(states, normals, p):
        return states + 0.1 * np.stack(drift(*states.T), axis=1) + 0.1**0.5 * normals * (0.27, 0.18)

    sets = {"in_a": lambda s, p: s[..., 0] < -0.9, "in_b": lambda s, p: s[..., 0] > 0.9}
    simulator = Simulator(step=step, start=[-1.0, 0], dt=0.1, score=lambda s, p: s[:, 0], **sets)
    equation = SDE(
        drift=lambda s, p: drift(*s), noise=(0.27, 0.18), start=(-1.0, 0), dt=0.1,
        discrete=True, score=lambda s, p: s[0], **sets,
    )  # fmt: skip
    found = rate(model=simulator, replicas=96, realisations=8)
    direct = rate(model=equation, method="direct", replicas=64)
    assert_right(found, direct.log_mfpt, direct.log_mfpt_error)
    assert found.wells[1].state[1] == pytest.approx(-1.2, abs=0.1)


@pytest.mark.parametrize("name", tiered(LANDSCAPES, in_ci=["wide pass"]))
def test_a_landscape_with_neither_score_nor_step(name):
    model, expected, error = LANDSCAPES[name]
    assert_right(rate(model=model, target_error=0.1), expected, error)


@pytest.mark.slow
@longest
def test_a_channel_of_entropy_alone_is_followed():
    def valley(x, y):
        return 0.35 * (x**2 - 1) ** 2 + 0.3 * y**2 + 0.02 * y**4

    def widening(x, y):
        return 2.2 * np.exp(-(x**2) / 0.5 - (y - 1) ** 2 / 0.18)

    def mean_force(point):
        def free(x, y):
            return valley(x, y) - 20 * widening(x, y) / 120

        return [(free(*(point.T - h).T) - free(*(point.T + h).T)) / 2e-5 for h in 1e-5 * np.eye(2)]

    start, noise = np.r_[-1.0, np.zeros(21)], math.sqrt(2 / 60)
    model = SDE(
        potential=lambda s, p: valley(*s[:2]) + 4 * np.exp(-widening(*s[:2])) * (s[2:] @ s[2:]),
        noise=noise, start=start, target=-start,
        in_a=lambda s, p: s[0] < -0.9, in_b=lambda s, p: s[0] > 0.9,
    )  # fmt: skip
    box = [(-1.8, 1.8), (-2, 2)]
    expected = exact.log_mfpt_on_a_plane(
        mean_force, [noise] * 2, box, (-1, 0), lambda s: s[0] > 0.9
    )
    result = rate(model=model, target_error=0.1)
    assert_within_errors(result.log_mfpt, *expected, result.log_mfpt_error)
    assert result.channel_shares[1] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("radius", [0.1, pytest.param(0.03, marks=longest)])
def test_a_deep_well_behind_b_counts_though_few_paths_pass_b_by(radius):
    def along(x):
        return three_wells(x) / 2 + 0.08 * (1 + np.tanh((x - 0.6) / 0.3))

    def drift(s):
        return np.array([along(s[0]), -2 * s[1]])

    def in_b(s):
        return s[0] ** 2 + s[1] ** 2 < radius**2

    model = SDE(
        drift=lambda s, p: drift(s), noise=NOISE, start=[-1.3, 0], target=[0, 0],
        in_a=lambda s, p: s[0] < -1.2, in_b=lambda s, p: in_b(s),
    )  # fmt: skip
    box, wells = [(-1.8, 1.8), (-0.6, 0.6)], [(-1.3, 0), (1.33, 0)]
    coarse, fine = (exact.on_one_grid(drift, [NOISE] * 2, box, wells, in_b, n) for n in (200, 400))
    result = rate(model=model, realisations=10)
    assert_right(result, fine, fine - coarse)
    assert result.wells[1].time_share > 0.5 > 1e-2 > result.wells[1].passage_share


# 2063 has a third of its flux across the inside of a bend, where the action has no minimum. In 3141
# the way to a deep well grazes B, which steps may jump. In 5136 the pilot that weighs the best
# channel of an exit climbs into another well's basin.
@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [17, 21, *(pytest.param(seed, marks=longest) for seed in (23, 2063, 3141, 5136))]
)
def test_a_random_landscape(seed):
    assert landscapes.judged(seed)["outcome"] in ("right", "slow")


@pytest.mark.slow
@longest
def test_a_way_is_not_dropped_for_one_misled_pilot():
    """It has a quarter of the flux, and its first pilot finds a rate e^19 too low."""
    drawn = problem(6115)
    result = rate(model=drawn.model, target_error=0.05)
    assert (0, -1) in [(one.source, one.target) for one in result.exits]
    assert_within_errors(result.log_mfpt, drawn.log_mfpt, result.log_mfpt_error)


@pytest.mark.slow
@longest
def test_a_stored_result_is_not_reused_where_its_score_hid_a_shortcut():
    model = problem(2063).model
    numerics = Numerics(scheme=model.default_scheme)
    process = model.process_at({}, numerics)
    with reproducible():
        assert "shortcut" in audit.what_was_missed(
            process, model.requested(process, numerics, "ams")
        )

"""Periodic forcings, against the forced chain on a grid and against direct simulation."""

import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import assert_within_errors, longest, plan_of, run_sweep, sample, tiered

from rarefield import SDE, InputError, ReactionDiffusion, Simulator, rate, reactive_path
from rarefield.equations.calibration.measurement import explored
from rarefield.kernels import noise
from rarefield.kernels.clock import BASE
from rarefield.models.clock import PHASES, Clock
from rarefield.models.contract import Numerics
from rarefield.report.analyses import draw_analysis, draw_examples, run_analysis
from rarefield.report.page import write_report
from rarefield.sampling.bursts import Bursts
from rarefield.sampling.chain import periodic_committor_of
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling
from validation import exact
from validation.exact_forced import log_mfpt_on_a_forced_line
from validation.time_scales import forced

QUICK = {"replicas": 256, "realisations": 12, "cores": 1}
# What the automatic step aims to leave.
STEP_ERROR = 0.012


def double_well(x):
    return x - x**3


def three_wells(x):
    return -x * (x**2 - 0.36) * (x**2 - 1.69)


def on_a_line(drift, strength, start, end, period, nodes=70):
    """A model, and how to get its ln T with an error. Both functions take x and the phase."""

    def phased(function):
        return lambda x, t: function(x, 2 * math.pi * t / period)

    model = SDE(
        drift=lambda x, p: phased(drift)(x, p.t),
        noise=lambda p: phased(strength)(0, p.t),
        start=start,
        target=end + 0.1,
        period=period,
        in_a=lambda x, p: abs(x - start) < 0.2,
        in_b=lambda x, p: x > end,
    )
    terms = phased(drift), phased(strength)
    return model, lambda: log_mfpt_on_a_forced_line(*terms, -1.8, start, end, period, nodes)


def tilted(period, shape=np.sin, strength=0.18):
    return on_a_line(
        lambda x, at: double_well(x) + 0.15 * shape(at), lambda *_: strength, -1.0, 0.8, period
    )


def with_side_well(period, start):
    return on_a_line(
        lambda x, at: three_wells(x) + 0.03 * np.cos(at), lambda *_: 0.14, start, 1.2, period
    )


def with_passing_pit(period, start=-1.0, place=-1.5, depth=0.56, width=0.08, strength=0.18):
    """It is absent at phase 0. A negative depth makes it a hill."""

    def drift(x, at):
        pull = (x - place) / width**2 * np.exp(-((x - place) ** 2) / (2 * width**2))
        return double_well(x) - depth * np.sin(at / 2) ** 2 * pull

    return on_a_line(drift, lambda *_: strength, start, 0.8, period, nodes=160)


LINES = {
    "shorter than a step would be": tilted(0.2),
    "about a relaxation": tilted(3),
    "about a transition": tilted(20),
    "many transitions": tilted(600),
    "about T": tilted(3e6),
    "far longer than T": tilted(1e12, np.cos),
    "square": tilted(300, lambda at: np.sign(np.sin(at))),
    "square, far longer than T": tilted(1e10, lambda at: np.sign(np.sin(at))),
    "of the noise": on_a_line(
        lambda x, _: double_well(x), lambda _, at: 0.15 * (1 + 0.3 * np.sin(at)), -1.0, 0.8, 50
    ),
    "side well, short": with_side_well(8, 0.0),
    "side well, long": with_side_well(1e3, 0.0),
    "well on the way": with_side_well(1e8, -1.3),
    "passing well": with_passing_pit(2e4),
    "passing well that only holds paths up": with_passing_pit(2e5, place=0.45, strength=0.15),
}
IN_CI = ["about a relaxation", "about T", "square"]


def assert_right(result, expected, *errors):
    assert result.verdict == "reliable"
    assert_within_errors(result.log_mfpt, expected, result.log_mfpt_error, STEP_ERROR, *errors)


@pytest.mark.parametrize("name", tiered(LINES, ["about a transition", "many transitions"], IN_CI))
def test_the_mean_time_on_a_line(name):
    model, answer = LINES[name]
    assert_right(rate(model=model, **QUICK), *answer())


@pytest.mark.slow
def test_a_slow_forcing_has_the_rate_of_each_phase_by_itself():
    result = rate(model=forced(1e-4, 0.2), target_error=0.02, cores=1)
    assert result.phase_times == pytest.approx(PHASES * 2e4 * math.pi)
    for phase, value, error in zip(
        PHASES, result.log_rate_by_phase, result.log_rate_by_phase_error, strict=True
    ):
        tilts = 0.15 * np.sin(2 * math.pi * (phase + (np.arange(8) - 3.5) / 8 / len(PHASES)))
        held = [
            exact.log_mfpt_on_a_line(
                lambda x, c=c: double_well(x) + c, lambda x: 0.2, -2, -1, 0.8, 2001
            )
            for c in tilts
        ]
        assert_within_errors(value, math.log(np.mean(np.exp(-np.array(held)))), error, 0.03)


@pytest.mark.parametrize("period", tiered([3, 30, 1e4], in_ci=[30]))
def test_a_frame_that_moves_by_many_widths_changes_nothing(period):
    def seen(x, p):
        return x - 1.5 * np.sin(2 * math.pi * p.t / period)

    model = SDE(
        drift=lambda x, p: (
            double_well(seen(x, p)) + 3 * math.pi / period * np.cos(2 * math.pi * p.t / period)
        ),
        noise=0.15,
        start=-1.0,
        target=1.0,
        period=period,
        in_a=lambda x, p: seen(x, p) < -0.8,
        in_b=lambda x, p: seen(x, p) > 0.8,
    )
    expected = exact.log_mfpt_on_a_line(double_well, lambda x: 0.15, -2, -1, 0.8)
    assert_right(rate(model=model, target_error=0.1, cores=1), expected)


FIELD = ReactionDiffusion(
    reaction=lambda u, p: u - u**3 + 0.15 * np.sin(0.05 * p.t),
    noise=0.38,
    length=3,
    dx=0.5,
    boundary="neumann",
    start=-1.0,
    target=1.0,
    period=2 * math.pi / 0.05,
    in_a=lambda m, p: m < -0.7,
    in_b=lambda m, p: m > 0.7,
)
OSCILLATOR = SDE(
    drift=lambda s, p: (s[1], double_well(s[0]) - s[1] / 2 + 0.08 * np.cos(1.3 * p.t)),
    noise=(0, 0.18),
    start=(-1, 0),
    target=(1, 0),
    period=2 * math.pi / 1.3,
    in_a=lambda s, p: s[0] < -0.7,
    in_b=lambda s, p: s[0] > 0.8,
)
OTHERS = {
    "field": FIELD,
    "field on its own grid": replace(FIELD, dx=None),
    "inertia": OSCILLATOR,
    "B open for part of the period": replace(
        forced(0.1, 0.22), in_b=lambda x, p: x > 0.8 and np.sin(0.1 * p.t) > 0.5
    ),
}


@pytest.mark.parametrize(
    "name", tiered(OTHERS, in_ci=["field", "inertia", "B open for part of the period"])
)
def test_against_direct_simulation(name):
    direct = rate(model=OTHERS[name], method="direct", replicas=64, realisations=12, cores=1)
    assert_right(rate(model=OTHERS[name], **QUICK), direct.log_mfpt, direct.log_mfpt_error)


def test_a_simulator_that_is_frozen_at_a_phase_stays_there():
    model = Simulator(
        step=lambda x, noise, p: np.cos(2 * math.pi * p.t / 100) + 0.01 * noise,
        start=0.0,
        dt=0.5,
        period=100,
        score=lambda x, p: x,
        in_a=lambda x, p: x < 2,
        in_b=lambda x, p: x > 3,
    )
    frozen = model.process_at({}, Numerics()).frozen(50.0)
    well = explored(frozen, model.requested(frozen, Numerics(), "ams"))
    assert well.states.mean() == pytest.approx(-1, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("period", [2.0, pytest.param(400.0, marks=longest)])
def test_a_simulator_is_the_chain_of_its_steps(period):
    def drift(x, p):
        return double_well(x) + 0.15 * np.sin(2 * math.pi * p.t / period)

    shared = {"start": -1.0, "dt": 0.25, "score": lambda x, p: x, "period": period}
    shared |= {"in_a": lambda x, p: x < -0.8, "in_b": lambda x, p: x > 0.8}
    chain = SDE(drift=drift, noise=0.26, discrete=True, **shared)
    direct = rate(model=chain, method="direct", replicas=256, realisations=12, cores=1)
    model = Simulator(step=lambda x, noise, p: x + 0.25 * drift(x, p) + 0.13 * noise, **shared)
    result = rate(model=model, replicas=128, realisations=12, cores=1)
    assert_right(result, direct.log_mfpt, direct.log_mfpt_error)


@pytest.mark.parametrize("end", [0.9, math.inf], ids=["some arrive", "none arrives"])
def test_the_score_has_no_jump_where_the_period_ends(end):
    random = np.random.default_rng(0)
    first, slices = random.random(2048), []
    for phase in np.arange(24) / 24:
        drift = 0.01 * math.sin(2 * math.pi * phase) - 0.02
        last = first + drift + 0.05 * random.normal(size=len(first))
        slices.append(Bursts(first, np.where(last > end, np.inf, last), first[:0]))
    table = periodic_committor_of(slices, 2400).values
    changes = np.abs(np.diff(table, axis=0)).max(axis=1)
    assert table[0] == pytest.approx(table[-1], abs=1e-4)
    assert changes[-1] < 2 * changes[:-1].max()


PASSING = {
    "from a start in no well": {"start": 0.0},
    "split off": {"place": -1.0, "depth": -0.16},
    "seeped into": {"place": -1.6, "depth": 1.0, "width": 0.12, "strength": 0.26},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PASSING)
def test_a_passing_well_that_cannot_be_sampled_is_flagged(name):
    model, _ = with_passing_pit(2e4, **PASSING[name])
    assert "comes and goes" in rate(model=model, **QUICK).verdict


def test_a_time_that_is_hardly_longer_than_a_transition_is_flagged():
    result = rate(model=forced(0.1, 0.1, amplitude=0.5), **QUICK)
    assert "use method: direct" in result.verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    ("amplitude", "is_flagged"), [pytest.param(0.33, False, marks=longest), (0.38, True)]
)
def test_the_error_bar_holds_what_a_sharp_peak_of_the_rate_hides(amplitude, is_flagged):
    frequency = 0.1 if is_flagged else 0.005
    terms = lambda x, t: double_well(x) + amplitude * np.sin(frequency * t), lambda x, t: 0.1
    expected, error = log_mfpt_on_a_forced_line(*terms, -1.8, -1, 0.8, 2 * math.pi / frequency)
    result = rate(model=forced(frequency, 0.1, amplitude), replicas=4096, realisations=16, cores=1)
    assert abs(result.log_mfpt - expected) < 3 * math.hypot(result.log_mfpt_error, error)
    assert ("within the time of one transition" in result.verdict) == is_flagged


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"period": 10}, "drift does not repeat after period = 10"),
        ({"in_b": lambda x, p: x > 0.8 + 0.01 * p.t}, "in_b does not repeat"),
        ({"period": -1}, "period"),
        ({"period": None}, "a horizon or a period"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        rate(model=replace(forced(0.1, 0.2), **changes), **QUICK)


def test_a_table_of_one_period_and_a_rounded_period_will_do():
    times = np.linspace(0, 62.8, 50)
    model = replace(
        forced(0.1, 0.2),
        period=62.8,
        drift=lambda x, p: double_well(x) + np.interp(p.t, times, 0.15 * np.sin(0.1 * times)),
    )
    for one in model, replace(forced(0.1, 0.2), period=62.8):
        assert one.set_up({}, Numerics(dt=0.1, scheme="rk4")).choices.period_time == 62.8


@given(count=st.integers(0, 2**46), steps=st.integers(2, 10**9))
def test_a_clock_keeps_its_count(count, steps):
    clock = Clock.of(steps * 0.1, 0.1)
    assert clock.counts(clock.digits(count)) == count % steps


def test_the_clock_runs_on_past_the_last_whole_float32():
    model = forced(0.1, 0.05)
    dynamics = model.dynamics(model.set_up({}, Numerics(dt=0.1, scheme="rk4"), "direct"))
    block = dynamics.new_block(noise.make_key(0))
    dynamics.states_in(block)[:] = dynamics.encode(np.array([-1.0]), 5 * BASE - 3)[:, None]
    dynamics.run(block, 10)
    assert dynamics.states_in(block)[-2:, 0].tolist() == [5, 7]


def test_a_realisation_resumes_among_its_walkers():
    model = forced(0.01, 0.2)
    dynamics = model.dynamics(model.set_up({}, Numerics(dt=0.1, scheme="rk4")))
    given_ = dynamics, Sampling("ams", "mfpt", 64, 16), noise.make_key(1)
    saved = []
    whole = Sampler(*given_, lambda s: saved.append({n: a.copy() for n, a in s.progress().items()}))
    expected = whole.run(1).strata
    within = next(one for one in saved if "exit3.cycles.clock" in one)
    np.testing.assert_equal(Sampler(*given_, resume=within).run(1).strata, expected)


STUDY = """
import numpy as np
import rarefield
model = rarefield.SDE(
    drift=lambda x, p: -x * (x**2 - 0.36) * (x**2 - 1.69) + p.tilt + 0.02 * np.sin(p.w * p.t),
    noise=0.15, start=0.0, target=1.3, in_a=lambda x, p: abs(x) < 0.1, in_b=lambda x, p: x > 1.2,
    period=lambda p: 2 * np.pi / p.w, parameters={"tilt": 0, "w": 1},
)
"""


@pytest.mark.slow
def test_a_sweep_holds_the_rate_by_phase_and_replays(workdir):
    (workdir / "m.py").write_text(STUDY)
    settings = {"dt": 0.05, "replicas": 128, "realisations": 10}
    axes = {"tilt": [0.01, 0.05], "w": [0.01, 1]}
    plan = run_sweep(config := {"name": "p", "model": "m.py", "parameters": axes} | settings)
    for name in "mfpt", "period", "durations":
        run_analysis(plan, "main", name)
        draw_analysis(plan, "main", name)
    where = {"tilt": 0.01, "w": 0.01}
    alone = rate(model="m.py", parameters=where, **settings)
    mfpt, curve = (
        xr.open_zarr(f"results/p/{n}.zarr").sel(where).load() for n in ("mfpt", "period")
    )
    assert mfpt.log_mfpt == pytest.approx(alone.log_mfpt, abs=1e-9)
    assert len(alone.wells) == 2
    assert mfpt.well_time_share.values.tolist() == pytest.approx(
        [w.time_share for w in alone.wells]
    )
    np.testing.assert_allclose(curve.log_rate_by_phase, alone.log_rate_by_phase)
    path = reactive_path("results/p", **where, realisation=5, path=2)
    np.testing.assert_array_equal(path, alone.reactive_path(5, 2))
    assert 0 < path.attrs["start_time"] < 200 * math.pi
    assert sample(plan_of(config)) == 0
    draw_examples(plan, "main")
    assert "at each phase of the forcing" in write_report(plan, None).read_text()

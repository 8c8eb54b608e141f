"""Slow variables, stiff drifts, and variables that never relax."""

import math

import numpy as np
import pytest
import xarray as xr
from support import assert_within_errors, longest, run_sweep, tiered

from rarefield import SDE, ReactionDiffusion, Simulator, rate, reactive_path
from rarefield.equations.calibration.measurement import explored
from rarefield.equations.calibration.modes import Modes
from rarefield.equations.calibration.stiffness import implicit_schemes
from rarefield.equations.pilots.runs import NO_SCORE, FreeRun, reproducible
from rarefield.equations.pilots.well import explore
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.models.contract import Numerics
from validation import exact, landscapes, random_time_scales
from validation.exact_forced import log_mfpt_with_slow_variable
from validation.time_scales import slow_tilt, stiff, with_pair, with_phase

QUICK = {"replicas": 256, "realisations": 12, "cores": 1}
# What the automatic step aims to leave.
STEP_ERROR = 0.012
NOISE, K = math.sqrt(2 / 40), 1e5
SETS = {"in_a": lambda s, p: s[0] < -0.8, "in_b": lambda s, p: s[0] > 0.9}


def double_well(x):
    return x - x**3


def on_the_line(drift=double_well, strength=lambda x: NOISE):
    return exact.log_mfpt_on_a_line(drift, strength, -2.5, -1, 0.9, 4001)


def plane(drift, noise, start, target=None):
    return SDE(
        drift=lambda s, p: drift(*s),
        noise=noise,
        start=start,
        target=target or (1, *start[1:]),
        **SETS,
    )


def assert_right(result, expected, *errors):
    assert result.verdict == "reliable"
    assert_within_errors(result.log_mfpt, expected, result.log_mfpt_error, STEP_ERROR, *errors)


def with_slow(drift, strength, memory, start=0.0):
    """Both take x and y. Returns a model, and how to get its ln T."""
    model = SDE(
        drift=lambda s, p: (drift(*s), -s[1] / memory),
        noise=lambda s, p: (strength(*s), math.sqrt(2 / memory)),
        start=(-1, start),
        target=(1, 0),
        **SETS,
    )

    def rates_at(y):
        return np.array(
            [[0, math.exp(-on_the_line(lambda x: drift(x, y), lambda x: strength(x, y)))]]
        )

    return model, lambda: log_mfpt_with_slow_variable(rates_at, start, memory, 8, 321)


def tilting(tilt, memory, start=0.0):
    return with_slow(lambda x, y: double_well(x) + tilt * y, lambda x, y: 0.15, memory, start)


def turned(model, angle):
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    return SDE(
        drift=lambda s, p: turn.T @ np.array(model.drift(turn @ s, p)),
        noise=turn.T * model.noise,
        start=turn.T @ model.start,
        target=turn.T @ model.target,
        in_a=lambda s, p: model.in_a(turn @ s, p),
        in_b=lambda s, p: model.in_b(turn @ s, p),
    )


def pulled_back(memory):
    """A gradient flow, in which y moves slowly. Its density depends on where x lies."""
    model = plane(
        lambda x, y: (double_well(x) + 0.03 * y, (0.03 * x - 0.01 * y) * 100 / memory),
        (math.sqrt(0.02), math.sqrt(2 / memory)),
        (-1, -3),
    )

    def answer():
        """In the long run T is the well's weight over the flux, and both are sums over y."""
        y, x = np.linspace(-10, 7, 171), np.linspace(-2, -0.4, 801)[:, None]
        weights = np.exp(-100 * (x**4 / 4 - x**2 / 2 - 0.03 * x * y) - y**2 / 2).sum(axis=0)
        times = [
            on_the_line(lambda x, v=v: double_well(x) + 0.03 * v, lambda x: 0.02**0.5) for v in y
        ]
        return -math.log(weights @ np.exp(-np.array(times)) / weights.sum())

    return model, answer


SLOW = {
    "memory 10⁶": (slow_tilt(1e6), lambda: 24.685),
    "memory 100": (slow_tilt(100), lambda: 24.710),
    "mixed in": (turned(slow_tilt(1e5), 0.6), lambda: 24.685),
    "five deviations carry the rate": tilting(0.055, 1e5),
    "as slow as T": tilting(0.02, 1e10),
    "slower than T": tilting(0.02, 1e15, start=1.0),
    "both tails": with_slow(lambda x, y: (1 - 0.01 * y * y) * x - x**3, lambda x, y: 0.15, 1e5),
    "of the noise": with_slow(
        lambda x, y: double_well(x), lambda x, y: 0.14 * np.exp(0.05 * y), 1e5
    ),
    "pulled back": pulled_back(1e5),
}


@pytest.mark.parametrize(
    "name",
    tiered(
        SLOW,
        ["memory 10⁶"],
        ["five deviations carry the rate", "slower than T", "pulled back", "mixed in"],
    ),
)
def test_a_slow_noisy_variable(name):
    model, answer = SLOW[name]
    assert_right(rate(model=model, **QUICK), answer(), 0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("memory", "tilt", "is_flagged"), [(3000, 0.12, False), (300, 0.2, True)])
def test_the_error_bar_holds_the_blur_of_a_steep_rate(memory, tilt, is_flagged):
    def drift(s):
        return np.array([double_well(s[0]) + tilt * s[1], -s[1] / memory])

    noises, box = (0.02**0.5, (2 / memory) ** 0.5), [(-1.8, 1.2), (-6, 6)]
    expected, error = exact.log_mfpt_on_a_plane(
        drift, noises, box, (-1, 0), lambda s: s[0] > 0.9, nodes=151
    )
    result = rate(model=slow_tilt(memory, tilt), replicas=2048, realisations=16, cores=1)
    assert abs(result.log_mfpt - expected) < 3 * math.hypot(result.log_mfpt_error, error)
    assert ("within the time of one transition" in result.verdict) == is_flagged


@pytest.mark.slow
def test_a_slow_variable_that_the_rest_shakes_is_flagged():
    def drift(x, y):
        shaking = 0.03 * ((x + 1) ** 2 - 0.01) * np.exp(-((x + 1) ** 2) / 0.2)
        return double_well(x) + 0.02 * y, shaking - 0.001 * y

    result = rate(model=plane(drift, (0.2, 0.006), (-1, 0), (1, 0)), **QUICK)
    assert "x[1] is slow, but the others shake it" in result.verdict


def ring(s, p):
    r = np.sqrt(s[0] ** 2 + s[1] ** 2)
    return 5e3 * (r - 1) ** 2 + (s[1] / r) ** 2 / 4


STIFF = {
    "no noise on it": (
        plane(lambda x, y: (y - x**3, K * (x - y)), (NOISE, 0), (-1, -1), (1, 1)),
        on_the_line,
    ),
    "its variance shifts the barrier": (
        plane(lambda x, y: (x - y**3, K * (x - y)), (NOISE, 0.2 * K**0.5), (-1, -1), (1, 1)),
        lambda: on_the_line(lambda x: double_well(x) - 3 * 0.02 * x),
    ),
    "bent": (plane(lambda x, y: (x - y, K * (x**3 - y)), NOISE, (-1, -1), (1, 1)), on_the_line),
    "strong friction": (
        plane(lambda x, v: (v, K * (double_well(x) - v)), (0, K * NOISE), (-1, 0)),
        on_the_line,
    ),
    "narrowing": (
        plane(
            lambda x, y: (double_well(x) - K * np.exp(x) * y * y / 2, -K * np.exp(x) * y),
            NOISE,
            (-1, 0),
        ),
        lambda: on_the_line(lambda x: double_well(x) - NOISE**2 / 4),
    ),
    "varying noise": (
        plane(
            lambda x, y: (y - x**3, K * (x - y)),
            lambda s, p: (NOISE * (1 + 0.2 * s[1]), 0),
            (-1, -1),
            (1, 1),
        ),
        lambda: on_the_line(strength=lambda x: NOISE * (1 + 0.2 * x)),
    ),
    "three rates": (
        plane(
            lambda x, y, z: (z - x**3, 1e4 * (x - y), 1e8 * (y - z)),
            (NOISE, 1, 100),
            (-1, -1, -1),
            (1, 1, 1),
        ),
        on_the_line,
    ),
    "beside a quick mode that is far from linear": (
        plane(
            lambda x, y, z: (y - x**3, K * (x - y), -20 * (z + 30 * z**3)),
            (NOISE, 0, 1),
            (-1, -1, 0),
            (1, 1, 0),
        ),
        on_the_line,
    ),
    "beside a slower mode that takes no part": (
        plane(
            lambda x, y, z: (y - x**3, K * (x - y), -z / 2), (NOISE, 0, 1), (-1, -1, 0), (1, 1, 0)
        ),
        on_the_line,
    ),
    "both ways round a ring": (
        SDE(potential=ring, noise=NOISE, start=(-1, 0), target=(1, 0), **SETS),
        lambda: exact.log_mfpt_on_a_line(
            lambda a: -np.sin(2 * a) / 4, lambda a: NOISE, 0, 1e-3, 2.69
        ),
    ),
}


@pytest.mark.parametrize(
    "name",
    tiered(
        STIFF,
        ["no noise on it", "its variance shifts the barrier"],
        [
            "bent",
            "strong friction",
            "beside a slower mode that takes no part",
            "varying noise",
            "beside a quick mode that is far from linear",
        ],
    ),
)
def test_a_stiff_drift(name):
    model, answer = STIFF[name]
    result = rate(model=model, **QUICK)
    assert result.scheme == "implicit"
    assert math.isfinite(result.step_error)
    assert_right(result, answer())
    # An implicit path replays to the step at which it met B.
    assert result.reactive_path(3, 1)["time"][-1] == pytest.approx(result.durations()[3, 1])


@pytest.mark.slow
def test_the_work_does_not_grow_with_the_stiffness():
    mild, extreme = (rate(model=stiff(stiffness), **QUICK) for stiffness in (1e3, 1e9))
    assert extreme.site_updates < 2 * mild.site_updates
    assert_right(extreme, 11.534)


def scheme_of(model):
    process = model.process_at({}, Numerics())
    with reproducible():
        well = explored(process, model.requested(process, Numerics(scheme="rk4"), "ams"))
        return process, next(implicit_schemes(Modes(process, well)), None)


def test_a_first_step_that_overflows_the_drift_is_shortened():
    model = SDE(
        drift=lambda x, p: -x * np.cosh(x / 1e3) / (np.cosh(x / 1e3) + 1e-3),
        noise=0.1,
        start=0,
        in_a=lambda x, p: abs(x) < 0.1,
        in_b=lambda x, p: x < -1e200,
    )
    process = model.process_at({}, Numerics())
    with reproducible():
        well = explore(process, Discretisation(3.0, process.scheme))
    assert well.chosen.dt < 1
    assert well.states.std() == pytest.approx(
        0.1 / math.sqrt(2), rel=4 / math.sqrt(len(well.states))
    )


def test_a_stiff_mode_keeps_its_variance_and_forgets_in_a_step():
    model = plane(lambda x, y: (double_well(x), -K * y), (0.05, (2 * K) ** 0.5), (-1, 0))
    process, scheme = scheme_of(model)
    dynamics = process.stepped_by(scheme).dynamics(Discretisation(0.1, scheme, score=NO_SCORE))
    y = FreeRun(dynamics).frames(1000, 1)[..., 1]
    assert_within_errors(y.var(), 1, math.sqrt(2 / y.size))
    assert_within_errors(np.mean(y[1:] * y[:-1]), 0, 1 / math.sqrt(y.size))


@pytest.mark.parametrize(
    "model",
    [
        stiff(20),
        slow_tilt(1e4),
        plane(lambda x, y: (double_well(x), -K * (y + y**3)), (NOISE, K**0.5), (-1, 0)),
        plane(lambda x, y, v: (double_well(x), v, -1e4 * y - v), NOISE, (-1, 0, 0)),
    ],
    ids=["mild", "the fast mode jumps", "far from linear", "hardly damped"],
)
def test_the_implicit_scheme_is_not_taken_where_it_would_not_pay_or_hold(model):
    assert scheme_of(model)[1] is None


@pytest.mark.slow
def test_a_b_that_the_fast_mode_reaches_is_met_by_short_steps():
    model = SDE(
        drift=lambda s, p: (-s[0], -100 * s[1]),
        noise=(1, 3),
        start=(0, 0),
        target=(3, 0),
        in_a=lambda s, p: abs(s[0]) < 0.3,
        in_b=lambda s, p: s[0] + s[1] > 2.9,
    )
    assert model.set_up({}, Numerics(scheme="rk4")).choices.scheme == ""


@pytest.mark.parametrize("frequency", [0.001, pytest.param(1.0, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("written", "name"), [(with_phase, "by x[1],"), (with_pair, "x[1] and x[2]")]
)
def test_a_forcing_that_is_written_as_variables_is_named(written, name, frequency):
    result = rate(model=written(frequency, 0.16), **QUICK)
    assert not result.reliable
    assert name in result.verdict
    assert "give period" in result.verdict


def with_clock(states, noise, p):
    x, phase = states.T
    return np.c_[
        x + 0.1 * (double_well(x) + 0.15 * np.sin(phase)) + 0.08 * noise[:, 0], phase + 1e-4
    ]


TOO_SLOW = {
    "a creeping one": (
        plane(lambda x, y: (double_well(x) + y, -y / 1e7), (0.16, 0), (-1, 0.05)),
        "driven by x[1]",
    ),
    "a wandering phase": (
        plane(lambda x, y: (double_well(x) + 0.1 * np.sin(y), 0), (0.16, 1e-3), (-1, 0)),
        "depends on x[1]",
    ),
    "one that x drags": (
        plane(lambda x, y: (double_well(x) + 0.1 * y, 1e-6 * (x - y)), (0.16, 0), (-1, 0)),
        "depends on x[1]",
    ),
    "two slow ones": (
        plane(
            lambda x, y, z: (double_well(x) + 0.02 * (y + z), -y / 1e6, -z / 3e6),
            (0.16, 1e-3, 1e-3),
            (-1, 0, 0),
        ),
        "x[1] and x[2]",
    ),
    "one that is mixed in": (
        turned(
            plane(
                lambda x, y: (double_well(x) + 0.1 * np.sin(y), 0), np.array([0.16, 1e-5]), (-1, 0)
            ),
            0.6,
        ),
        "too slow",
    ),
    "one that acts only at the barrier": (
        plane(
            lambda x, y: (double_well(x) + 0.2 * np.sin(y) * (abs(x) < 0.4), 1e-4),
            (0.16, 0),
            (-1, 0),
        ),
        "driven by x[1]",
    ),
    "in a field": (
        ReactionDiffusion(
            reaction=lambda u, p: (double_well(u[0]) + 0.1 * np.sin(u[1]), 1e-3),
            noise=(0.3, 0),
            length=2,
            boundary="neumann",
            start=(-1.0, 0.0),
            target=(1.0, 0.0),
            **SETS,
        ),
        "driven by u[1]",
    ),
    "in a simulator": (
        Simulator(
            step=with_clock,
            start=(-1, 0),
            dt=0.1,
            score=lambda s, p: s[:, 0],
            in_a=lambda s, p: s[:, 0] < -0.8,
            in_b=lambda s, p: s[:, 0] > 0.8,
        ),
        "driven by state.flat[1]",
    ),
}


@pytest.mark.parametrize("name", tiered(TOO_SLOW, ["a wandering phase", "two slow ones"], TOO_SLOW))
def test_what_the_starting_states_cannot_cover_is_named(name):
    model, words = TOO_SLOW[name]
    result = rate(model=model, replicas=32, realisations=2, cores=1)
    assert words in result.verdict


HARMLESS = {
    "an idle clock": (plane(lambda x, y: (double_well(x), 1.0), (NOISE, 0), (-1, 0)), 0),
    "an idle walk": (plane(lambda x, y: (double_well(x), x), (NOISE, 0.1), (-1, 0)), 0),
    "a constant": (
        plane(lambda x, y: (double_well(x) + y, 0), (NOISE, 0), (-1, 0.05), (1, 0)),
        0.05,
    ),
    "a conserved sum": (
        turned(plane(lambda x, y: (double_well(x) + y, 0), np.array([NOISE, 0]), (-1, 0.05)), 0.6),
        0.05,
    ),
    "a transient": (plane(lambda x, y: (double_well(x) + y, -y / 30), (NOISE, 0), (-1, -0.2)), 0),
}


@pytest.mark.parametrize("name", tiered(HARMLESS, ["an idle clock", "a constant"], HARMLESS))
def test_what_does_not_relax_and_does_no_harm(name):
    model, tilt = HARMLESS[name]
    assert_right(rate(model=model, **QUICK), on_the_line(lambda x: double_well(x) + tilt))


@pytest.mark.slow
def test_a_phase_that_wanders_quickly_is_covered():
    model = plane(lambda x, y: (double_well(x) + 0.05 * np.sin(y), 0.5), (0.28, 1.0), (-1, 0))
    direct = rate(model=model, method="direct", replicas=64, realisations=12, cores=1)
    assert_right(rate(model=model, **QUICK), direct.log_mfpt, direct.log_mfpt_error)


STUDY = """
import rarefield
model = rarefield.SDE(
    drift=lambda s, p: (s[2] - s[0] ** 3 + 0.02 * s[1], -s[1] / p.memory, 1e5 * (s[0] - s[2])),
    noise=lambda p: (0.02**0.5, (2 / p.memory) ** 0.5, 0), start=(-1, 0, -1), target=(1, 0, 1),
    in_a=lambda s, p: s[0] < -0.8, in_b=lambda s, p: s[0] > 0.9, parameters={"memory": 1},
)
"""


@pytest.mark.slow
def test_a_sweep_with_a_slow_and_a_stiff_variable(workdir):
    (workdir / "m.py").write_text(STUDY)
    settings = {"replicas": 256, "realisations": 10}
    run_sweep({"name": "s", "model": "m.py", "parameters": {"memory": [1, 1e6]}} | settings)
    mfpt = xr.open_zarr("results/s/mfpt.zarr").sel(memory=1e6).load()
    alone = rate(model="m.py", parameters={"memory": 1e6}, **settings)
    assert_right(alone, 24.685)
    assert (mfpt.log_mfpt, mfpt.scheme) == (pytest.approx(alone.log_mfpt, abs=1e-9), "implicit")
    path = reactive_path("results/s", memory=1e6, realisation=5, path=2)
    np.testing.assert_array_equal(path, alone.reactive_path(5, 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [8, 11, *(pytest.param(n, marks=longest) for n in (10, 8100, 8203))]
)
def test_random_landscapes(seed):
    assert landscapes.judged(seed, random_time_scales.problem)["outcome"] in ("right", "slow")

"""Scores that are learnt: their parts, when one is chosen, and the answers that they give."""

import logging
import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from small_plane import model as plane
from support import ROOT, assert_within_errors, longest, run_sweep, tiered

from rarefield import SDE, InputError, SimulationError, Simulator, rate, reactive_path
from rarefield.equations.calibration.measurement import explored
from rarefield.equations.calibration.scoring import arranged
from rarefield.equations.learning import audit, trees
from rarefield.equations.learning.learner import Learner
from rarefield.equations.learning.network import Network
from rarefield.equations.pilots.scatter import Scatter
from rarefield.equations.processes import symmetry
from rarefield.equations.scores import learnt
from rarefield.models.contract import Numerics
from rarefield.programs import tracing
from rarefield.programs.machine import evaluator
from rarefield.sampling.outcome import EXIT_ITEMS
from rarefield.statistics.estimate import Estimate
from rarefield.statistics.exits import SampledExits
from rarefield.statistics.verdict import _exit_doubts, doubts
from validation import exact, pathless
from validation.textbook import KNOWN, MAIER_STEIN, OWN_FIELD, WELL

NOTHING_IN_B = np.zeros((0, 14))


def process_of(model):
    numerics = Numerics(scheme=model.default_scheme)
    process = model.process_at(dict(model.parameters or {}), numerics)
    return process, explored(process, model.requested(process, numerics, "ams"))


def on_a_line(force, noise, dt=0.02, **changes):
    def step(x, normals, p):
        kicks, first = noise * math.sqrt(dt) * normals, force(x, p)
        return x + dt / 2 * (first + force(x + dt * first + kicks, p)) + kicks

    sets = {"start": -1.0, "in_a": lambda x, p: x < -0.9, "in_b": lambda x, p: x > 0.8}
    return Simulator(step=step, dt=dt, batch=256, **sets | changes)


def double_well(x, p=None):
    return x - x * x * x


def assert_right(result, expected, *errors):
    assert (result.verdict, result.score) == ("reliable", "learnt")
    name = "log_alpha" if math.isnan(result.log_mfpt) else "log_mfpt"
    assert_within_errors(getattr(result, name), expected, getattr(result, f"{name}_error"), *errors)


def test_the_network_finds_the_mean_of_samples_that_are_mostly_zero():
    generator = np.random.default_rng(0)
    x = generator.uniform(-1, 1, (20_000, 1))
    hits = generator.random(len(x)) < np.exp(x[:, 0] - 2)
    network = Network.untrained(1, generator)
    network = network.fitted(x, np.full(len(x), -2.0), hits * math.e**2, 800, 0.01, generator)
    # A fifth of the samples lie near each point.
    for point in -0.5, 0.5:
        error = (len(x) / 5 * math.exp(point - 2)) ** -0.5
        assert_within_errors(network(np.array([[point]]))[0], point - 2, error)


def test_the_compiled_network_is_the_one_that_was_trained():
    generator = np.random.default_rng(0)
    network = Network.untrained(3, generator)
    network = replace(network, weights=generator.normal(size=network.weights.shape).astype("f4"))
    compiled = evaluator(tracing.Formula(network.traced([*tracing.inputs(3)])), 3)
    features = generator.normal(size=(40, 3))
    assert compiled(features) == pytest.approx(network(features), rel=1e-3, abs=1e-2)


def test_trees_measure_a_gamblers_chance_from_a_wrong_guess():
    generator, up, goal = np.random.default_rng(0), 0.4, 4

    def advance(points, levels, cells):
        ends = points + np.where(generator.random((len(points), 1)) < up, 1, -1)
        return ends, (ends[:, 0] == goal).astype(int) - (ends[:, 0] == 0)

    guess = trees.Guess(
        advance, lambda x: x, lambda x: np.full(len(x), -1.0), lambda x: x[:, 0].astype(int), -9
    )
    forest = trees.grow(guess, np.ones((20_000, 1)), generator)
    samples, odds = forest.ratios[:20_000] / math.e, (1 - up) / up
    expected = (odds - 1) / (odds**goal - 1)
    assert_within_errors(samples.mean(), expected, samples.std() / math.sqrt(len(samples)))


@pytest.fixture(scope="module")
def arrangement():
    process = pathless.cluster().process_at({}, Numerics())
    states = process.start + 0.03 * np.random.default_rng(0).normal(size=(16, 14))
    return symmetry.arrangement_of(process, states, NOTHING_IN_B), process.target


@given(st.permutations(range(7)), st.floats(0, 7), st.floats(-50, 50))
def test_copies_of_an_arrangement_look_alike(arrangement, order, angle, shift):
    described, state = arrangement
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    copy = (state.reshape(7, 2)[order] @ turn + shift).ravel()
    assert described(copy) == pytest.approx(described(state), abs=1e-3)


def test_a_symmetry_that_the_sets_or_the_drift_break_is_not_used():
    def wraps(**changes):
        process = replace(plane, **changes).process_at({"beta": 1}, Numerics())
        states = process.start + 0.1 * np.random.default_rng(0).normal(size=(16, 64))
        return symmetry.patches_of(process, states, np.eye(64)[:1] * 3 - 1)[1]

    assert wraps()
    assert not wraps(in_b=lambda fields, p: fields[:, 0, 0] > 1)
    assert not wraps(step=lambda u, noise, p: plane.step(u, noise, p) + 0.01 * np.eye(8))


def test_a_score_that_finds_more_beats_one_that_scatters_less():
    steady, wide = np.tile([0.1, -0.1], 8), np.tile([0.3, -0.3], 8)
    blind, seeing, best = (Scatter(a, 64, 1.0, 1.0) for a in (steady - 12, wide - 10, steady - 10))
    assert seeing.beats(blind)
    assert best.beats(seeing)
    assert not Scatter(np.full(6, -np.inf), 64, 1.0, 1.0).beats(blind)


def test_a_large_ratio_is_harmless_only_with_an_audit_and_enough_replicas():
    result = Estimate(20, 0, spread=0.5, spread_ratio=5.0, largest_share=0.1)
    assert not doubts(result, "ams", is_audited=True)
    assert doubts(result, "ams")
    assert doubts(replace(result, spread=0.9), "ams", is_audited=True)


@pytest.mark.parametrize("audited", [(1, 1), (1, 0), (0, 1)])
def test_each_exit_is_excused_by_its_own_audit(audited):
    table = np.full((40, 2, len(EXIT_ITEMS)), np.nan)
    items = {"source": [1, 0], "target": [-1, 1], "replicas": 1000, "trials": 1000, "cycle_time": 1}
    log_alpha = np.random.default_rng(0).normal(-10, 0.5, (40, 2))
    for name, value in (items | {"log_alpha": log_alpha, "score_audited": audited}).items():
        table[..., EXIT_ITEMS.index(name)] = value
    verdict = " ".join(_exit_doubts(SampledExits(table)))
    assert ("from well 1" not in verdict, "from well 0" not in verdict) == audited


@pytest.mark.parametrize(
    ("model", "score", "message"),
    [
        (None, "learnt", "is for a model of your own"),
        (WELL, "norm", "choose own or learnt"),
        (pathless.cycle(), "own", "the model has none"),
    ],
)
def test_a_score_that_the_model_cannot_have_is_refused(model, score, message):
    with pytest.raises(InputError, match=message):
        rate(*(10, 5) * (model is None), model=model, score=score)


def test_a_b_that_no_noise_reaches_is_named():
    model = on_a_line(lambda x, p: -np.tanh(x + 1), 0.3, 0.5, in_b=lambda x, p: np.isinf(x))
    with pytest.raises(SimulationError, match=r"no score can be learnt.*check that in_b"):
        rate(model=model)


def test_direct_simulation_of_a_simulator_learns_nothing(monkeypatch):
    monkeypatch.delattr(learnt, "Learner")
    sets = {"in_a": lambda s, p: s[:, 0] < -0.9, "in_b": lambda s, p: s[:, 0] > 0.8}
    pair = on_a_line(double_well, 0.6, start=[-1.0, -1.0], **sets)
    result = rate(model=pair, method="direct", replicas=32)
    expected = exact.log_mfpt_on_a_line(double_well, lambda x: 0.6, -3, -1, 0.8)
    assert_within_errors(result.log_mfpt, expected, result.log_mfpt_error)


@pytest.mark.slow
def test_a_cycle_is_left_by_a_learnt_score_whose_paths_replay(workdir):
    source = (ROOT / "validation" / "pathless.py").read_text()
    (workdir / "ring.py").write_text(f"{source}\nmodel = cycle()\n")
    folder = run_sweep({"model": str(workdir / "ring.py"), "realisations": 10}).folder
    found = xr.open_zarr(folder / "mfpt.zarr").squeeze().load()
    assert (found["score"].item(), found["reliable"].item()) == ("learnt", True)
    assert_within_errors(found["log_mfpt"].item(), 20.483, found["log_mfpt_error"].item())
    assert xr.open_zarr(folder / "ams.zarr")["score_audited"].values.item()
    first, again = (reactive_path(folder) for _ in range(2))
    assert first.equals(again)
    assert np.hypot(*first[0]) > 0.9
    assert np.hypot(*first[-1]) < 0.25


@pytest.mark.slow
def test_a_score_that_knows_one_channel_of_two_is_not_reliable(monkeypatch):
    levels = Learner.levels

    def blind_below(self, points):
        return np.where(points[:, 1] < -0.1, -self.depth, levels(self, points))

    def underrated(learner, hot):
        with monkeypatch.context() as patch:
            patch.setattr(Learner, "levels", blind_below)
            return honest(learner, hot)

    honest = audit.underrated
    monkeypatch.setattr(audit, "underrated", underrated)
    monkeypatch.setattr(learnt, "_MOST_ATTEMPTS", 1)
    model = replace(MAIER_STEIN, score=None, dt=0.02)
    result = rate(model=model, parameters={"k": 40}, replicas=64)
    assert "a channel may be missed" in result.verdict


@pytest.mark.slow
@longest
def test_a_poor_score_is_the_start_of_a_learnt_one(caplog):
    _, parameters, expected, error = KNOWN["Maier–Stein, k = 160"]
    with caplog.at_level(logging.WARNING):
        result = rate(model=replace(MAIER_STEIN, score=lambda s, p: s[0]), parameters=parameters)
    assert "score: own keeps it" in caplog.text
    assert_right(result, expected, error)


def forced():
    def force(x, t):
        return x - x**3 + 0.2 * np.sin(t)

    model = SDE(
        drift=lambda s, p: (force(s[0], p.t), -s[1]),
        noise=0.17,
        start=(-1, 0),
        in_b=lambda s, p: s[0] > 0.5,
        horizon=10,
    )
    return model, (
        exact.log_probability_on_a_line(force, lambda x, t: 0.17, -1.8, -1, 0.5, 10)[-1],
        0,
    )


def committor():
    x = np.linspace(-0.9, 0.8, 100_001)
    weights = np.exp((x**4 / 4 - x * x / 2) / 0.02)
    model = on_a_line(double_well, 0.2, 0.005, quantity="probability", start=-0.6)
    return model, (math.log(weights[x < -0.6].sum() / weights.sum()), 0.02)


def two_wells():
    def force(x, p=None):
        return -np.sin(2 * np.pi * x) - 0.1 - 12 * np.minimum(x + 1.3, 0)

    return on_a_line(force, 0.27, 0.01), (
        exact.log_mfpt_on_a_line(force, lambda x: 0.27, -2, -1, 0.8),
        0,
    )


def field():
    built_in = rate(15, 6, target_error=0.02)
    model = replace(OWN_FIELD, target=None, parameters={"beta": 15, "L": 6})
    return model, (built_in.log_mfpt, built_in.log_mfpt_error)


CASES = {
    "forced, with a horizon": forced,
    "a simulator's probability": committor,
    "a simulator with two wells": two_wells,
    "a field with no target": field,
    "mirror channels": pathless.mirror_channels,
    "a narrow pass": pathless.narrow_pass,
    "300 components": pathless.hidden_direction,
}


@pytest.mark.parametrize("name", tiered(CASES, in_ci=["forced, with a horizon"]))
def test_a_model_needs_no_score(name):
    model, expected = CASES[name]()
    assert_right(rate(model=model, target_error=0.1), *expected)


@pytest.mark.slow
@longest
def test_both_wings_of_the_chaos_are_counted():
    assert_right(rate(model=pathless.chaos(), target_error=0.1), *pathless.CHAOS_BY_DIRECT)


@pytest.mark.slow
@longest
def test_particles_are_seen_by_their_arrangement_without_a_target():
    assert arranged(*process_of(replace(pathless.cluster(), target=None))).arrangement

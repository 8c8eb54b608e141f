"""Importance sampling of Allen–Cahn: the chain of AMS, exact weights, and a tail that shows."""

import math
from dataclasses import asdict, replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import assert_within_errors, run_sweep, tiered

import rarefield
from rarefield import theory
from rarefield.allen_cahn.fronts import count_fronts
from rarefield.allen_cahn.model import allen_cahn
from rarefield.allen_cahn.scores import linear_score
from rarefield.allen_cahn.theory.lattice import Lattice
from rarefield.kernels import lanes, noise
from rarefield.kernels.steering import LOG_RATIO
from rarefield.models.contract import Numerics
from rarefield.sampling import driver, importance
from rarefield.sampling.populations import set_up
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling
from validation.steering import Missteered

KEY = noise.make_key(25)
SAMPLING = Sampling("importance", "mfpt", 64, 16, in_legs=True, shortcut=True)


def steered(beta, length, **settings):
    return rarefield.rate(beta, length, method="importance", cores=1, **settings)


def dynamics_at(beta, length, model=allen_cahn, scheme="lm"):
    setup = model.set_up({"beta": beta, "L": length}, Numerics(scheme=scheme), "importance")
    return model.dynamics(setup)


@pytest.mark.parametrize(("length", "scheme"), [(5, "lm"), (10, "lm"), (9.2, "euler")])
def test_with_no_push_the_steps_are_those_of_ams_bit_for_bit(length, scheme):
    plain = dynamics_at(20, length, Missteered(strength=0), scheme)
    first, second = (one.new_block(KEY) for one in (plain, plain.steered))
    plain.run(first, 300), plain.steered.run(second, 300)
    own = plain.steered.states_in(second)[plain.steered.guide_rows :]
    assert np.array_equal(plain.states_in(first), own)
    assert np.array_equal(first[lanes.ARRIVAL], second[lanes.ARRIVAL])
    assert not second[LOG_RATIO].any()


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(-1.5, 1.5), st.integers(0, 20))
def test_weights_undo_any_push(strength, offset):
    plain, sums, weights = dynamics_at(20, 8, Missteered(5.0, strength, offset)), ([], []), []
    for number in range(400):
        for one, found in zip((plain, plain.steered), sums, strict=True):
            block = one.new_block(noise.make_key(number, one is plain))
            one.run(block, 6)
            found += one.decode(one.states_in(block).T).sum(axis=1).tolist()
        weights += np.exp(block[LOG_RATIO]).tolist()
    assert_within_errors(np.mean(weights), 1, stats.sem(weights), 1e-6)
    gaps = np.subtract(sums[1], np.mean(sums[0])) * weights
    assert_within_errors(gaps.mean(), 0, stats.sem(gaps), stats.sem(sums[0]))


@settings(max_examples=50, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(-30, 30), min_size=1, max_size=40), st.integers(1, 200), st.integers(0, 9)
)
def test_a_comb_draws_each_by_its_weight_to_within_one(log_weights, count, purpose):
    drawn = importance._comb(np.array(log_weights), count, KEY, purpose)
    shares = np.exp(log_weights) / np.exp(log_weights).sum()
    assert len(drawn) == count
    assert np.abs(np.bincount(drawn, minlength=len(shares)) - count * shares).max() < 1 + 1e-9


@pytest.mark.parametrize("strength", tiered([0.5, 1.0, 1.3], quick=[1.3], in_ci=[0.5]))
def test_time_and_durations_are_those_of_direct_simulation(strength):
    """Steered paths are hurried or slowed, and at this noise a cycle's long paths count too."""
    direct = rarefield.rate(6, 7, method="direct", replicas=400, cores=1)
    found = steered(6, 7, model=Missteered(strength=strength), replicas=1000)
    for name in "log_mfpt", "duration_mean", "duration_std":
        (value, error), (expected, other) = (
            (getattr(one, name), getattr(one, f"{name}_error")) for one in (found, direct)
        )
        assert_within_errors(value, expected, error, other)
    durations = found.durations()
    assert durations.weighted(durations.weight).mean() == pytest.approx(found.duration_mean)


POINTS = {"flip": (300, 5), "front": (150, 10), "soft": (80, 7), "window": (30, 24)}


@pytest.mark.parametrize("name", tiered(POINTS, quick=["flip"], in_ci=["front", "window"]))
def test_weak_noise_agrees_with_ams(name):
    found, ams = steered(*POINTS[name]), rarefield.rate(*POINTS[name], realisations=10, cores=1)
    assert found.reliable, found.verdict
    assert found.method == "importance"
    assert found.log_mfpt_error < 0.02
    assert (
        found.site_updates * found.log_mfpt_error**2 < ams.site_updates * ams.log_mfpt_error**2 / 20
    )
    assert_within_errors(found.log_mfpt, ams.log_mfpt, found.log_mfpt_error, ams.log_mfpt_error)
    errors = found.duration_mean_error, ams.duration_mean_error
    assert_within_errors(found.duration_mean, ams.duration_mean, *errors)


def test_very_weak_noise_gives_the_rate_of_eyring_and_kramers():
    """The weights are then of e^−950, far below what a double holds."""
    found = steered(3000, 5, replicas=256)
    assert found.reliable, found.verdict
    # The automatic step leaves up to 3%.
    assert_within_errors(
        found.log_mfpt, theory.log_mfpt_uniform(3000, 5), found.log_mfpt_error, 0.01
    )


@pytest.mark.parametrize(("strength", "offset"), [(0.4, 0), (1.6, 0), (2.5, 0), (1, 3)])
def test_bad_steering_is_never_called_reliable(strength, offset):
    found = steered(60, 10, model=Missteered(5.0, strength, offset), replicas=256)
    assert not found.reliable
    assert "heavy tail" in found.verdict
    assert "method: ams" in found.verdict


def test_splitting_and_culling_hold_the_merits_of_poor_steering_together():
    dynamics, spreads = dynamics_at(60, 10, Missteered(strength=0.8)), []
    starts = Sampler(dynamics, Sampling("ams", "mfpt", 512, 1), KEY).starts()
    starts, lowest = importance.steered_starts(dynamics.steered, starts), -54.0
    for usual in lowest, math.nan:
        run = importance.SteeredRun.from_c(dynamics.steered, starts, -5.0, KEY, usual)
        while not run.advance(10_000):
            pass
        spreads.append(run.state.replicas["log_merit"][run.state.replicas["arrived"]].std())
    assert spreads[0] < spreads[1] / 2


def test_a_replica_that_begins_above_its_goal_still_ends_in_a():
    dynamics = dynamics_at(60, 10).steered
    starts = lanes.snapshots_of(np.tile(dynamics.start, (64, 1)), records=-1.0)
    run = importance.SteeredRun.from_c(dynamics, starts, -2.0, KEY, math.nan)
    assert run.advance(100)
    assert 0 < run.state.replicas["arrived"].sum() < 64


@pytest.mark.parametrize(("beta", "length"), [(20, 10), (20, 24)])
def test_a_resumed_run_ends_as_an_unbroken_one_and_its_paths_replay(beta, length, monkeypatch):
    setup = set_up(allen_cahn, {"beta": beta, "L": length}, Numerics(), SAMPLING)
    dynamics, saved = allen_cahn.dynamics(setup), []
    assert any(leg.on_shortcut for leg in setup.legs) == (length > 20)
    outcome = (whole := Sampler(dynamics, SAMPLING, KEY)).run()
    assert outcome.clones

    def keep(sampler):
        saved.append({name: array.copy() for name, array in sampler.progress().items()})

    monkeypatch.setattr(driver, "_ROW_STEPS_PER_CALL", 10_007)
    Sampler(dynamics, SAMPLING, KEY, keep).run()
    for progress in saved[:: len(saved) // 5]:
        again = (resumed := Sampler(dynamics, SAMPLING, KEY, resume=progress)).run()
        np.testing.assert_equal(
            asdict(replace(again, cpu_seconds=0)), asdict(replace(outcome, cpu_seconds=0))
        )
        assert np.array_equal(resumed.genealogy.segments, whole.genealogy.segments)
    lattice = Lattice(length, dynamics.sites + 1)
    linear, chosen = linear_score(lattice), range(0, outcome.reactive_paths, 2)
    paths = Sampler(dynamics, SAMPLING, KEY).regenerate(whole.genealogy, chosen, 100)
    for path, steps in zip(paths, whole.genealogy.reactive_steps[::2], strict=True):
        assert path.time[-1] == pytest.approx(steps * dynamics.dt)
        assert linear(path.field[0]) < 0.3
        assert linear(path.field[-1]) > 0.85
        assert count_fronts(lattice, beta, linear, path.field) == 1


@pytest.mark.slow
def test_a_sweep_stores_steered_points_beside_others(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_sweep({"beta": [4, 100], "L": [5, 10], "method": "fastest", "realisations": 10})
    mfpt, ams, fits, phases = (
        xr.open_zarr(f"results/default/{name}.zarr").load()
        for name in ("mfpt", "ams", "durations", "phases")
    )
    assert mfpt.reliable.all()
    assert (mfpt.method.sel(beta=100) == "importance").all()
    assert (mfpt.method.sel(beta=4) != "importance").all()
    assert np.array_equal(np.isfinite(mfpt.tail_ratio), mfpt.method == "importance")
    alone = rarefield.rate(100, 5, method="importance", realisations=10, cores=1)
    assert mfpt.log_mfpt.sel(beta=100, L=5) == alone.log_mfpt
    path = rarefield.reactive_path("results/default", beta=100, L=5, realisation=3, path=7)
    assert np.array_equal(path, alone.reactive_path(3, 7))
    assert path.time[-1] == pytest.approx(ams.duration.sel(beta=100, L=5)[3, 7].item())
    assert (ams.fronts.sel(beta=100, L=10) == 1).all()
    assert phases.regime.sel(beta=100).values.tolist() == ["I0", "I1"]
    run_sweep({"name": "plain", "beta": 100, "L": 5, "realisations": 10})
    pair = [one.sel(beta=100, L=5) for one in (fits, xr.open_zarr("results/plain/durations.zarr"))]
    for name in "gumbel_location", "gumbel_scale":
        values = (one[name + part].values for part in ("", "_error") for one in pair)
        assert_within_errors(*values)

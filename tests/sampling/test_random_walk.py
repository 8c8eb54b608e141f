"""AMS on a walk over the integers, where nearly every maximum is tied and the answer is known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_within_errors, random_walk

from rarefield.kernels import noise
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling
from rarefield.statistics.estimate import Realisations, estimate

THRESHOLD = 0.3
UP = stats.norm.sf(THRESHOLD)


def outcomes(dynamics, sampling, count):
    return [Sampler(dynamics, sampling, noise.make_key(4, i)).run() for i in range(count)]


def ruin_probability(top):
    odds = (1 - UP) / UP
    return (odds - 1) / (odds**top - 1)


@pytest.mark.parametrize(
    ("replicas", "killed", "top", "count"),
    [(2, 1, 5, 8000), (3, 1, 5, 6000), (3, 2, 5, 6000), (200, 50, 40, 200)],
)
def test_the_probability_is_unbiased_even_with_two_replicas(replicas, killed, top, count):
    sampling = Sampling("ams", "probability", replicas, killed)
    runs = outcomes(random_walk(THRESHOLD, top, start=1), sampling, count)
    alphas = np.exp([run.log_alpha for run in runs])
    assert (alphas == 0).any() == (replicas < 10)
    assert_within_errors(alphas.mean(), ruin_probability(top), stats.sem(alphas))


@pytest.mark.parametrize(
    ("method", "replicas", "top", "count"),
    [("ams", 3, 5, 3000), ("ams", 500, 2, 20), ("ams", 500, 4, 60), ("ams", 500, 30, 60),
     ("direct", 500, 6, 40)],
)  # fmt: skip
def test_the_passage_time_is_exact(method, replicas, top, count):
    climb = exact = 0
    for _ in range(top):
        climb = (1 + (1 - UP) * climb) / UP
        exact += climb
    sampling = Sampling(method, "mfpt", replicas, max(1, replicas // 4))
    runs = outcomes(random_walk(THRESHOLD, top, start=0), sampling, count)
    result = estimate(Realisations.of(runs), None)
    assert_within_errors(result.log_mfpt, math.log(exact), result.log_mfpt_error)


def textbook_ams(key, replicas, killed, top):
    """One replica at a time, with whole paths kept, on the same random numbers."""

    def extended(path, stream):
        moves = iter(np.where(noise.normals(key, 4000, stream)[::2, 0] > THRESHOLD, 1, -1))
        while 0 < path[-1] < top:
            path.append(path[-1] + next(moves))
        return path

    def scores(path):
        return [-math.inf] + [math.inf if s == top else s or -math.inf for s in path[1:]]

    paths, stream, weight = [extended([1], i) for i in range(replicas)], replicas, 1.0
    while True:
        maxima = [max(scores(path)) for path in paths]
        level = sorted(maxima)[killed - 1]
        survivors = [i for i in range(replicas) if maxima[i] > level]
        if not survivors:
            durations = [len(path) - 1 for path in paths if path[-1] == top]
            return weight * len(durations) / replicas, durations
        weight *= len(survivors) / replicas
        for index in sorted(set(range(replicas)) - set(survivors)):
            with np.errstate(over="ignore"):
                draw = int(noise.random_word.py_func(key[0] ^ key[1], stream))
            parent = paths[survivors[draw % len(survivors)]]
            branch = next(t for t, score in enumerate(scores(parent)) if score > level)
            paths[index], stream = extended(parent[: branch + 1], stream), stream + 1


@given(st.integers(0, 1000), st.integers(2, 70), st.floats(0, 0.99), st.integers(2, 14))
def test_lanes_and_replay_give_the_textbook_algorithm_exactly(seed, replicas, share, top):
    key, killed = noise.make_key(seed), max(1, int(share * replicas))
    sampling = Sampling("ams", "probability", replicas, killed)
    sampler = Sampler(random_walk(THRESHOLD, top, start=1), sampling, key)
    alpha, durations = textbook_ams(key, replicas, killed, top)
    assert math.exp(sampler.run().log_alpha) == pytest.approx(alpha, rel=1e-12)
    assert sampler.genealogy.reactive_steps.tolist() == durations

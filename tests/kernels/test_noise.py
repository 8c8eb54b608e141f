import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import SIGMAS, assert_within_errors

from rarefield.kernels import noise
from rarefield.kernels.simd import LANES

KEY = noise.make_key(1)


@pytest.fixture(scope="module")
def draws():
    return noise.normals(KEY, 1_000_000).astype(float)


@pytest.mark.parametrize(
    ("power", "moment", "variance"), [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96), (6, 15, 10170)]
)
def test_moments(draws, power, moment, variance):
    values = draws.copy()
    for _ in range(power - 1):
        values *= draws
    assert_within_errors(values.mean(), moment, (variance / draws.size) ** 0.5)


@pytest.mark.parametrize("level", [1, 2, 3, 4, 4.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_tails(draws, level, sign):
    expected = draws.size * stats.norm.sf(level)
    assert_within_errors((sign * draws > level).sum(), expected, expected**0.5)


def assert_independent(first, second):
    for transform in np.asarray, np.square:
        correlation = np.corrcoef(transform(first).ravel(), transform(second).ravel())[0, 1]
        assert abs(correlation) < SIGMAS / first.size**0.5


@pytest.mark.parametrize("lag", [1, 2, 3, 24, 60])
def test_sites_and_steps_are_independent(draws, lag):
    """A stream runs over the sites and then the steps: 24 and 60 are a step on common grids."""
    assert_independent(draws[:200_000], draws[lag : 200_000 + lag])


def test_clones_are_independent_from_their_first_draws():
    firsts = np.hstack([noise.normals(KEY, 8, first) for first in range(0, 64_000, LANES)])
    assert_independent(firsts[:, 1:], firsts[:, :-1])
    assert stats.kstest(firsts[0], "norm").pvalue > 1e-4


def test_realisations_are_independent():
    firsts = np.array([noise.normals(noise.make_key(1, index), 8) for index in range(3000)])
    assert_independent(firsts[1:], firsts[:-1])


def draw_with_first_words(words):
    """xoshiro128++ gives rotl(a + d, 7) + a, which is the word itself when d = −a."""
    state = np.ones((4, LANES), np.uint32)
    state[0], state[3] = words, -np.asarray(words, np.int64) % 2**32
    out = np.empty((2, LANES), np.float32)
    noise._fill(state.view(np.float32), out)
    return out


@given(st.lists(st.integers(0, 2**32 - 1), min_size=12, max_size=12))
def test_the_radius_is_right_for_every_word_extremes_included(words):
    words = np.array([0, 1, 2**32 - 1, 2**31, *words])
    squared = (draw_with_first_words(words).astype(float) ** 2).sum(axis=0)
    np.testing.assert_allclose(squared, -2 * np.log((words // 2 + 1) / 2**31), 2e-6, 3e-7)


@given(st.integers(0, 2**40), st.integers(1, LANES - 1))
def test_a_stream_does_not_depend_on_its_lane(stream, lane):
    np.testing.assert_array_equal(
        noise.normals(KEY, 10, stream)[:, lane], noise.normals(KEY, 10, stream + lane)[:, 0]
    )

"""Direct simulation, whose idle lanes work ahead on the realisations to come."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st
from support import random_walk

from rarefield.kernels import noise
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling


def in_turn(replicas, count, ahead):
    """The outcomes, and the steps that the block of lanes took for them all."""
    dynamics, sampling = random_walk(0.3, 8, start=0), Sampling("direct", "mfpt", replicas, 1)
    keys, outcomes, head_start, steps = [noise.make_key(i) for i in range(count)], [], None, 0
    for index, key in enumerate(keys):
        upcoming = keys[index + 1 :][:ahead]
        sampler = Sampler(dynamics, sampling, key, resume=head_start, upcoming=upcoming)
        outcomes.append(replace(sampler.run(), cpu_seconds=0))
        head_start = sampler.head_start() if ahead else None
        steps = sampler.steps + (0 if ahead else steps)
    return outcomes, steps


@given(st.integers(2, 40), st.integers(1, 8), st.integers(1, 9))
def test_a_head_start_changes_no_bit(replicas, count, ahead):
    assert in_turn(replicas, count, ahead)[0] == in_turn(replicas, count, 0)[0]


def test_a_head_start_keeps_the_lanes_busy():
    assert in_turn(16, 10, 9)[1] < in_turn(16, 10, 0)[1] / 2

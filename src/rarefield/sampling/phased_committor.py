"""An approximate committor that knows the phase of a forcing, learnt from a score that does not.

As with a horizon, bursts at every level and phase are taken for a Markov chain. Its chance to reach
B before A is worked out backwards in time, until it repeats from one period to the next.
"""

import math

import numpy as np

from rarefield.kernels.lanes import SNAPSHOT_STATE, Floats
from rarefield.models.deadline import TimedCommittor
from rarefield.models.dynamics import Dynamics
from rarefield.sampling.bursts import Bursts, run_bursts
from rarefield.sampling.chain import periodic_committor_of
from rarefield.sampling.pilots import Stream, branch_points, run_ams
from rarefield.sampling.realisation import Sampler
from rarefield.sampling.settings import Sampling

_BURSTS, _BURSTS_IN_PYTHON, _TRIED = 2048, 1024, 512
# A period needs the first number of bursts for its phase to matter, and has at most the second.
_FEWEST_SLICES, _MOST_SLICES = 6, 24
# A burst is as long as leaves this share of them rising anywhere.
_LEAST_RISING = 0.2
# Two scores are compared by so many pilots, whose mean ln α may differ by this much by chance.
_REPLICAS, _PILOTS, _LEEWAY = 64, 4, 1.0


def _at(dynamics: Dynamics, states: Floats, counts: np.ndarray, lag: int) -> Bursts:
    assert dynamics.clock is not None
    states = states.copy()
    states[:, -dynamics.clock_rows :] = dynamics.clock.digits(counts)
    found = run_bursts(dynamics, states, lag, Stream.COMMITTOR.key())
    return Bursts(found.first_scores, found.last_scores, states[:0])


def _lag(dynamics: Dynamics, states: Floats, counts: np.ndarray, longest: float) -> int:
    """Long enough to forget what the score does not see, if the climb allows."""
    lag = 1
    while 2 * lag <= longest:
        bursts = _at(dynamics, states, counts, 2 * lag)
        rose = (bursts.last_scores >= bursts.first_scores)[np.argsort(bursts.first_scores)]
        if rose.reshape(4, -1).mean(axis=1).min() < _LEAST_RISING:
            break
        lag *= 2
    return lag


def _of_every_level(
    dynamics: Dynamics, on_paths: np.ndarray, count: int, most_steps: float
) -> Floats:
    """Paths linger at the top of a barrier, whereas AMS branches all the way up."""
    generator, key = np.random.default_rng(0), Stream.COMMITTOR.key(1)
    starts = Sampler(dynamics, Sampling("ams", "mfpt", _REPLICAS, 1), key).starts()[
        :, SNAPSHOT_STATE:
    ]
    branched = branch_points(dynamics, starts, key, most_steps)[1]
    parts = (starts, 1), (branched, 5), (dynamics.encode(on_paths), 2)
    drawn = [one[np.resize(generator.permutation(len(one)), n * count // 8)] for one, n in parts]
    return generator.permutation(np.concatenate(drawn))


def is_no_worse(dynamics: Dynamics, other: Dynamics, most_steps: float) -> bool:
    """Both give α on average, so the one whose ln α is the higher on average scatters the less."""

    def typical(one: Dynamics) -> float:
        keys = (Stream.COMMITTOR.key(2, number) for number in range(_PILOTS))
        found = [run_ams(one, "mfpt", _REPLICAS, key, most_steps)[1] for key in keys]
        return float(np.mean([one.log_alpha if one else -math.inf for one in found]))

    return typical(dynamics) > typical(other) - _LEEWAY


def fit_phased_committor(
    dynamics: Dynamics, on_paths: np.ndarray, longest: float, most_steps: float
) -> TimedCommittor | None:
    """`dynamics` spans the whole period. Bursts last `longest` steps at most."""
    assert dynamics.clock is not None
    generator, steps = np.random.default_rng(0), dynamics.clock.steps
    count = _BURSTS if dynamics.is_compiled else _BURSTS_IN_PYTHON
    rows = _of_every_level(dynamics, on_paths, count, most_steps)
    within, longest = generator.random(count), min(longest, steps / _FEWEST_SLICES)
    if longest < 1:
        return None
    lag = _lag(dynamics, rows[:_TRIED], within[:_TRIED] * steps, longest)
    slices = min(math.floor(steps / lag), _MOST_SLICES)
    # Every slice has the same states and noise, so that only the phase tells them apart.
    firsts = np.arange(slices)[:, None] * steps / slices + within * (steps / slices - lag) - 0.5
    return periodic_committor_of([_at(dynamics, rows, row, lag) for row in firsts], steps / lag)

"""Whether a learnt committor knows every way to B that fresh paths at strong noise take.

The committor is a martingale, so its logarithm rises by s with a chance of e⁻ˢ at most. From a
channel that was not learnt, it does so again and again.
"""

import numpy as np

from rarefield.equations.learning.heating import HotPaths
from rarefield.equations.learning.learner import Learner
from rarefield.equations.learning.stepping import ARRIVED, GOING

# A rise is a surprise from this size, or from this share of the well's depth.
_RISE, _OF_DEPTH = 6.0, 0.35
# A point is underrated if so many of so many bursts from it surprise.
_SURPRISES, _REPEATS = 3, 8
_STRETCHES, _LAGS_A_STRETCH, _MOST_SUSPECTS = 8, 4, 256


def _surprises(learner: Learner, points: np.ndarray, time: float) -> np.ndarray:
    # From beyond the well, a path that only falls back into it would seem to rise.
    first = np.maximum(learner.levels(points), -learner.depth)
    rise = max(_RISE, _OF_DEPTH * learner.depth)
    found, going = np.zeros(len(points), bool), np.flatnonzero(first < -rise)
    points = points[going]
    for _ in range(_STRETCHES):
        if not len(going):
            break
        ends, fates = learner.stepper.advance(points, 1.0, time)
        levels = learner.levels(np.where(fates[:, None] == GOING, ends, points))
        found[going] = (fates == ARRIVED) | (levels > first[going] + rise)
        goes_on = (fates == GOING) & ~found[going]
        points, going = ends[goes_on], going[goes_on]
    return found


def underrated(learner: Learner, hot: HotPaths) -> np.ndarray:
    """The numbers of the paths that pass a point from which B is far likelier than was learnt."""
    stepper = learner.stepper
    time = float(np.fmax(_LAGS_A_STRETCH * learner.lag, stepper.well.relaxation_time / 2))
    # The quick parts of a state first come down to the true noise.
    points, fates = stepper.advance(hot.reactive, 1.0, time)
    points, paths = points[fates == GOING], hot.paths[hot.is_reactive][fates == GOING]
    suspects = np.flatnonzero(_surprises(learner, points, time)) if len(points) else paths
    if not len(suspects := suspects[:: len(suspects) // _MOST_SUSPECTS + 1]):
        return suspects
    again = _surprises(learner, points[suspects].repeat(_REPEATS, axis=0), time)
    return np.unique(paths[suspects[again.reshape(-1, _REPEATS).sum(axis=1) >= _SURPRISES]])

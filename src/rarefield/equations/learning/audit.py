"""Whether a learnt committor knows every way to B that paths at strong noise take.

On a channel that was not learnt, there are states which are rated hopeless and yet go on to B.
"""

import numpy as np

from rarefield.equations.learning.heating import HotPaths
from rarefield.equations.learning.learner import Learner
from rarefield.equations.learning.stepping import ARRIVED, GOING
from rarefield.equations.learning.trees import LAGS

# A point is rated hopeless so far below 0, or by this share of the well's depth if that is more.
HOPELESS, _OF_DEPTH = 6.0, 0.3
# A path is as good as in B from this level on.
_COMMITTED = -1.0
# A point is underrated if so many of so many paths from it go on to B.
_COMMITTING, _REPEATS = 4, 8


def _commit(learner: Learner, points: np.ndarray) -> np.ndarray:
    found, going = np.zeros(len(points), bool), np.arange(len(points))
    for _ in range(LAGS):
        if not len(going):
            break
        ends, fates = learner.advance(points, 1.0, learner.cells(points))
        levels = learner.levels(np.where(fates[:, None] == GOING, ends, points))
        found[going] = (fates == ARRIVED) | (levels > _COMMITTED)
        goes_on = (fates == GOING) & ~found[going]
        points, going = ends[goes_on], going[goes_on]
    return found


def underrated(learner: Learner, hot: HotPaths) -> np.ndarray:
    """The numbers of the paths that pass a point from which B is far likelier than was learnt."""
    time = float(np.fmax(4 * learner.lag, learner.stepper.well.relaxation_time / 2))
    # The quick parts of a state first come down to the true noise.
    points, fates = learner.stepper.advance(hot.reactive, 1.0, time)
    levels = learner.levels(np.where(fates[:, None] == GOING, points, hot.reactive))
    is_low = (fates == GOING) & (levels < -max(HOPELESS, _OF_DEPTH * learner.depth))
    points, paths = points[is_low], hot.paths[hot.is_reactive][is_low]
    # Frames lie in order of time, and a path's last hopeless one is the likeliest to go on.
    paths, last = np.unique(paths[::-1], return_index=True)
    points = points[::-1][last]
    suspects = np.flatnonzero(_commit(learner, points))
    again = _commit(learner, points[suspects].repeat(_REPEATS, axis=0))
    return paths[suspects[again.reshape(-1, _REPEATS).sum(axis=1) >= _COMMITTING]]

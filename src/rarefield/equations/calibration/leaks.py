"""Where the paths of an exit end when a forcing or a slow variable moves its target, or B."""

from typing import Any

import numpy as np

from rarefield.equations.calibration.findings import Calibration
from rarefield.equations.calibration.thawing import Thaw, source_of
from rarefield.equations.pilots.runs import first_hits
from rarefield.equations.wells.looking import B
from rarefield.kernels.simd import LANES
from rarefield.models.effort import SECOND

_PLACES, _PATHS, _WORK = 16, 2 * LANES, 0.02 * SECOND
# An end counts from so many paths at one place. A path has met a core within so many radii.
_FEWEST, _NEAR = 2, 1.5


def other_ends(thaw: Thaw, found: Calibration[Any]) -> set[int]:
    """The wells besides the exit's own two, and B, that paths reach from over its barrier."""
    process, modulation = found.process, thaw.modulation
    if not (process.exit and found.pilot.arrived):
        return set()
    dynamics, followed = thaw.dynamics(found), thaw.followed(process, found.chosen)
    late = np.concatenate([path[len(path) // 2 : -1] for path in found.pilot.paths])
    late = late[np.random.default_rng(0).integers(len(late), size=_PATHS)] if len(late) else late
    well, ends = max(source_of(process), 0), set[int]()
    home = followed.centre_at(well, np.array(modulation.place_of(process)))
    for place in (np.arange(_PLACES * bool(len(late))) + 0.5) / _PLACES:
        states = late + (followed.centre_at(well, np.array(place)) - home)
        period = dynamics.clock.steps if dynamics.clock else 0.0
        hits = first_hits(dynamics, states, _WORK, place * period)
        met = []
        for state, steps in zip(hits.ends[hits.elsewhere], hits.steps[hits.elsewhere], strict=True):
            then = (place + steps / period) % 1 if period else place
            radii = thaw.cores_at(found, followed.node_at(then)).squared_radii(state)
            met.append(int(radii.argmin()) if radii.min() < _NEAR**2 else B)
        ends |= {end for end in met if met.count(end) >= _FEWEST}
    return ends - {process.exit.source, process.exit.target}

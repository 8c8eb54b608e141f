"""Wells that exist for only part of a period, or of a slow variable's range."""

import math
from contextlib import suppress
from dataclasses import dataclass
from statistics import mode
from typing import Any

import numpy as np
from scipy import special

from rarefield.equations.calibration.findings import Calibration
from rarefield.equations.calibration.measurement import explored
from rarefield.equations.calibration.network import Network, NewWellError
from rarefield.equations.calibration.selection import Ways, rough_chain
from rarefield.equations.calibration.thawing import Thaw
from rarefield.equations.wells.atlas import Atlas, Followed
from rarefield.equations.wells.basin import Basin
from rarefield.errors import GaveUpError, InputError, SimulationError
from rarefield.models.setup import NO_WELL

# A well counts if it may hold this share of the time. A stay there may elsewhere be the second
# times as long, in its logarithm.
_LEAST_SHARE, _LONGER = 0.01, 3.0
# So many of a followed well's walkers tell which well it is at another place. It has split if the
# second number rest in another.
_WALKERS, _FEWEST_APART = 32, 4


@dataclass(frozen=True, eq=False)
class PassingWell:
    """One that the stand-in lacks, in the network of a place where it exists."""

    network: Network
    centre: np.ndarray
    log_stay: float = math.inf
    # Whether it is a part of one of the stand-in's wells.
    has_split: bool = False

    def doubt(self, cause: str) -> str:
        """None of a well that only holds paths up."""
        if self.log_stay == -math.inf:
            return ""
        return (
            f"a well, as at {self.network.process.in_words(self.centre)}, comes and goes as "
            f"{cause} changes, and T may leave its time out; make it part of B, or use "
            "method: direct"
        )


def _exits(network: Network) -> Ways:
    while True:
        with suppress(NewWellError):
            return network.exits()


def _that_traps(network: Network, ours: list[Basin], time: float) -> PassingWell | None:
    """Paths may fall in at every turn, and stay for up to `time`: until the well is gone."""
    ways, basins = _exits(network), network.search.basins
    others = [n for n, basin in enumerate(basins) if basin not in ours]
    if not ways:
        return PassingWell(network, basins[others[0]].centre)
    chain, (sources, targets) = rough_chain(ways), np.array([*ways]).T
    at_ours = np.unique(chain.sources[~np.isin(sources, others)])
    log_time, found = special.logsumexp(chain.log_times[at_ours]), []
    for well in np.intersect1d(others, sources).tolist():
        log_stay = float(chain.log_stays[chain.sources[sources == well][0]])
        log_entries = special.logsumexp(chain.log_uses[targets == well]) - log_time
        if log_entries + min(log_stay + _LONGER, math.log(time)) > math.log(_LEAST_SHARE):
            found.append(PassingWell(network, basins[well].centre, log_stay))
    return max(found, key=lambda one: one.log_stay, default=None)


def _well_of(atlas: Atlas, walkers: np.ndarray, paths: Followed) -> int:
    """In which most of them rest. None if they only seep into it, as no stratum waits for that."""
    if (well := int(mode(paths.fates.tolist()))) < 0:
        return NO_WELL
    are_slow = ((paths.waits > 0) & (paths.fates == well)).sum() >= _FEWEST_APART
    are_there = atlas.basins[well].surrounds(atlas.runs.seen(walkers).mean(axis=0))
    return NO_WELL if are_slow and not are_there else well


def _at(
    thaw: Thaw, home: Network, found: Calibration[Any], place: float, lingers: bool
) -> PassingWell | None:
    followed, held = thaw.followed(found.process, found.chosen), thaw.held_at(found, place)[0]
    if held.exit:
        held = held.staying()
        held.target = home.process.target
    try:
        network = Network(held, home.requested, explored(held, home.requested))
        atlas = network.search.atlas
        walkers = followed.states[followed.node_at(place), :, :_WALKERS]
        paths = [atlas.followed(states) for states in walkers]
    except (SimulationError, InputError, GaveUpError):  # the start's well is gone there
        return None
    basins = atlas.basins
    ours = {_well_of(atlas, *pair) for pair in zip(walkers, paths, strict=True)}
    if not (others := [n for n in range(len(basins)) if n not in ours]):
        return None
    for well in others:
        if any((one.fates == well).sum() >= _FEWEST_APART for one in paths):
            return PassingWell(network, basins[well].centre, has_split=True)
    try:
        trap = _that_traps(network, [basins[n] for n in ours if n >= 0], thaw.modulation.time)
    except (SimulationError, GaveUpError):
        return PassingWell(network, basins[others[0]].centre)
    return trap or (PassingWell(network, basins[others[0]].centre, -math.inf) if lingers else None)


def deepest_passing_well(
    thaw: Thaw, home: Network, found: Calibration[Any], places: list[float], lingers: bool
) -> PassingWell | None:
    """`found` is of a way from the first well. If a pilot `lingers`, any well may be the cause."""
    wells = filter(None, (_at(thaw, home, found, place, lingers) for place in places))
    return max(wells, key=lambda one: one.log_stay, default=None)

"""A periodic forcing. Its place is the share of the period that has passed."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rarefield.equations.modulation.base import Modulation, Piloted, parts_of
from rarefield.equations.modulation.following import (
    FORGETTING,
    NODES,
    Carrier,
    Followed,
    Wells,
    unscored,
)
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.process import Process
from rarefield.models.clock import PHASES
from rarefield.statistics.period_chain import PeriodChain

# A period is short up to this many relaxation times, and steps: paths that leave the well make it
# seem to relax slowly.
_SHORT, _MOST_STEPS = 8, 2000
# It is cut into strata if it lasts this many transitions. None is shorter than so many.
_SLOWEST_WHOLE, _SHORTEST = 12, 0.5
# A stratum that lasts over this share of T is cut at these multiples of T.
_LONGEST, _CUTS = 1 / 3, np.array([0.3, 0.6, 1, 1.6, 2.5, 4, 8])
_WALKERS, _MOST_NODES = 128, 160
# A node is added where lines between nodes miss a well by this many of its widths, and so many
# errors of the walkers' median. No width counts as less than this share of the well's travel.
_MISSED, _ERRORS, _THINNEST = 0.6, 4.5, 0.05

# States by well and walker, at some counts of steps; and how to carry them from one to another.
Nodes = dict[float, np.ndarray]
Carry = Callable[[np.ndarray, float, float], np.ndarray]


def _gap(first: np.ndarray, second: np.ndarray, middle: np.ndarray, thinnest: np.ndarray) -> float:
    """In widths, by how much some walkers differ from the mean of two other lots of them."""
    lots = np.quantile([first, second, middle], [0.16, 0.5, 0.84], axis=2)
    widths = np.maximum((lots[2] - lots[0]).min(axis=0) / 2, thinnest)
    gaps = np.abs(lots[:, 2] - (lots[:, 0] + lots[:, 1]) / 2) / np.where(widths > 0, widths, np.inf)
    return float(gaps.max())


def _resolve_jumps(nodes: Nodes, carry: Carry, shortest: float) -> None:
    centres = np.array([np.median(states, axis=1) for states in nodes.values()])
    thinnest, count = _THINNEST * np.ptp(centres, axis=0), nodes[0].shape[1]
    limit, waiting = _MISSED + _ERRORS / math.sqrt(count), [*itertools.pairwise(sorted(nodes))]
    for first, last in waiting:
        is_short = last - first < max(shortest, 2) or len(nodes) >= _MOST_NODES
        if is_short or _gap(nodes[first], nodes[first], nodes[last], thinnest) < limit:
            continue
        middle = float(round((first + last) / 2))
        nodes[middle] = carry(nodes[first], first, middle)
        if _gap(nodes[first], nodes[last], nodes[middle], thinnest) > limit:
            waiting += [(first, middle), (middle, last)]


@dataclass(frozen=True, eq=False)
class Period(Modulation):
    time: float
    name, burn_in = "the forcing", FORGETTING
    # A slight one tilts the barrier the other way.
    carries_from = 6.0

    def stand_in(self, process: Process, well: WellSamples) -> Process:
        """The equation seen once a period if that is short, and otherwise frozen at its start."""
        is_short = self.time < min(_SHORT * well.relaxation_time, _MOST_STEPS * well.chosen.dt)
        return process.strobed() if is_short else self.held(process, 0.0)

    def held(self, process: Any, place: float) -> Process:
        return process.frozen(place * self.time)

    def released(self, process: Any) -> Process:
        return process.thawed()

    def place_of(self, stand_in: Any) -> float:
        return float(stand_in.time / self.time)

    def seen_at(self, process: Process, place: float) -> Process:
        return process.at(place * self.time)

    def follow(self, stand_in: Process, chosen: Discretisation, wells: Wells) -> Followed:
        dynamics, carrier = unscored(self.released(stand_in), chosen), Carrier(wells.rows)
        assert dynamics.clock is not None
        period, settling = dynamics.clock.steps, FORGETTING * wells.time / dynamics.dt

        def carry(states: np.ndarray, first: float, last: float) -> np.ndarray:
            """Of a long stretch only the end is run."""
            steps = max(round(min(last - first, settling)), 1)
            return carrier(dynamics, states, steps, round(last - steps))

        counts = np.unique(np.floor(np.linspace(0, period, NODES + 1)[:-1]))
        counts = np.roll(counts, -int(np.abs(counts / period - self.place_of(stand_in)).argmin()))
        # In whole periods if they are short, as the wells may be far from there meanwhile.
        steps = math.ceil(settling / period) * period if period < 4 * settling else settling
        states = carrier(dynamics, wells.crowd(_WALKERS), round(steps), counts[0])
        nodes: Nodes = {}
        for first, last in itertools.pairwise([*counts.tolist(), counts[0]]):
            nodes[first] = states
            states = carry(states, first, last if last > first else last + period)
        nodes[period] = nodes[0]
        _resolve_jumps(nodes, carry, wells.time / dynamics.dt)
        return Followed(
            np.array(sorted(nodes)) / period, np.array([nodes[n] for n in sorted(nodes)])
        )

    def first_edges(self, duration: float) -> list[float]:
        is_whole = self.time < _SLOWEST_WHOLE * duration
        return np.linspace(0, 1, 2 if is_whole else len(PHASES) + 1).tolist()

    def chain(self, rows: list[Piloted]) -> PeriodChain:
        chain, lows, highs = parts_of(rows)
        return PeriodChain.of(chain, lows, highs, period=self.time)

    def cuts(
        self, row: Piloted, is_steep: bool, weight: float, log_mfpt: float, duration: float
    ) -> list[float]:
        low, high = row.stratum.low, row.stratum.high
        mfpt, shortest = (
            math.exp(min(log_mfpt - math.log(self.time), 50)),
            _SHORTEST * duration / self.time,
        )
        if high - low == 1 or high - low < 2 * shortest:
            return []
        if high - low > _LONGEST * mfpt:
            cuts = _CUTS * max(mfpt, shortest / _CUTS[0])
            margins = np.maximum(0.2 * cuts, shortest)
            if len(inside := cuts[(cuts > low + margins) & (cuts < high - margins)]):
                return inside.tolist()
        return [(low + high) / 2] if is_steep else []

    def places_of_note(self, place: float) -> list[float]:
        return (np.arange(NODES) / NODES).tolist()

    def places_besides(self, place: float) -> list[float]:
        return [(place + quarters / 4) % 1 for quarters in (1, 2, 3)]

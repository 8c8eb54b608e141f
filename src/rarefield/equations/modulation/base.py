"""What a periodic forcing and a slow variable have in common. Each has a place, from 0 to 1."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from rarefield.equations.modulation.following import Followed, Wells
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.process import Process
from rarefield.equations.wells.tally import Way
from rarefield.models.stratum import Stratum
from rarefield.statistics.exits import chain_of
from rarefield.statistics.stratified import StratifiedChain
from rarefield.statistics.well_chain import WellChain

# A stratum that matters is halved if a neighbour's ln rate is this far off.
_STEEP = 3.5


@dataclass(frozen=True, eq=False)
class Piloted:
    """One stratum of a way, or the whole of a way from a start that lies in no well."""

    way: Way
    stratum: Stratum
    log_rate: float
    depth: float
    # The work of one replica.
    cost: float
    # Whether its pilot failed, so that its rate is that of the stand-in.
    is_guess: bool = False
    # Even so, it came this far in −ln α.
    least_depth: float = 0.0
    # The variance of its pilots over an ideal score's, if it had several.
    scatter: float = math.nan
    # How far the mean of their logarithms lies below `log_rate`.
    shortfall: float = 0.0
    share: float = 1.0
    # Which of its way's set-ups it is sampled by.
    variant: int = 0

    @property
    def middle(self) -> float:
        return (self.stratum.low + self.stratum.high) / 2

    @property
    def width(self) -> float:
        return self.stratum.high - self.stratum.low

    def neighbours(self, rows: list["Piloted"]) -> list["Piloted"]:
        low, high = self.stratum.low, self.stratum.high
        beside = (r for r in rows if r.stratum.low == high % 1 or r.stratum.high % 1 == low)
        return [row for row in beside if row.way == self.way]

    def is_steep_among(self, rows: list["Piloted"], gap: float = _STEEP) -> bool:
        return any(abs(row.log_rate - self.log_rate) > gap for row in self.neighbours(rows))


def parts_of(rows: list[Piloted]) -> tuple[WellChain, np.ndarray, np.ndarray]:
    """Their rates, and where each begins and ends."""
    sources, targets = np.array([row.way for row in rows]).T
    lows, highs = np.array([(row.stratum.low, row.stratum.high) for row in rows]).T
    return chain_of(sources, targets, np.array([row.log_rate for row in rows])), lows, highs


class Modulation(ABC):
    """Wells, scores and the step are found on a stand-in, in which it is held at one place."""

    # How the verdict names it, and about the time in which it changes.
    name: str
    time: float
    # In relaxation times of the wells: how long a walker runs before it is watched.
    burn_in: float
    # If it moves a well by so many widths, the score is measured from wherever that then is.
    carries_from = 0.0

    @abstractmethod
    def held(self, process: Any, place: float) -> Process: ...

    @abstractmethod
    def released(self, process: Any) -> Process:
        """The model's own process, from a stand-in."""

    @abstractmethod
    def place_of(self, stand_in: Any) -> float: ...

    def seen_at(self, process: Process, place: float) -> Process:
        """For arrays of states that lie at a place."""
        return process

    @abstractmethod
    def follow(self, stand_in: Process, chosen: Discretisation, wells: Wells) -> Followed:
        """Each well through every place, from the stand-in's."""

    @property
    def gauge(self) -> np.ndarray | None:
        """The place as a row that multiplies the state, with its offset last; None for a phase."""
        return None

    def tables(self, wells: list[int]) -> dict[str, np.ndarray]:
        """What a set-up stores of it, for some of the wells that were followed."""
        return {}

    @abstractmethod
    def first_edges(self, duration: float) -> list[float]:
        """Of the strata of a way whose paths last so long."""

    def stratum(self, well: int, low: float, high: float, burn_in: float, cycle: float) -> Stratum:
        return Stratum(low, high, burn_in, cycle)

    @abstractmethod
    def chain(self, rows: list[Piloted]) -> StratifiedChain: ...

    @abstractmethod
    def cuts(
        self, row: Piloted, is_steep: bool, weight: float, log_mfpt: float, duration: float
    ) -> list[float]:
        """Where to divide a stratum that matters, if anywhere."""

    @abstractmethod
    def places_besides(self, place: float) -> list[float]:
        """A few at which the landscape may be unlike that at one."""

    def places_of_note(self, place: float) -> list[float]:
        """All at which time is spent, given the one that carries T."""
        return [place, *self.places_besides(place)]

    def doubt(self, rows: list[Piloted], weights: np.ndarray) -> str:
        return ""

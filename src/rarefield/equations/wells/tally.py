"""What the counts of hot runs say of each way's action, with no path relaxed."""

import math
from collections import Counter
from dataclasses import dataclass

Way = tuple[int, int]

# The logarithm of a hot rate may be this far from minus the action at that noise.
_OFF = 2.5


@dataclass(frozen=True)
class RoughAction:
    value: float
    doubt: float


class Tally:
    def __init__(self) -> None:
        # Of each way, at the weakest noise that showed it; and of one never seen from each well.
        self._seen: dict[Way, RoughAction] = {}
        self._unseen: dict[int, RoughAction] = {}

    def add(self, gain: float, counts: Counter[Way], waits: dict[int, float]) -> None:
        """How often each way was taken, and the relaxation times spent in each well."""

        def action(well: int, count: float) -> RoughAction:
            return RoughAction(gain**2 * math.log1p(waits.get(well, 0) / count), gain**2 * _OFF)

        for way, count in counts.items():
            if way not in self._seen or self._seen[way].doubt > gain**2 * _OFF:
                self._seen[way] = action(way[0], count)
        for well in waits:
            bounds = self._unseen.get(well, RoughAction(0, math.inf)), action(well, 1)
            self._unseen[well] = max(bounds, key=lambda one: one.value - one.doubt)

    def of_way(self, way: Way) -> RoughAction:
        return self._seen.get(way) or self._unseen.get(way[0], RoughAction(0, math.inf))

    def of_well(self, well: int) -> RoughAction:
        """Of its easiest way out."""
        seen = (action for (source, _), action in self._seen.items() if source == well)
        return min(seen, key=lambda action: action.value, default=RoughAction(0, math.inf))

    def renumber(self, new: dict[int, int]) -> None:
        self._seen = {(new.get(a, a), new.get(b, b)): one for (a, b), one in self._seen.items()}
        self._unseen = {new.get(well, well): one for well, one in self._unseen.items()}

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

    def add(self, well: int, gain: float, counts: Counter[Way], wait: float) -> None:
        """How often each way was taken while a well was heated, in so many relaxation times there.

        Only its own ways count. A path may cross into another basin and back, far from that well.
        """

        def action(count: float) -> RoughAction:
            return RoughAction(gain**2 * math.log1p(wait / count), gain**2 * _OFF)

        for way, count in counts.items():
            if way[0] == well:
                self._seen.setdefault(way, action(count))
        bounds = self._unseen.get(well, RoughAction(0, math.inf)), action(1)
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

"""Where to spend replicas, given the cost and the variance of each stretch of the way to B.

With n replicas, a stretch adds its depth over n to the variance of ln α, and costs n times what one
replica does. The cheapest way to a given variance has n in proportion to √(depth/cost). For AMS the
depth is −ln p, and for importance sampling the relative variance of one replica's yield.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rarefield.kernels import simd
from rarefield.models.setup import Leg

MOST_SHARE, FEWEST_REPLICAS = 4, 32
# A depth added to the last stretch, which stands for the variance of the durations.
_DURATIONS_DEPTH = 0.25
# A further leg must lower √(cost × variance) by this share.
_LEAST_GAIN = 0.015


@dataclass(frozen=True)
class Stretch:
    goal: float
    depth: float
    # Of one replica, in site updates.
    cost: float
    on_shortcut: bool
    is_last: bool = False

    @property
    def variance(self) -> float:
        return self.depth + _DURATIONS_DEPTH * self.is_last

    @property
    def effort(self) -> float:
        return math.sqrt(self.variance * self.cost)

    def joined(self, later: "Stretch") -> "Stretch":
        return replace(later, depth=self.depth + later.depth, cost=self.cost + later.cost)


def merged(stretches: list[Stretch]) -> list[Stretch]:
    """Join neighbours, the likest first, while little is lost by it."""
    least = _LEAST_GAIN * sum(one.effort for one in stretches if math.isfinite(one.cost))
    while True:
        losses = [
            a.joined(b).effort - a.effort - b.effort if a.on_shortcut == b.on_shortcut else math.inf
            for a, b in pairwise(stretches)
        ]
        if not losses or min(losses) > least:
            return stretches
        at = losses.index(min(losses))
        stretches[at : at + 2] = [stretches[at].joined(stretches[at + 1])]


def _shares(stretches: list[Stretch], replicas: int) -> list[float]:
    """Populations, over `replicas`, that give the variance which that many would throughout."""
    depths = np.array([one.depth for one in stretches])
    best = np.sqrt([one.variance / one.cost for one in stretches])
    most = np.r_[np.full(len(best) - 1, MOST_SHARE), 1.0]
    scales = np.geomspace(1e-2, 1e6, 1500)[:, None] / best.max()
    shares = np.clip(scales * best, min(FEWEST_REPLICAS / replicas, 1.0), most)
    enough = (depths / shares).sum(axis=1) <= depths.sum()
    counts = np.ceil(shares[enough.argmax() if enough.any() else -1] * replicas / simd.LANES - 0.25)
    return np.minimum(counts * simd.LANES / replicas, most).tolist()


def legs_of(stretches: list[Stretch], replicas: int, needed: float = 1.0) -> tuple[Leg, ...]:
    """As precise as a constant population of `needed` times the replicas."""
    shares = zip(stretches, _shares(stretches, round(needed * replicas)), strict=True)
    return tuple(Leg(one.goal, needed * share, one.on_shortcut) for one, share in shares)

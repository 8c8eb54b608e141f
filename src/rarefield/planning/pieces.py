"""Cutting work into pieces, and dealing those out among batches of even cost."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from rarefield.planning.cluster import Cluster

_MAX_BATCHES = 500
# A batch is planned to fill a third of its wall time, as costs are known to a factor of 3.
_SAFETY_FACTOR = 3
PIECES_A_BATCH = 8

T = TypeVar("T")


@dataclass(frozen=True)
class Piece:
    """Some realisations of the plan's share number `rank`, which wants `rung` of them for now."""

    rank: int
    indices: list[int]
    rung: int
    # Whether its job goes on towards the target error. Only one that has the whole rung can.
    climbs: bool
    # CPU time: of one realisation, of these, and with the later rungs that are expected.
    seconds_each: float
    seconds_now: float
    seconds: float

    def cut(self, grain: float) -> list["Piece"]:
        if self.seconds <= grain:
            return [self]
        count = len(self.indices)
        stride = min(math.ceil(self.seconds / grain), count)
        parts = [self.indices[first::stride] for first in range(stride)]
        costs = [self.seconds_now * len(part) / count for part in parts]
        return [
            replace(self, indices=part, climbs=False, seconds_now=cost, seconds=cost)
            for part, cost in zip(parts, costs, strict=True)
        ]


def seconds_of(batch: Iterable[Piece]) -> float:
    return sum(piece.seconds for piece in batch)


def deal(items: Iterable[T], count: int, cost: Callable[[T], float]) -> list[list[T]]:
    """Costliest first, each to the batch that has least so far."""
    batches: list[list[T]] = [[] for _ in range(count)]
    loads = [(0.0, index) for index in range(count)]
    for item in sorted(items, key=lambda item: -cost(item)):
        load, index = loads[0]
        batches[index].append(item)
        heapq.heapreplace(loads, (load + cost(item), index))
    return batches


def batch_count(cpu_seconds: float, realisations: int, least: int, cluster: Cluster) -> int:
    """At least `least` if that keeps their cores busy, and enough to fit in the wall time."""
    needed = _SAFETY_FACTOR * cpu_seconds / (60 * cluster.minutes * cluster.cores)
    useful = math.ceil(realisations / cluster.cores)
    return max(1, min(max(least, math.ceil(needed)), _MAX_BATCHES, useful))


def _joined(batch: list[Piece]) -> list[Piece]:
    """One piece a share, so that a job sets each point up once, and keeps one budget for it."""
    joined: dict[int, Piece] = {}
    for piece in batch:
        if other := joined.get(piece.rank):
            indices, cost = sorted(other.indices + piece.indices), other.seconds + piece.seconds
            piece = replace(piece, indices=indices, seconds_now=cost, seconds=cost)
        joined[piece.rank] = piece
    return list(joined.values())


def into_batches(pieces: Sequence[Piece], least: int, cluster: Cluster) -> list[list[Piece]]:
    realisations = sum(len(piece.indices) for piece in pieces)
    count = batch_count(seconds_of(pieces), realisations, least, cluster)
    grain = seconds_of(pieces) / (PIECES_A_BATCH * count) if count > 1 else math.inf
    parts = (part for piece in pieces for part in piece.cut(grain))
    return [_joined(batch) for batch in deal(parts, count, lambda part: part.seconds) if batch]


def minutes_asked(cpu_seconds: float, longest_seconds: float, cluster: Cluster) -> int:
    """The wall time to ask for. A batch that needs more resumes in a later job."""
    seconds = cpu_seconds / cluster.cores + longest_seconds
    return min(cluster.minutes, math.ceil(10 + _SAFETY_FACTOR * seconds / 60))


def minutes_for(batch: Sequence[Piece], cluster: Cluster) -> int:
    return minutes_asked(seconds_of(batch), max(piece.seconds_each for piece in batch), cluster)

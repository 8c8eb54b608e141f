"""The family tree of the replicas. With their random streams, it stands in for their paths."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels.compilation import compiled
from rarefield.sampling.driver import Table

# A segment runs on its own stream, from `branch_steps` along its parent segment.
# A root has parent −1, and starts from the starting state with its stream's number.
SEGMENT = np.dtype([("parent", "i8"), ("branch_steps", "i8"), ("stream", "i8")])
_STREAMS_PER_LEG = 2**40


def first_stream(leg: int) -> int:
    return leg * _STREAMS_PER_LEG


def leg_of(stream: int) -> int:
    return int(stream) // _STREAMS_PER_LEG


@compiled
def _gather_ancestors(segments: Table, places: NDArray[np.int64], kept: Table) -> int:
    """`places` is 0 at the leaves and −1 elsewhere, and becomes each segment's index in `kept`."""
    for index in range(len(places) - 1, -1, -1):
        if places[index] == 0 and segments[index].parent >= 0:
            places[segments[index].parent] = 0
    count = 0
    for index in range(len(places)):
        if places[index] == 0:
            kept[count], places[index] = segments[index], count
            if kept[count].parent >= 0:
                kept[count].parent = places[kept[count].parent]
            count += 1
    return count


def prune(segments: Table, leaves: NDArray[np.int64]) -> tuple[Table, NDArray[np.int64]]:
    """Keep the leaves and their ancestors. Returns those segments and the leaves' new indices."""
    places, kept = np.full(len(segments), -1), np.empty_like(segments)
    places[leaves] = 0
    return kept[: _gather_ancestors(segments, places, kept)].copy(), places[leaves]


@dataclass(frozen=True)
class Genealogy:
    """How to replay a realisation's reactive paths. All but `segments` are by path."""

    segments: Table
    leaves: NDArray[np.int64]
    # Steps from the root to B, and how many of them come before the reactive part.
    total_steps: NDArray[np.int64]
    waiting_steps: NDArray[np.int64]

    @property
    def reactive_steps(self) -> NDArray[np.int64]:
        return self.total_steps - self.waiting_steps

    @property
    def roots(self) -> NDArray[np.int64]:
        """The number of each path's starting state."""
        parents = self.segments["parent"]
        above = np.where(parents < 0, np.arange(len(parents)), parents)
        while (above != (higher := above[above])).any():
            above = higher
        return self.segments["stream"][above[self.leaves]]

    def lineage(self, path: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """A path's streams from the root on, and the step at which each takes over."""
        parents, chain = self.segments["parent"], [self.leaves[path]]
        while parents[chain[-1]] >= 0:
            chain.append(parents[chain[-1]])
        segments = self.segments[chain[::-1]]
        return segments["stream"], np.cumsum(segments["branch_steps"])

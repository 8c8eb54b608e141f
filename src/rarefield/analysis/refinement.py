"""Adding points to a phase diagram where its labels change, or are in doubt.

Each round depends on the labels before it alone, and so on the seed. A larger budget, or a run that
was stopped, goes through the same rounds again and finds their realisations stored.
"""

import math
import shutil
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from rarefield.analysis.plane import Plane, Scale, lengths_of, neighbours
from rarefield.analysis.points import as_table
from rarefield.execution.reduce import gather_datasets
from rarefield.planning.plan import Plan, SweepPlan
from rarefield.planning.point import Point
from rarefield.storage import datasets, refined

# Neighbours with the same label are parted if the chance that one of them is wrong passes this.
_LEAST_DOUBT = 0.3
# A round takes the pairs whose doubt times their distance is within this share of the greatest.
_ROUND = 0.45


def _stations(scale: Scale, given: Sequence[float], resolution: float) -> np.ndarray:
    """The values that an axis may take. They are few, as the datasets have room for all pairs."""
    even = scale.values(np.linspace(0, 1, math.ceil(1 / resolution) + 1))
    digits = 1 - np.floor(np.log10(np.gradient(even))).astype(int)
    rounded = np.array([round(v, n) for v, n in zip(even.tolist(), digits.tolist(), strict=True)])
    gaps = np.abs(scale.places(rounded)[:, None] - scale.places(given)).min(axis=1)
    return np.union1d(given, rounded[gaps > resolution / 2])


def next_points(
    table: pd.DataFrame, plane: Plane, given: Mapping[str, Sequence[float]], resolution: float
) -> list[dict[str, float]]:
    """The most needed first. `table` has every point tried, with a regime and its confidence."""
    tried = set(table[list(given)].itertuples(index=False, name=None))
    table = table[table["regime"] != ""].sort_values(list(given))
    places, labels = plane.places(table), table["regime"].to_numpy(str)
    pairs = neighbours(places)
    sure = table["confidence"].to_numpy()[pairs].prod(axis=1)
    doubts = np.where(labels[pairs[:, 0]] == labels[pairs[:, 1]], 1 - sure, 1.0)
    middles = pd.DataFrame({name: np.full(len(pairs), values[0]) for name, values in given.items()})
    for (name, scale), at in zip(plane.scales.items(), places[pairs].mean(axis=1).T, strict=True):
        stations = _stations(scale, given[name], resolution)
        middles[name] = stations[
            np.abs(at[:, None] - scale.places(stations)).round(9).argmin(axis=1)
        ]
    lengths = lengths_of(places, pairs)
    needs = (doubts * lengths * (doubts > _LEAST_DOUBT) * (lengths > resolution)).round(6)
    wanted: dict[tuple, float] = {}
    for index in np.argsort(-needs, kind="stable")[: np.count_nonzero(needs)]:
        if (middle := tuple(middles.iloc[index].tolist())) not in tried:
            wanted.setdefault(middle, needs[index])
    least = _ROUND * max(wanted.values(), default=0)
    return [dict(zip(given, at, strict=True)) for at, need in wanted.items() if need >= least]


def _labels(plan: Plan, sweep: SweepPlan, points: list[Point]) -> pd.DataFrame:
    folder, knowledge = plan.work_folder / "round", sweep.knowledge
    try:
        gather_datasets(plan, sweep.of_points(points), folder)
        ams = datasets.open_dataset(folder / "ams.zarr")
        table = as_table(knowledge.analysis("phases").compute(ams, knowledge))
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return table[[*sweep.axes, "regime", "confidence"]]


def refine(plan: Plan, sample: Callable[[Plan], object]) -> None:
    """`sample` runs a plan with more points. They are on file by then, for its jobs to read."""
    added: dict[str, list[dict[str, float]]] = {}
    refined.write(plan, added)
    for name, sweep in plan.sweeps.items():
        if (wish := sweep.refine) is None:
            continue
        plane, added[name] = Plane(sweep.axes, sweep.knowledge.logarithmic_plane), []
        table = _labels(plan, sweep, sweep.points)
        while (room := wish.points - len(added[name])) > 0:
            if not (wanted := next_points(table, plane, sweep.axes, wish.resolution)[:room]):
                break
            points = sweep.resolved(wanted)
            added[name] += wanted
            refined.write(plan, added)
            if points:
                sample(plan.with_points(added))
                table = pd.concat([table, _labels(plan, sweep, points)])
            # Those that the model refused count as tried.
            table = pd.concat([table, pd.DataFrame(wanted).assign(regime="", confidence=0.0)])

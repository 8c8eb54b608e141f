"""What `rarefield.rate` returns."""

import html
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from threadpoolctl import threadpool_limits

from rarefield.errors import InputError
from rarefield.formatting import where_in_words
from rarefield.models.dynamics import Dynamics
from rarefield.models.knowledge import Knowledge
from rarefield.planning.point import Point
from rarefield.sampling.realisation import Sampler
from rarefield.statistics.estimate import Realisations
from rarefield.statistics.summary import Summary
from rarefield.statistics.words import in_words
from rarefield.storage.store import GENEALOGY_ARRAYS, Record

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Sampled:
    """What lies behind a result."""

    point: Point
    # None if set-up gave up, and then there are no records.
    dynamics: Dynamics | None
    knowledge: Knowledge
    sample: Realisations
    # By index, in order. Beyond the first few, a genealogy is made again when it is wanted.
    records: dict[int, Record]

    @property
    def durations(self) -> list[np.ndarray]:
        return [record.reactive_steps * record.choices.dt for record in self.records.values()]


class Rate(Summary):
    """The result at one point. Logarithms are natural, and errors one standard error.

    docs/datasets.md describes the fields. One that does not apply, or is not known, is NaN.
    A copy or a pickle has the fields alone.
    """

    # In a slot, so that `vars` and `asdict` give the fields and no more.
    __slots__ = ("_behind",)

    @classmethod
    def _of(cls, summary: Summary, behind: Sampled) -> Self:
        result = cls(**vars(summary))
        object.__setattr__(result, "_behind", behind)
        return result

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @property
    def _sampled(self) -> Sampled:
        if (behind := getattr(self, "_behind", None)) is None:
            raise InputError("a copy of a result has its numbers alone; ask the original")
        return behind

    def durations(self) -> "xr.DataArray":
        """Of every reactive path, by realisation and path, padded with NaN.

        To pool them, use the coordinate `weight`: `d.weighted(d.weight).mean()` is the mean.
        """
        import xarray as xr

        sampled = self._sampled
        rows = sampled.durations
        counts = np.array([len(row) for row in rows], int)
        table = np.full((len(counts), counts.max(initial=0)), np.nan)
        table[np.arange(table.shape[1]) < counts[:, None]] = np.concatenate([[], *rows])
        weights = "realisation", sampled.sample.weights / np.maximum(counts, 1)
        places = {
            "realisation": list(sampled.records),
            "path": np.arange(table.shape[1]),
            "weight": weights,
        }
        return xr.DataArray(table, places, ("realisation", "path"), "duration")

    def reactive_path(
        self, realisation: int = 0, path: int = 0, frames: int = 500
    ) -> "xr.DataArray":
        """The path whose duration is `durations()[realisation, path]`, at `frames` even steps."""
        sampled = self._sampled
        if (record := sampled.records.get(realisation)) is None or sampled.dynamics is None:
            raise InputError(f"there is no realisation {realisation}; see durations()")
        sampler = Sampler(sampled.dynamics, sampled.point.sampling, sampled.point.key(realisation))
        if "segments" not in record.arrays:
            with threadpool_limits(1):
                sampler.run()
            record.arrays.update({n: getattr(sampler.genealogy, n) for n in GENEALOGY_ARRAYS})
        found = sampler.replay(record.genealogy, path, frames)
        return found.as_array().assign_attrs(sampled.point.parameters)

    def _typical_path(self) -> "xr.DataArray | None":
        for index, row in zip(self._sampled.records, self._sampled.durations, strict=True):
            if len(row):
                return self.reactive_path(
                    index, int(np.abs(row - self.duration_mean).argmin()), 300
                )
        return None

    def plot(self) -> "Figure":
        """A typical reactive path, the durations or the curve by time, and the realisations."""
        from rarefield.report.point import draw_point

        sampled = self._sampled
        shown = sampled.sample, self.durations(), self._typical_path()
        return draw_point(where_in_words(sampled.point.parameters), self, *shown, sampled.knowledge)

    def _repr_html_(self) -> str:
        behind = getattr(self, "_behind", None)
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align: left">{html.escape(text)}</td></tr>'
            for name, text in in_words(self).items()
        )
        caption = html.escape(where_in_words(behind.point.parameters) if behind else "")
        return f"<table><caption>{caption}</caption>{rows}</table>"

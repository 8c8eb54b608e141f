"""The mean first-passage time at each point, beside what the model's theory says."""

import xarray as xr

from rarefield.analysis.points import Row, SampledPoint, map_points
from rarefield.models.knowledge import Knowledge


def analyse(ams: xr.Dataset, knowledge: Knowledge) -> xr.Dataset:
    def analyse_point(point: SampledPoint) -> Row:
        # Timing stays out of the datasets, so that equal seeds give equal datasets.
        row = {key: value for key, value in vars(point.rate).items() if key != "cpu_seconds"}
        row["corrected"] = point.conditions.choices.corrected
        return row | knowledge.rate_columns(point.conditions)

    return map_points(ams, knowledge, analyse_point)

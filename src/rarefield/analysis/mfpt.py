"""The mean first-passage time at each point, beside what the model's theory says."""

import numpy as np
import xarray as xr

from rarefield.analysis.points import Row, SampledPoint, map_points
from rarefield.analysis.wells import with_wells
from rarefield.models.knowledge import Knowledge
from rarefield.statistics.curve import Curve
from rarefield.statistics.strata import PhaseCurve
from rarefield.statistics.wells import Wells
from rarefield.storage.datasets import with_long_names

# Timing stays out of the datasets, so that equal seeds give equal datasets.
_LEFT_OUT = {"cpu_seconds", "wells", "exits", *vars(Curve()), *vars(PhaseCurve())}


def analyse(ams: xr.Dataset, knowledge: Knowledge) -> xr.Dataset:
    channels = ams.sizes.get("channel", 0)

    has_wells, points = "well_state" in ams, []
    left_out = _LEFT_OUT if has_wells else {*_LEFT_OUT, *vars(Wells())}

    def analyse_point(point: SampledPoint) -> Row:
        row = {key: value for key, value in vars(point.rate).items() if key not in left_out}
        if has_wells:
            points.append(point)
        row["corrected"] = point.conditions.choices.corrected
        shares = row.pop("channel_shares")
        if channels:
            row["channel_share"] = np.r_[shares, np.full(channels - len(shares), np.nan)]
        return row | knowledge.rate_columns(point.conditions)

    extra = {"channel": np.arange(channels)} if channels else {}
    mfpt = map_points(ams, knowledge, analyse_point, extra)
    return (
        with_long_names(with_wells(mfpt, ams, points), knowledge.long_names) if has_wells else mfpt
    )

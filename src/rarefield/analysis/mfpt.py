"""The mean first-passage time at each point, beside what the model's theory says."""

import numpy as np
import xarray as xr

from rarefield.analysis.points import Row, SampledPoint, map_points
from rarefield.models.knowledge import Knowledge
from rarefield.statistics.curve import Curve

# Timing stays out of the datasets, so that equal seeds give equal datasets.
_LEFT_OUT = {"cpu_seconds", *vars(Curve())}


def analyse(ams: xr.Dataset, knowledge: Knowledge) -> xr.Dataset:
    channels = ams.sizes.get("channel", 0)

    def analyse_point(point: SampledPoint) -> Row:
        row = {key: value for key, value in vars(point.rate).items() if key not in _LEFT_OUT}
        row["corrected"] = point.conditions.choices.corrected
        shares = row.pop("channel_shares")
        if channels:
            row["channel_share"] = np.r_[shares, np.full(channels - len(shares), np.nan)]
        return row | knowledge.rate_columns(point.conditions)

    return map_points(
        ams, knowledge, analyse_point, {"channel": np.arange(channels)} if channels else {}
    )

"""The rate at each phase of a periodic forcing, at each point."""

import numpy as np
import pandas as pd
import xarray as xr

from rarefield.analysis.points import Row, SampledPoint, map_points
from rarefield.models.clock import PHASES
from rarefield.models.knowledge import Knowledge

_CURVES = "log_rate_by_phase", "log_rate_by_phase_error"


def analyse(ams: xr.Dataset, knowledge: Knowledge) -> xr.Dataset:
    def analyse_point(point: SampledPoint) -> Row:
        blank = np.full(len(PHASES), np.nan)
        row = {name: getattr(point.rate, name) or blank for name in _CURVES}
        return {"time": PHASES * point.conditions.choices.period_time} | row

    found = map_points(ams, knowledge, analyse_point, {"period_share": PHASES})
    found["time"].attrs["long_name"] = "time within the period"
    return found


def as_long_table(period: xr.Dataset) -> pd.DataFrame:
    """A row for each point and phase that was sampled."""
    table = period[["time", *_CURVES, "reliable"]].to_dataframe().reset_index()
    return table.dropna(subset=_CURVES[0])

"""The mean first-passage time at each point, beside theory where there is one."""

import xarray as xr

from rarefield.allen_cahn.theory.landscape import landscape
from rarefield.analysis.points import Row, SampledPoint, map_points
from rarefield.theory import log_mfpt_eyring_kramers, log_mfpt_uniform


def _analyse(point: SampledPoint) -> Row:
    # Timing stays out of the datasets, so that equal seeds give equal datasets.
    row = {key: value for key, value in vars(point.rate).items() if key != "cpu_seconds"}
    row["corrected"] = point.facts["corrected"]
    if point.allen_cahn:
        beta, length, dx = point.facts["beta"], point.facts["L"], point.theory_dx
        row |= {
            "barrier": landscape(length, dx).barrier,
            "lambda_s": landscape(length, dx).lambda_s,
            "log_mfpt_eyring_kramers": log_mfpt_eyring_kramers(beta, length, dx),
            "log_mfpt_uniform": log_mfpt_uniform(beta, length, dx),
        }
    return row


def analyse(ams: xr.Dataset) -> xr.Dataset:
    return map_points(ams, _analyse)

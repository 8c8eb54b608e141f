"""A tour of a finished sweep in xarray: python examples/explore_results.py results/default"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import rarefield

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results/default")
ams, mfpt, phases = (xr.open_zarr(folder / f"{name}.zarr") for name in ("ams", "mfpt", "phases"))

print(phases["regime"].to_pandas())

# T over the Eyring–Kramers time, at the points that passed every check.
ratio = np.exp(mfpt["log_mfpt"] - mfpt["log_mfpt_eyring_kramers"]).where(mfpt["reliable"])
print(ratio.to_pandas().round(2))

# The slowest reactive path of one realisation, regenerated from its random streams.
point = {"beta": float(ams["beta"][-1]), "L": float(ams["L"][0])}
durations = ams["duration"].sel(point).sel(realisation=0).values
path = rarefield.reactive_path(folder, realisation=0, path=int(np.nanargmax(durations)), **point)
print(f"slowest path at {point}: {np.nanmax(durations):.2f} long, with the mean field")
print(path.mean("x").thin(time=max(1, len(path) // 5)).to_pandas().round(2))

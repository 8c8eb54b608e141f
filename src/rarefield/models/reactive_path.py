"""A regenerated reactive path, as a model is handed it to measure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class ReactivePath:
    time: NDArray[np.float64]
    field: NDArray[np.floating]  # frame × site
    x: NDArray[np.float64] | None = None

    def as_array(self) -> "xr.DataArray":
        """Over (time, x), or (time, component) where there is no space."""
        import xarray as xr

        space = {"component": np.arange(self.field.shape[1])} if self.x is None else {"x": self.x}
        return xr.DataArray(
            self.field,
            coords={"time": self.time} | space,
            name="field",
            attrs={"long_name": "reactive path"},
        )

"""A regenerated reactive path, as a model is handed it to measure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr


def state_dimensions(count: int, along_x: bool) -> tuple[str, ...]:
    """The names of a state's axes."""
    if along_x:
        return ("component", "x")[-count:]
    return ("component",) if count == 1 else tuple(f"axis_{axis}" for axis in range(count))


@dataclass(frozen=True)
class ReactivePath:
    time: NDArray[np.float64]
    field: NDArray[np.floating]  # frame × site
    x: NDArray[np.float64] | None = None
    # A state as the model writes it, unless that is a row of real numbers.
    template: np.ndarray | None = None
    # With a period: the model's own time at the first frame.
    start_time: float | None = None

    @property
    def states(self) -> np.ndarray:
        if self.template is None:
            return self.field
        numbers = self.field.view(complex) if np.iscomplexobj(self.template) else self.field
        return numbers.reshape(len(self.time), *(self.template.shape or (1,)))

    def as_array(self) -> "xr.DataArray":
        import xarray as xr

        states = self.states
        names = state_dimensions(states.ndim - 1, self.x is not None)
        space = {
            name: self.x if name == "x" else np.arange(size)
            for name, size in zip(names, states.shape[1:], strict=True)
        }
        coords, attrs = {"time": self.time} | space, {"long_name": "reactive path"}
        timing = {} if self.start_time is None else {"start_time": self.start_time}
        return xr.DataArray(states, coords=coords, name="field", attrs=attrs | timing)

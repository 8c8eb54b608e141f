"""How a realisation is run, with every choice made."""

from dataclasses import asdict, dataclass
from typing import Any

from rarefield.models.contract import Method, Quantity


@dataclass(frozen=True)
class Sampling:
    method: Method
    quantity: Quantity
    replicas: int
    killed: int
    # Whether the population changes with the level, and whether it takes the model's shortcut.
    in_legs: bool = False
    shortcut: bool = False

    @property
    def identity(self) -> dict[str, Any]:
        """Switches that are off are left out, as they were before there were any."""
        return {name: value for name, value in asdict(self).items() if value is not False}

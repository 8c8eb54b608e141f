"""How a realisation is run, with every choice made."""

from dataclasses import dataclass, replace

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

    def with_replicas(self, replicas: int) -> "Sampling":
        killed = max(1, self.killed * replicas // self.replicas)
        return replace(self, replicas=replicas, killed=killed)

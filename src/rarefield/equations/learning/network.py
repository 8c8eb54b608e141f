"""A small neural network for the logarithm of the committor, in plain NumPy."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rarefield.models import effort
from rarefield.models.effort import SECOND
from rarefield.programs import values
from rarefield.programs.values import Table, Value

_WIDTH, _BATCH, _FIRST_SCALE = 24, 256, 6.0
# Adam's memories of the gradient and of its square (Kingma & Ba, arXiv:1412.6980).
_MEMORY, _LONG_MEMORY = 0.9, 0.99
_DECAY = 0.01
# A prediction counts as no more than e to this power too high.
_MOST_EXCESS = 6.0
_WORK_A_STEP = 2e-4 * SECOND


def _ramp(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A smooth max(2x, 0) that every CPU rounds alike; and its slope."""
    root = np.sqrt(x * x + 1)
    height = x + root
    return height, height / root


@dataclass(frozen=True, eq=False)
class Network:
    """Two hidden layers. Each layer's last row is its bias, and `scale` multiplies the result."""

    inputs: int
    weights: np.ndarray
    scale: float

    @classmethod
    def untrained(cls, inputs: int, generator: np.random.Generator) -> Self:
        found = cls(inputs, np.zeros((inputs + _WIDTH + 3) * _WIDTH + 1, np.float32), _FIRST_SCALE)
        first, second, _ = found._layers
        first[:] = generator.normal(size=first.shape) * min(1.0, 2 / inputs**0.5)
        first[-1] = generator.normal(size=_WIDTH)
        second[:-1] = generator.normal(size=(_WIDTH, _WIDTH)) * 0.5 / _WIDTH**0.5
        return found

    def _split(self, flat: np.ndarray) -> list[np.ndarray]:
        first, second = (self.inputs + 1) * _WIDTH, (self.inputs + _WIDTH + 2) * _WIDTH
        parts = np.split(flat, [first, second])
        return [parts[0].reshape(-1, _WIDTH), parts[1].reshape(-1, _WIDTH), parts[2][:, None]]

    @cached_property
    def _layers(self) -> list[np.ndarray]:
        return self._split(self.weights)

    def _forward(self, features: np.ndarray) -> tuple[np.ndarray, list, list]:
        heights, slopes = [features], []
        for layer in self._layers[:2]:
            height, slope = _ramp(heights[-1] @ layer[:-1] + layer[-1])
            heights.append(height)
            slopes.append(slope)
        last = self._layers[2]
        return (heights[-1] @ last[:-1, 0] + last[-1, 0]) * (self.scale / _WIDTH), heights, slopes

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return self._forward(features.astype(np.float32))[0].astype(float)

    def traced(self, features: list[Any]) -> Any:
        """As a formula."""
        for layer in self._layers[:2]:
            call = Value("product", [*features, 1.0], (Table(layer.T), _WIDTH))
            sums = [Value("result", (call,), (n,)) for n in range(_WIDTH)]
            features = [x + values.sqrt(values.fma(x, x, 1.0)) for x in sums]
        last = self._layers[2].T.astype(float) * (self.scale / _WIDTH)
        return Value("result", (Value("product", [*features, 1.0], (Table(last), 1)),), (0,))

    def fitted(
        self,
        features: np.ndarray,
        guesses: np.ndarray,
        ratios: np.ndarray,
        steps: int,
        rate: float,
        generator: np.random.Generator,
    ) -> Self:
        """To samples of the committor, each given as `ratios` times e to the power `guesses`.

        Poisson's loss is least at the samples' mean, though most are 0.
        """
        found = replace(self, weights=self.weights.copy())
        features, guesses, ratios = (one.astype(np.float32) for one in (features, guesses, ratios))
        gradient, mean, square = np.zeros((3, len(self.weights)), np.float32)
        parts = self._split(gradient)
        for step, picked in enumerate(generator.integers(len(ratios), size=(steps, _BATCH)), 1):
            predicted, heights, slopes = found._forward(features[picked])
            excess = np.minimum(predicted - guesses[picked], _MOST_EXCESS)
            pull = (np.exp(excess) - ratios[picked])[:, None]
            for n in 2, 1, 0:
                parts[n][:-1], parts[n][-1] = heights[n].T @ pull, pull.sum(axis=0)
                if n:
                    pull = pull @ found._layers[n][:-1].T * slopes[n - 1]
            mean += (1 - _MEMORY) * (gradient - mean)
            square += max(1 - _LONG_MEMORY, 1 / step) * (gradient * gradient - square)
            now = rate * min(step / 20, 1) * (1 - step / steps)
            found.weights[:] -= now * (mean / (np.sqrt(square) + 1e-12) + _DECAY * found.weights)
        effort.spend(steps * _WORK_A_STEP)
        return found

"""Built-in models of one and two dimensions, for studies of the algorithm itself."""

import math
from collections.abc import Mapping
from dataclasses import replace

from rarefield.equations.sde import SDE
from rarefield.errors import InputError
from rarefield.models.contract import Forecast, Method, Numerics, Parameters, Quantity
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Setup

# V = x⁴/4 − x²/2. In one dimension any rising score is ideal.
double_well = SDE(
    drift=lambda x, p: x - x**3,
    noise=lambda p: math.sqrt(2 / p.beta),
    start=-1.0,
    score=lambda x, p: x,
    in_a=lambda x, p: x <= -1,
    in_b=lambda x, p: x >= 1,
    dt=0.005,
    parameters={"beta": None},
)


def _two_saddle_drift(state: tuple[float, float], p: object) -> tuple[float, float]:
    x, y = state
    return x - x**3 - 0.6 * x * y**2, 0.3 * (y - y**3) - 0.6 * x**2 * y


class TwoSaddle:
    """V = x⁴/4 − x²/2 + 0.3 (y⁴/4 − y²/2 + x²y²), with saddles (0, ±1) and ΔV = 0.175.

    `score` chooses Φ_n (the default) or Φ_l.
    """

    parameters: Mapping[str, float | None] = {"beta": None}
    quantity: Quantity = "mfpt"
    version, knowledge = double_well.version, double_well.knowledge
    default_scheme = double_well.default_scheme

    def __init__(self) -> None:
        linear = SDE(
            drift=_two_saddle_drift,
            noise=double_well.noise,
            start=(-1.0, 0.0),
            score=lambda s, p: (s[0] + 1) / 2,
            in_a=lambda s, p: s[0] <= -1,
            in_b=lambda s, p: s[0] >= 0.9,
            dt=0.02,
            parameters=self.parameters,
        )
        norm = replace(linear, score=lambda s, p: math.sqrt((s[0] + 1) ** 2 + s[1] ** 2 / 2) / 2)
        self._by_score = {"linear": linear, "norm": norm}

    def _chosen(self, numerics: Numerics) -> SDE:
        if (score := numerics.score or "norm") not in self._by_score:
            raise InputError(f"the two-saddle model has no {score} score; choose norm or linear")
        return self._by_score[score]

    def forecast(self, parameters: Parameters, numerics: Numerics) -> Forecast:
        return self._chosen(numerics).forecast(parameters, replace(numerics, score=None))

    def trial(self, parameters: Parameters, numerics: Numerics, method: Method) -> Forecast:
        return self._chosen(numerics).trial(parameters, replace(numerics, score=None), method)

    def set_up(self, parameters: Parameters, numerics: Numerics, method: Method = "ams") -> Setup:
        setup = self._chosen(numerics).set_up(parameters, replace(numerics, score=None), method)
        return replace(setup, choices=replace(setup.choices, score=numerics.score or "norm"))

    def dynamics(self, setup: Setup) -> Dynamics:
        return self._by_score[setup.choices.score].dynamics(setup)

    def format_1_dynamics(self, parameters: Parameters, numerics: Numerics) -> Dynamics:
        return self._chosen(numerics).format_1_dynamics(parameters, replace(numerics, score=None))


two_saddle = TwoSaddle()

"""What `SDE` and `ReactionDiffusion` share: their fields, and the contract."""

import keyword
import math
from collections import namedtuple
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

from rarefield.equations.knowledge import OwnKnowledge
from rarefield.equations.setup.pilot import forecast_by_pilot
from rarefield.equations.setup.runs import reproducible
from rarefield.equations.setup.survey import Wish
from rarefield.equations.systems import binding, functions
from rarefield.equations.systems.functions import Function, Setting
from rarefield.equations.systems.system import System
from rarefield.errors import InputError
from rarefield.kernels.compilation import working_seconds
from rarefield.models.contract import Forecast, Method, Numerics, Parameters, Quantity, Scheme
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Setup

_USUAL_SETUP_SECONDS = 1.0


@cache
def _tuple_type(names: tuple[str, ...]) -> Any:
    return namedtuple("Parameters", names)


@dataclass(frozen=True, kw_only=True, eq=False)
class Equation:
    """Fields common to users' models; docs/own-models.md describes them."""

    noise: Any
    score: Function | None = None
    target: Any = None
    in_a: Function
    in_b: Function
    dt: Setting | None = None
    discrete: bool = False
    parameters: Mapping[str, float | None] = field(default_factory=dict)
    quantity: Quantity = "mfpt"
    max_steps: int = 20_000_000
    reference: float | Callable[[Any], float | None] | None = None
    reference_tolerance: float = 0.3
    label: Function | None = None

    def __post_init__(self) -> None:
        for name in self.parameters:
            if not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
                raise InputError(f"parameter {name!r} needs a name that works as p.name")
        if self.quantity not in ("mfpt", "probability"):
            raise InputError(f"quantity = {self.quantity!r}; choose 'mfpt' or 'probability'")

    @property
    def version(self) -> int:
        return 2

    @property
    def noise_varies(self) -> bool:
        """A function of one argument is one of p alone."""
        return callable(self.noise) and not functions.takes(self.noise, 1)

    @property
    def default_scheme(self) -> Scheme:
        raise NotImplementedError

    @cached_property
    def knowledge(self) -> OwnKnowledge:
        return OwnKnowledge(self)

    def named(self, parameters: Parameters) -> Any:
        given: dict[str, Any] = {**self.parameters, **parameters}
        return self.blank_parameters._make(float(given[name]) for name in self.parameters)

    @property
    def blank_parameters(self) -> Any:
        return _tuple_type(tuple(self.parameters))(*[0.0] * len(self.parameters))

    def _given_step(self, p: Any, numerics: Numerics) -> float | None:
        return numerics.dt or (None if self.dt is None else functions.positive("dt", self.dt, p))

    def _system(self, p: Any, numerics: Numerics) -> System:
        """On the given grid; where there is none yet, on one that will do for checks."""
        raise NotImplementedError

    def forecast(self, parameters: Parameters, numerics: Numerics) -> Forecast:
        if numerics.score is not None:
            raise InputError(f"score = {numerics.score}: this model has its own; leave score out")
        if self.score is None and self.target is None:
            raise InputError(
                "the model needs a target, which is any state in B, or a score; give one"
            )
        p = self.named(parameters)
        try:
            self.knowledge.reference_at(parameters)
            if self.label is not None:
                functions.require_form("label", self.label, "path", "p")
            system, dt = self._system(p, numerics), self._given_step(p, numerics)
            system.check_start()
            if dt is not None:
                system.check_step(dt, numerics.scheme)
        except InputError as error:
            where = ", ".join(f"{name}={value:g}" for name, value in p._asdict().items())
            raise InputError(f"at {where}: {error}" if where else str(error)) from error
        return Forecast(system.size, dt or math.nan, setup_seconds=_USUAL_SETUP_SECONDS)

    def _set_up(self, p: Any, numerics: Numerics, wish: Wish) -> Setup:
        raise NotImplementedError

    def set_up(self, parameters: Parameters, numerics: Numerics, method: Method = "ams") -> Setup:
        p = self.named(parameters)
        with reproducible():
            return self._set_up(
                p, numerics, Wish(self._given_step(p, numerics), numerics.scheme, method)
            )

    def trial(self, parameters: Parameters, numerics: Numerics, method: Method) -> Forecast:
        began = working_seconds()
        setup = self.set_up(parameters, numerics, method)
        return forecast_by_pilot(self.dynamics(setup), self.quantity, working_seconds() - began)

    def system_for_theory(self, parameters: Parameters, dx: float | None) -> System:
        return self._system(self.named(parameters), Numerics(dx, scheme=self.default_scheme))

    def dynamics(self, setup: Setup) -> Dynamics:
        return binding.bind(setup, lambda: self)

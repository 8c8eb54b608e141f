"""What `SDE` and `ReactionDiffusion` share: parameters, compilation, and the choice of C."""

import keyword
import math
import re
from collections import namedtuple
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray

from rarefield.equations import kernel
from rarefield.equations.knowledge import OwnKnowledge
from rarefield.errors import InputError
from rarefield.kernels import lanes, noise
from rarefield.kernels.compilation import address_of
from rarefield.models.contract import Numerics, Parameters, Quantity
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Choices, Setup

# The second argument of a user's function is p, a named tuple of the parameters.
Function = Callable[[Any, Any], Any]
Setting = float | Callable[[Any], float]

_CALIBRATION_STRETCHES, _STRETCH_STEPS = 64, 64
_C_QUANTILE = 0.9


def value_of(setting: Any, p: Any, name: str) -> Any:
    """A setting that may be a function of the parameters."""
    return call_checked(name, setting, p) if callable(setting) else setting


def call_checked(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function in plain Python, where its mistakes are easy to name."""
    try:
        with np.errstate(all="ignore"):
            result = function(*arguments)
        finite = np.isfinite(np.asarray(result, float)).all()
    except Exception as error:
        raise InputError(f"the model's {name} fails at the start: {error!r}; mend it") from error
    if not finite:
        raise InputError(f"the model's {name} returns NaN or infinity at the start; mend it")
    return result


def require_positive(name: str, value: float) -> float:
    if not 0 < value < math.inf:
        raise InputError(f"the model's {name} is {value:g}; it must be positive and finite")
    return float(value)


def jit(function: Function) -> Any:
    plain = getattr(function, "py_func", function)
    return numba.njit(plain, forceinline=True, error_model="numpy")


def compile_callback(name: str, callback: Callable[..., int]) -> Any:
    try:
        return numba.cfunc(kernel.CALLBACK_SIGNATURE, error_model="numpy")(callback)
    except Exception as error:
        lines = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()
        cause = next((line for line in lines if line and not line.startswith("Failed in")), "")
        raise InputError(
            f"the model's {name} does not compile: {cause.strip()[:200]}; use numbers, tuples, "
            "math and NumPy only, and put @numba.njit on helper functions"
        ) from error


@dataclass(frozen=True, kw_only=True, eq=False)
class CustomModel:
    """Fields common to user models; docs/own-models.md describes them."""

    noise: Any
    score: Function
    in_a: Function
    in_b: Function
    dt: Setting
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
        return 1

    @cached_property
    def knowledge(self) -> OwnKnowledge:
        tolerance = self.reference_tolerance
        return OwnKnowledge(self._named, self.quantity, self.reference, tolerance, self.label)

    def _callbacks(self, setup: Setup) -> tuple[Any, Any]:
        raise NotImplementedError

    def set_up(self, parameters: Parameters, numerics: Numerics) -> Setup:
        raise NotImplementedError

    def dynamics(self, setup: Setup) -> Dynamics:
        address = address_of(kernel.advance, lanes.KERNEL_SIGNATURE)
        dynamics = Dynamics.of(setup, address, kernel.scratch_rows(len(setup.start)))
        addresses = [callback.address for callback in self._callbacks(setup)]
        return replace(dynamics, integers=np.array([dynamics.sites, *addresses]))

    def format_1_dynamics(self, parameters: Parameters, numerics: Numerics) -> Dynamics:
        return self.dynamics(self.set_up(parameters, numerics))

    @cached_property
    def _tuple_type(self) -> Any:
        return namedtuple("Parameters", list(self.parameters))

    def _named(self, parameters: Parameters) -> Any:
        return self._tuple_type(
            *(float(parameters.get(name, default)) for name, default in self.parameters.items())  # type: ignore[arg-type]
        )

    def _parameter_reader(self) -> Any:
        """Compiled: constants → p. One compilation thus serves every point of a sweep."""
        kind, count = self._tuple_type, len(self.parameters)
        if count == 0:
            return numba.njit(lambda constants: ())
        return numba.njit(
            lambda constants: kind(*to_fixed_tuple(numba.carray(constants, count), count)),
            forceinline=True,
        )

    def _time_step(self, p: Any, numerics: Numerics) -> float:
        if numerics.score is not None:
            raise InputError(f"score = {numerics.score}: this model has its own; leave score out")
        return require_positive("dt", numerics.dt or value_of(self.dt, p, "dt"))

    def _check_start(self, where: Any, p: Any) -> None:
        self.knowledge.reference_at(p._asdict())
        call_checked("score", self.score, where, p)
        in_a = call_checked("in_a", self.in_a, where, p)
        if call_checked("in_b", self.in_b, where, p):
            raise InputError("the model's start lies in B; move the start, or shrink B")
        if self.quantity == "mfpt" and not in_a:
            raise InputError(
                "the model's start lies outside A; move it into A, or set quantity='probability'"
            )
        if self.quantity == "probability" and in_a:
            raise InputError("the model's start lies in A, so the probability is 0; move the start")

    def _assemble(
        self,
        constants: list[float],
        start: NDArray[np.float64],
        kick: NDArray[np.float64],
        dt: float,
        numerics: Numerics,
    ) -> Setup:
        scalars = [dt, 0.5 if numerics.scheme == "lm" else 0.0, -np.inf]
        setup = Setup(
            kernel="callbacks",
            choices=Choices(dt),
            reals=np.concatenate([scalars, kick, constants]).astype(np.float32),
            integers=np.array(start.shape, np.int64),
            start=start.ravel().astype(np.float32),
            max_steps=self.max_steps,
        )
        if self.quantity == "probability":
            return setup
        reals = setup.reals.copy()
        reals[kernel.SCORE_AT_C] = _score_at_c(self.dynamics(setup))
        return replace(setup, reals=reals)


def _score_at_c(dynamics: Dynamics) -> float:
    """C is outside A, and above a score that the well exceeds a tenth of the time."""
    block = dynamics.new_block(noise.make_key(0))
    states = dynamics.states_in(block)
    score_row = lanes.STATE + 2 * dynamics.sites + 2 + kernel.SCORE
    scores: list[float] = []
    for _ in range(_CALIBRATION_STRETCHES):
        dynamics.run(block, _STRETCH_STEPS)
        # A lane that blew up is restarted too; the run proper reports it.
        before_b = block[lanes.ARRIVAL] < 0
        scores.extend(block[score_row, before_b])
        states[:, ~before_b] = dynamics.start[:, None]
    return float(np.quantile(scores, _C_QUANTILE)) if scores else -math.inf

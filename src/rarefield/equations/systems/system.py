"""A user's equation at one point and on one grid: what set-up asks of it, and its whole step."""

import itertools
import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rarefield.equations.systems import binding, faults, kernel
from rarefield.equations.systems.functions import StateFunction
from rarefield.equations.systems.recipe import AHEAD_BY_DRIFT, AHEAD_BY_NOISE, Recipe, verdicts
from rarefield.equations.systems.schemes import Stepper
from rarefield.errors import InputError
from rarefield.kernels.lanes import STATE
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import Choices, Setup
from rarefield.programs import elementary, program, values
from rarefield.programs.arrays import objects, traced
from rarefield.programs.machine import evaluator
from rarefield.programs.program import Program
from rarefield.programs.tracing import Formula
from rarefield.programs.values import where

if TYPE_CHECKING:
    from rarefield.equations.base import Equation

# What an instruction of a program costs, a normal, and a step besides, in site updates.
COST_OF_INSTRUCTION, COST_OF_NORMAL, COST_OF_STEP = 0.04, 0.4, 3
_COST_OF_CALLBACK = 20
_TRUTH = "one truth value; use np.all or np.any on several"


def cost_of(given: Program) -> float:
    cost = 0.0
    for op, operands, data in program.instructions(given.code):
        loops = {"product": 1.5, "nearest": 0.5 + 0.5 * (op == "nearest" and data[2])}
        cost += COST_OF_INSTRUCTION * (loops[op] * data[1] * len(operands) if op in loops else 1)
        cost += _COST_OF_CALLBACK * (op in ("callback", "libm"))
    return cost


class System(ABC):
    """Arrays of states have the components, or the sites, along their last axis."""

    x: np.ndarray | None = None
    dx = math.nan
    # The scheme that the automatic step is chosen for.
    scheme = "rk4"
    boundary = ""
    noise_varies = False
    target: np.ndarray | None = None

    def __init__(self, model: "Equation", p: Any, start: np.ndarray, seen: np.ndarray) -> None:
        """`seen` is what the score and the sets see of the start."""
        self.model, self.p, self.start = model, p, start.ravel()
        self.in_a = StateFunction("in_a", model.in_a, p, seen, wanted=_TRUTH)
        self.in_b = StateFunction("in_b", model.in_b, p, seen, wanted=_TRUTH)
        self.users_score = (
            None if model.score is None else StateFunction("score", model.score, p, seen)
        )
        self._steps: dict[tuple, tuple[Program, int]] = {}
        self._guided: tuple[Any, Any] = None, None

    @property
    def size(self) -> int:
        return len(self.start)

    @abstractmethod
    def drift(self, states: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def noise(self, states: np.ndarray) -> np.ndarray:
        """The strength of the noise on each component, as the factor of one dW."""

    @abstractmethod
    def noise_matrices(self, states: np.ndarray) -> np.ndarray:
        """A column for each Wiener process; of one state alone, if they are all the same."""

    def jacobians(self, states: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """By differences over the widths, and in units of them: kinks count as paths feel them."""
        nudges = np.diag(widths)
        change = self.drift(states[:, None] + nudges) - self.drift(states[:, None] - nudges)
        return change.transpose(0, 2, 1) / (2 * widths[:, None])

    def coarsened(self, nearby: np.ndarray, dt: float) -> "System":
        """On the coarsest grid that still has the same paths."""
        return self

    def carried(self, states: np.ndarray, other: "System") -> np.ndarray:
        """On another system's grid."""
        return states

    @abstractmethod
    def observe(self, states: np.ndarray) -> np.ndarray:
        """What the score and the sets see."""

    @abstractmethod
    def longest_step(
        self, states: np.ndarray, widths: np.ndarray, scheme: str, depth: float, sharp: bool
    ) -> float:
        """The step that the drift allows near some states, on a way `depth` units of ln α deep.

        `sharp` says that B is reached uphill, so that the exact state there matters.
        """

    def survives(self, states: np.ndarray, widths: np.ndarray, dt: float) -> bool:
        return True

    @abstractmethod
    def check_step(self, dt: float, scheme: str) -> None:
        """Refuse a given step that is unstable at the start."""

    @abstractmethod
    def _formulas(self) -> tuple[Formula, Formula]:
        """The drift and the noise, of the whole state."""

    @abstractmethod
    def _seen(self, state: Any) -> Any:
        """`observe`, as a formula."""

    def _seen_plainly(self, state: np.ndarray) -> np.ndarray:
        """`observe` for one state, with nothing to compile."""
        return state

    def check_start(self) -> None:
        if self.users_score:
            assert self.users_score.at_start is not None
        if self.target is not None and not self.in_b.plain(self._seen_plainly(self.target)):
            raise InputError(
                "the model's target lies outside B; give any state for which in_b is true"
            )
        if self.in_b.at_start:
            raise InputError("the model's start lies in B; move the start, or shrink B")
        if self.model.quantity == "mfpt" and not self.in_a.at_start:
            raise InputError(
                "the model's start lies outside A; move it into A, or set quantity='probability'"
            )
        if self.model.quantity == "probability" and self.in_a.at_start:
            raise InputError("the model's start lies in A, so the probability is 0; move the start")

    def lies_in(self, which: StateFunction, states: np.ndarray) -> np.ndarray:
        return which.evaluate(self.observe(states)).reshape(states.shape[:-1]) != 0

    def score(self, states: np.ndarray, recipe: Recipe) -> np.ndarray:
        if (guide := recipe.guide) is None:
            assert self.users_score is not None
            return self.users_score.evaluate(self.observe(states)).reshape(states.shape[:-1])
        if self._guided[0] is not guide:
            self._guided = guide, evaluator(guide.score, len(guide.basis))
        return self._guided[1]((states - guide.centre) @ guide.basis.T)

    def in_words(self, state: np.ndarray) -> str:
        return faults.in_words(state, self.x is not None)

    def dynamics(self, recipe: Recipe) -> Dynamics:
        return binding.bind(self.setup(recipe), lambda: self.model)

    @cached_property
    def sets(self) -> tuple[Formula, Formula]:
        return self.in_a.formula, self.in_b.formula

    def choices(self, recipe: Recipe) -> Choices:
        return Choices(recipe.dt, self.dx, "automatic" if recipe.guide else "")

    def sizes(self, recipe: Recipe, rows: int, extra: int, cost: float, *own: int) -> np.ndarray:
        stride = recipe.well.cycle_stride if recipe.well else 1
        sizes = [rows, extra, stride, math.ceil(cost + COST_OF_STEP), *own]
        return np.array(sizes + [0] * (kernel.ADDRESSES - len(sizes)), np.int64)

    def _step(self, dt: float, scheme: str, heat: float) -> tuple[Program, int]:
        """The program, and how many normals it takes. Set-up tries several sets on one step."""
        rows, drawn = kernel.layout(2 * self.size, 0), itertools.count()
        x, (drift, noise) = self._doubles(STATE), self._formulas()
        stepper = Stepper(drift, noise, heat, lambda: program.load(rows.extra + next(drawn)))
        step = getattr(stepper, scheme)(x, dt)
        drifted = step.state - x - step.kick
        # A component without noise moves smoothly, and has no brief visits to make up for.
        noisy = np.array([isinstance(kick, values.Value) for kick in step.kick])
        ahead = step.state + (step.kick * AHEAD_BY_NOISE + drifted * (AHEAD_BY_DRIFT * noisy))
        # What to blame, should the step give no number.
        blamed = faults.BLOW_UP
        for formula, name in (noise, faults.NOISE), (drift, faults.DRIFT):
            if formula.may_be_nan:
                blamed = where(elementary.is_nan(values.total(formula(x).flat)), name, blamed)
        groups = {STATE: step.state, rows.before: x, rows.ahead: ahead, rows.work: drifted}
        stores = [one for row, group in groups.items() for one in program.store_doubles(row, group)]
        return Program.of([*stores, program.store(rows.verdicts + kernel.FAULT, blamed)]), next(
            drawn
        )

    def scored(self, recipe: Recipe, seen: Any, features: Any) -> tuple[Any, Any]:
        """The score, and whether the guide takes the state for B."""
        if (guide := recipe.guide) is None:
            # The well is explored before there is any score.
            return self.users_score.formula(seen).item() if self.users_score else 0.0, 0.0
        return guide.score(features).item(), guide.arrived(
            features
        ).item() if guide.arrived else 0.0

    def _doubles(self, row: int) -> Any:
        return traced(objects(program.load_doubles(row, self.size)))

    def _sets_program(self, recipe: Recipe, rows: kernel.Rows) -> Program:
        state, before, ahead, drifted = map(
            self._doubles, (STATE, rows.before, rows.ahead, rows.work)
        )
        seen, blamed = self._seen(state), program.load(rows.verdicts + kernel.FAULT)
        guide = recipe.guide
        score = self.scored(recipe, seen, guide and guide.basis @ (state - guide.centre))
        fault = where(values.less(abs(values.total(state)), math.inf), faults.NONE, blamed)
        if (reach := recipe.reach) is not None:
            watched = np.isfinite(reach.margin)
            excess = abs(drifted[watched]) - 2 * abs(before[watched] - reach.centre[watched])
            fault = where(values.total(excess > reach.margin[watched]), faults.BLOW_UP, fault)
        found = verdicts(recipe, self.sets, seen, self._seen(ahead), score, fault)
        return Program.of([program.store(rows.verdicts + row, v) for row, v in enumerate(found)])

    def setup(self, recipe: Recipe) -> Setup:
        if (key := (recipe.dt, recipe.scheme, recipe.heat)) not in self._steps:
            self._steps[key] = self._step(*key)
        step, normals = self._steps[key]
        sets = self._sets_program(recipe, kernel.layout(2 * self.size, normals))
        cost = cost_of(step) + cost_of(sets) + COST_OF_NORMAL * normals
        return Setup(
            kernel=binding.WHOLE_STEP,
            choices=self.choices(recipe),
            reals=np.zeros(0, np.float32),
            integers=self.sizes(recipe, 2 * self.size, normals, cost),
            start=program.to_rows(self.start),
            max_steps=self.model.max_steps,
            x=self.x,
            tables=sets.as_tables("sets") | step.as_tables("step"),
        )

"""A user's equation at one point and on one grid: what set-up asks of it, and its whole step."""

import copy
import itertools
import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from rarefield.equations.systems import binding, faults, kernel
from rarefield.equations.systems.functions import StateFunction
from rarefield.equations.systems.recipe import AHEAD_BY_DRIFT, AHEAD_BY_NOISE, Recipe, verdicts
from rarefield.equations.systems.schemes import Stepper
from rarefield.equations.systems.subject import Subject
from rarefield.errors import InputError
from rarefield.kernels.lanes import STATE
from rarefield.models.setup import Setup
from rarefield.programs import elementary, program, values
from rarefield.programs.arrays import objects, traced
from rarefield.programs.machine import evaluator
from rarefield.programs.program import Program
from rarefield.programs.tracing import Formula
from rarefield.programs.values import where

if TYPE_CHECKING:
    from rarefield.equations.equation import Equation
    from rarefield.equations.fields.grid import Grid

# What an instruction of a program costs, and a normal, in site updates.
COST_OF_INSTRUCTION, COST_OF_NORMAL = 0.04, 0.4
_COST_OF_CALLBACK = 20
_TRUTH = "one truth value; use np.all or np.any on several"


def cost_of(given: Program) -> float:
    cost = 0.0
    for op, operands, data in program.instructions(given.code):
        loops = {"product": 1.5, "nearest": 0.5 + 0.5 * (op == "nearest" and data[2])}
        cost += COST_OF_INSTRUCTION * (loops[op] * data[1] * len(operands) if op in loops else 1)
        cost += _COST_OF_CALLBACK * (op in ("callback", "libm"))
    return cost


def _nowhere(state: Any, p: Any) -> bool:
    return False


class System(Subject):
    """Its functions of arrays hold at one `time`, or at one for each state."""

    model: "Equation"
    grid: "Grid | None" = None
    # The scheme that the automatic step is chosen for.
    scheme = "rk4"
    noise_varies = False
    time: Any = 0.0

    def __init__(self, model: "Equation", p: Any, start: np.ndarray, seen: np.ndarray) -> None:
        """`seen` is what the score and the sets see of the start."""
        super().__init__(model, p, start)
        self.moment = {"t": 0.0} if self.horizon else {}

        def of_seen(name: str, function: Any, wanted: str = _TRUTH) -> StateFunction:
            return StateFunction(name, function, p, seen, wanted=wanted, moment=self.moment)

        self.in_a, self.in_b = of_seen("in_a", model.in_a or _nowhere), of_seen("in_b", model.in_b)
        if self.horizon and not model.stops_at_a(lambda: bool(self.in_a.at_start)):
            self.in_a = of_seen("in_a", _nowhere)
        self.users_score = model.score and of_seen("score", model.score, "one number")
        self._steps: dict[tuple, tuple[Program, int]] = {}
        self._guided: tuple[Any, Any] = None, None

    @property
    @abstractmethod
    def is_forced(self) -> bool:
        """Whether the drift or the noise changes with time."""

    @property
    def is_uniform_ring(self) -> bool:
        return False

    def at(self, time: Any) -> Self:
        frozen = copy.copy(self)
        frozen.time = time
        return frozen

    def timeless(self) -> Self:
        """As it stands at its horizon, with all the time in the world."""
        if (horizon := self.horizon) is None:
            return self
        frozen = self.at(horizon)
        frozen.horizon, frozen.quantity, frozen._steps = None, "mfpt", {}
        return frozen

    def time_of(self, clock: Any, dt: float, share: float) -> Any:
        """As a formula, at a share of the step that follows a count of steps."""
        return (clock + share) * dt if self.horizon else float(self.time)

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

    def carried(self, states: np.ndarray, other: "System", as_change: bool = False) -> np.ndarray:
        """On another system's grid. A change of state is 0 at an end that is held."""
        return states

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
        """The drift and the noise, of the whole state and the time."""

    @abstractmethod
    def _seen(self, state: Any, time: Any) -> Any:
        """`observe`, as a formula."""

    def _seen_plainly(self, state: np.ndarray) -> np.ndarray:
        """`observe` for one state, with nothing to compile."""
        return state

    def check_start(self) -> None:
        if self.users_score:
            assert self.users_score.at_start is not None
        self.check_sets(bool(self.in_a.at_start), bool(self.in_b.at_start))
        # A B that moves may hold the target at any time.
        if (
            self.target is None
            or self.in_b.plain(self._seen_plainly(self.target))
            or self.in_b.read
        ):
            return
        raise InputError("the model's target lies outside B; give any state for which in_b is true")

    def _of_states(self, function: StateFunction, states: np.ndarray) -> np.ndarray:
        return function.evaluate(self.observe(states), self.time).reshape(states.shape[:-1])

    def lies_in_a(self, states: np.ndarray) -> np.ndarray:
        return self._of_states(self.in_a, states) != 0

    def lies_in_b(self, states: np.ndarray) -> np.ndarray:
        return self._of_states(self.in_b, states) != 0

    def score(self, states: np.ndarray, recipe: Recipe) -> np.ndarray:
        if (guide := recipe.guide) is None:
            assert self.users_score is not None
            return self._of_states(self.users_score, states)
        if self._guided[0] is not guide:
            self._guided = guide, evaluator(guide.score, len(guide.basis) + 1)
        features = (states - guide.centre) @ guide.basis.T
        return self._guided[1](np.insert(features, len(guide.basis), self.time, axis=-1))

    def _rows(self, normals: int) -> kernel.Rows:
        return kernel.layout(2 * self.size + bool(self.horizon), normals)

    @property
    def _clock(self) -> values.Value:
        return program.load(STATE + 2 * self.size)

    def _step(self, dt: float, scheme: str, heat: float) -> tuple[Program, int]:
        """The program, and how many normals it takes. Set-up tries several sets on one step."""
        rows, drawn = self._rows(0), itertools.count()
        x, (drift, noise) = self._doubles(STATE), self._formulas()
        times = {share: self.time_of(self._clock, dt, share) for share in (0, 0.5, 1)}
        stepper = Stepper(drift, noise, heat, lambda: program.load(rows.extra + next(drawn)), times)
        step = getattr(stepper, scheme)(x, dt)
        drifted = step.state - x - step.kick
        # A component without noise moves smoothly, and has no brief visits to make up for.
        noisy = np.array([isinstance(kick, values.Value) for kick in step.kick])
        ahead = step.state + (step.kick * AHEAD_BY_NOISE + drifted * (AHEAD_BY_DRIFT * noisy))
        # What to blame, should the step give no number.
        blamed = faults.BLOW_UP
        for formula, name in (noise, faults.NOISE), (drift, faults.DRIFT):
            if formula.may_be_nan:
                blamed = where(
                    elementary.is_nan(values.total(formula([*x, times[0]]).flat)), name, blamed
                )
        groups = {STATE: step.state, rows.before: x, rows.ahead: ahead, rows.work: drifted}
        stores = [one for row, group in groups.items() for one in program.store_doubles(row, group)]
        return Program.of([*stores, program.store(rows.verdicts + kernel.FAULT, blamed)]), next(
            drawn
        )

    def verdicts(
        self, recipe: Recipe, clock: Any, seen: Any, ahead: Any, features: Any, fault: Any
    ) -> list[Any]:
        """As formulas. The sets see `seen` after the step, and further on `ahead`."""
        now, further = (
            [*its, self.time_of(clock, recipe.dt, share)]
            for its, share in [(seen, 1), (ahead, 1 + AHEAD_BY_DRIFT)]
        )
        sets = [[f.formula(its).item() for f in (self.in_a, self.in_b)] for its in (now, further)]
        if (guide := recipe.guide) is not None:
            score = guide.score([*features, now[-1]]).item()
            # The guide may take states outside B for as good.
            sets[0][1] = where(
                sets[0][1], 1.0, guide.arrived(features).item() if guide.arrived else 0.0
            )
        else:  # the well is explored before there is any score
            score = self.users_score.formula(now).item() if self.users_score else 0.0
        return verdicts(
            recipe, seen, score, sets[0], sets[1] if recipe.continuous else (0.0, 0.0), fault
        )

    def _doubles(self, row: int) -> Any:
        return traced(objects(program.load_doubles(row, self.size)))

    def _sets_program(self, recipe: Recipe, rows: kernel.Rows) -> Program:
        state, before, ahead, drifted = map(
            self._doubles, (STATE, rows.before, rows.ahead, rows.work)
        )
        time, guide = self.time_of(self._clock, recipe.dt, 1), recipe.guide
        blamed = program.load(rows.verdicts + kernel.FAULT)
        fault = where(values.less(abs(values.total(state)), math.inf), faults.NONE, blamed)
        if (reach := recipe.reach) is not None:
            watched = np.isfinite(reach.margin)
            excess = abs(drifted[watched]) - 2 * abs(before[watched] - reach.centre[watched])
            fault = where(values.total(excess > reach.margin[watched]), faults.BLOW_UP, fault)
        seen, features = (
            [self._seen(its, time) for its in (state, ahead)],
            guide and guide.basis @ (state - guide.centre),
        )
        found = self.verdicts(recipe, self._clock, seen[0], seen[1], features, fault)
        return Program.of([program.store(rows.verdicts + row, v) for row, v in enumerate(found)])

    def _setup(self, recipe: Recipe) -> Setup:
        if (key := (recipe.dt, recipe.scheme, recipe.heat)) not in self._steps:
            self._steps[key] = self._step(*key)
        step, normals = self._steps[key]
        sets = self._sets_program(recipe, self._rows(normals))
        cost = cost_of(step) + cost_of(sets) + COST_OF_NORMAL * normals
        return self.untimed_setup(
            recipe,
            kernel=binding.WHOLE_STEP,
            reals=np.zeros(0, np.float32),
            integers=self.sizes(recipe, 2 * self.size, normals, cost),
            start=program.to_rows(self.start),
            tables=sets.as_tables("sets") | step.as_tables("step"),
        )

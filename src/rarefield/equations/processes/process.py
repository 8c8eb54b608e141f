"""A user's model at one point, whatever its kind: a start, sets, and a way to compile them."""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np

from rarefield.equations.functions.state_function import StateFunction
from rarefield.equations.numerics.schemes import SCHEMES, Scheme
from rarefield.equations.processes.discretisation import Discretisation, status_rows
from rarefield.equations.processes.exit import Cores, Exit
from rarefield.equations.runtime import binding, faults
from rarefield.equations.runtime.kernels import shared
from rarefield.equations.specs import ModelSpec
from rarefield.errors import InputError
from rarefield.kernels.deadline import MOST_STEPS
from rarefield.models.contract import Quantity
from rarefield.models.deadline import TIME_SHARES, Deadline
from rarefield.models.dynamics import Dynamics
from rarefield.models.setup import EXIT, NO_WELL, Choices, Setup

# What a step costs besides its sites, in site updates; and what a deadline adds.
_COST_OF_STEP, _COST_OF_DEADLINE = 3, 8
# In steps. It lets a horizon of 0.3 hold three steps of 0.1, in spite of rounding.
_SLACK = 1e-6


class Process(ABC):
    """Arrays of states have their numbers along the last axis."""

    x: np.ndarray | None = None
    dx = math.nan
    target: np.ndarray | None = None
    template: np.ndarray | None = None
    # At which arrays of states are taken: one time, or one for each state.
    time: Any = 0.0
    # The scheme that pilots use, and that the automatic step is chosen for. A simulator ignores it.
    scheme: Scheme = SCHEMES["rk4"]
    # Where one exit of several is posed. The start and the target are then that exit's.
    exit: Exit | None = None
    cores: Cores
    # Rows that see all that tells wells apart, if a symmetry makes copies of each.
    invariants: np.ndarray | None = None

    def __init__(self, model: ModelSpec, p: Any, start: np.ndarray) -> None:
        self.model, self.p, self.start = model, p, start.ravel()
        self.horizon = model.horizon_at(p)
        self.quantity: Quantity = "probability" if self.horizon else model.quantity

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def functions(self) -> list[StateFunction]:
        """The user's, of those that are compiled."""
        return []

    @abstractmethod
    def observe(self, states: np.ndarray) -> np.ndarray:
        """What the sets see."""

    @abstractmethod
    def given_scores(self, states: np.ndarray) -> np.ndarray: ...

    def score(self, states: np.ndarray, chosen: Discretisation) -> np.ndarray:
        return chosen.score.evaluate(self, states)

    @abstractmethod
    def _lies_in(self, name: str, states: np.ndarray) -> np.ndarray:
        """By the user's `in_a` or `in_b`."""

    def lies_in_a(self, states: np.ndarray) -> np.ndarray:
        return np.zeros(states.shape[:-1], bool) if self.exit else self._lies_in("in_a", states)

    def lies_in_b(self, states: np.ndarray) -> np.ndarray:
        in_b = self._lies_in("in_b", states)
        if self.exit is None or self.exit.target == NO_WELL:
            return in_b
        return (self.cores.squared_radii(states)[..., self.exit.target] <= 1) & ~in_b

    def lies_in_the_way(self, states: np.ndarray) -> np.ndarray:
        """In the user's B, where that ends the paths of an exit to another well."""
        if self.exit is None or self.exit.target == NO_WELL:
            return np.zeros(states.shape[:-1], bool)
        return self._lies_in("in_b", states)

    def lies_in_other_core(self, states: np.ndarray) -> np.ndarray:
        """In one where the exit neither begins nor ends."""
        if self.exit is None:
            return np.zeros(states.shape[:-1], bool)
        radii = self.cores.squared_radii(states)[..., self.exit.others(self.cores)]
        return np.asarray((radii <= 1).any(axis=-1))

    def lies_elsewhere(self, states: np.ndarray) -> np.ndarray:
        return self.lies_in_other_core(states) | self.lies_in_the_way(states)

    def carried(self, states: np.ndarray, other: "Process", as_change: bool = False) -> np.ndarray:
        """Interpolated onto another grid. A change of state is 0 at an end that is held."""
        return states

    def thinned(self, basis: np.ndarray) -> np.ndarray:
        """Features, cut to what the kernel can afford."""
        return basis

    def leaving(self, way: Exit) -> Self:
        posed = copy.copy(self)
        posed.exit, posed.cores = way, way.cores_on(self)
        posed.target = way.found_on.carried(way.in_b, self)
        if way.target != NO_WELL:
            posed.target = posed.cores.states[way.target]
        if way.source == NO_WELL:
            posed.quantity = "probability"
        else:
            posed.start = posed.cores.states[way.source]
        return posed

    def features(self, chosen: Discretisation) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the basis of all that a kernel computes: the score's, then the cores'."""
        centre, basis = chosen.score.centre, chosen.score.basis
        if self.exit is None:
            return centre, basis
        both = np.r_[basis.reshape(-1, self.size), self.cores.basis]
        return centre if len(basis) else self.cores.centre, both

    def _status_rows(
        self, chosen: Discretisation, seen: Any, scored: tuple, now: Any, ahead: Any, fault: Any
    ) -> list[Any]:
        """As formulas. `scored` has the features, the time and the model's own score."""
        (features, time, given), count, elsewhere = scored, len(chosen.score.basis), 0.0
        if self.exit is not None:
            shifts = self.cores.basis @ (self.features(chosen)[0] - self.cores.centre)
            of_cores = [
                f + shift for f, shift in zip(features[count:], shifts.tolist(), strict=True)
            ]
            arrives, soon, elsewhere = self.exit.endings(self.cores, of_cores, now[1], ahead[1])
            now, ahead = (0.0, arrives), (0.0, soon)
        score = chosen.score.traced(features[:count], time, given)
        now = now[0], chosen.score.arrived(features[:count], now[1])
        return status_rows(chosen, seen, score, now, ahead, fault, elsewhere)

    def in_words(self, state: np.ndarray) -> str:
        return faults.in_words(state, self.x is not None)

    @abstractmethod
    def check_start(self) -> None:
        """Refuse a model that cannot work. It must be quick, as it runs for every planned point."""

    def check_step(self, dt: float, scheme: Scheme) -> None:  # noqa: B027
        """Refuse a given step that is unstable at the start."""

    def check_sets(self, starts_in_a: bool, starts_in_b: bool) -> None:
        if starts_in_b:
            raise InputError("the model's start lies in B; move the start, or shrink B")
        if self.quantity == "mfpt" and not starts_in_a:
            raise InputError(
                "the model's start lies outside A; move it into A, or set quantity='probability'"
            )
        if self.quantity == "probability" and starts_in_a:
            raise InputError("the model's start lies in A, so the probability is 0; move the start")

    def check_horizon(self, dt: float) -> None:
        if self.horizon is None:
            return
        most, steps = min(self.model.max_steps, MOST_STEPS), self.horizon / dt + _SLACK
        if steps < 1:
            raise InputError(f"horizon = {self.horizon:g} is under one step of {dt:g}; raise it")
        if steps > most:
            raise InputError(
                f"horizon = {self.horizon:g} is {steps:.3g} steps of {dt:.3g}, past the limit of "
                f"{most:,}; " + "raise max_steps, or " * (steps < MOST_STEPS) + "shorten it"
            )

    def sizes(
        self, chosen: Discretisation, rows: int, extra: int, cost: float, *own: int
    ) -> np.ndarray:
        """A kernel's integers, for a state of so many rows without its clock."""
        stride, timed = chosen.sets.cycle_stride if chosen.sets else 1, bool(self.horizon)
        cost += _COST_OF_STEP + _COST_OF_DEADLINE * timed
        sizes = [rows + timed, extra, stride, math.ceil(cost), *own]
        return np.array(sizes + [0] * (shared.ADDRESSES - len(sizes)), np.int64)

    def untimed_setup(self, chosen: Discretisation, **parts: Any) -> Setup:
        choices = Choices(chosen.dt, self.dx, "automatic" if chosen.score.is_built else "")
        fixed = {"max_steps": self.model.max_steps, "x": self.x, "template": self.template}
        return Setup(choices=choices, **fixed, **parts)  # type: ignore[arg-type]

    @abstractmethod
    def _setup(self, chosen: Discretisation) -> Setup:
        """With any clock in the kernel's rows, but not yet in the start."""

    def setup(self, chosen: Discretisation) -> Setup:
        if self.horizon is None:
            setup = self._setup(chosen)
            marks = (
                {EXIT: np.array(self.exit.source == NO_WELL and not chosen.sets)}
                if self.exit
                else {}
            )
            return replace(setup, tables={**setup.tables, **marks})
        # Looking ahead finds the arrivals of the next half step too.
        lead = 0.5 * chosen.continuous
        if not chosen.is_given:
            chosen = replace(chosen, dt=self.horizon / (math.ceil(self.horizon / chosen.dt) + lead))
        self.check_horizon(chosen.dt)
        setup, steps = self._setup(chosen), TIME_SHARES * self.horizon / chosen.dt - lead + _SLACK
        steps = np.floor(steps) if self.model.discrete else steps
        return replace(
            setup,
            choices=replace(setup.choices, horizon_time=self.horizon),
            start=np.r_[setup.start, np.zeros(1, np.float32)],
            tables={**setup.tables, **Deadline(steps, chosen.committor).as_tables()},
        )

    def dynamics(self, chosen: Discretisation) -> Dynamics:
        return binding.bind(self.setup(chosen), lambda: self.model)

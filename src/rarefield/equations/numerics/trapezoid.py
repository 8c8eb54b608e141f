"""An implicit scheme for a drift whose fastest modes are damped, and only follow the rest.

The trapezoidal rule is stable at any step, and keeps the exact stationary variance of every linear
mode. But it turns a stiff mode's sign instead of making it forget (Li, Abdulle & E, Commun. Comput.
Phys. 3, 295, 2008). A step of 2/rate makes a mode forget at once, so each long step is followed by
a short one for each group of fast rates. Together they last dt.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rarefield.equations.numerics.schemes import Scheme, noise_alone
from rarefield.equations.numerics.step_terms import Row, StepTerms
from rarefield.programs import linear, values
from rarefield.programs.arrays import as_traced
from rarefield.programs.tracing import Formula

# Rounds of Newton's method, with the matrix held: a short step needs only one.
_ROUNDS = 3
# A mode that the long step damps well enough has no short one: that would last over this share.
_LONGEST_SHORT = 1 / 8
# A mode counts as damped if its real part is this share of it.
DAMPED = 0.3

Solver = Callable[[Row], Row]


def _by_elimination(matrix: np.ndarray, order: list[int]) -> Solver:
    """As formulas, with no pivoting. Zeros cost nothing, so the fullest rows come last."""
    rows, size = [[matrix[i, j] for j in order] for i in order], len(order)
    for k in range(size):
        rows[k][k] = values.divide(1.0, rows[k][k])
        for row in rows[k + 1 :]:
            row[k] = values.multiply(row[k], rows[k][k])
            for j in range(k + 1, size):
                row[j] = values.subtract(row[j], values.multiply(row[k], rows[k][j]))

    def solve(right: Row) -> Row:
        x: list[Any] = [right[i] for i in order]
        for i in range(size):
            x[i] = values.subtract(x[i], values.total(map(values.multiply, rows[i][:i], x)))
        for i in reversed(range(size)):
            later = values.total(map(values.multiply, rows[i][i + 1 :], x[i + 1 :]))
            x[i] = values.multiply(values.subtract(x[i], later), rows[i][i])
        return as_traced([x[n] for n in np.argsort(order)])

    return solve


@dataclass(frozen=True, eq=False)
class Trapezoid(Scheme):
    # How many of the fastest modes it leaves unresolved, and a rate for each group of them.
    fast_count: int
    fast_rates: tuple[float, ...]
    # The stiff part of the drift's Jacobian: constant, or a formula of the state and the time.
    slopes: np.ndarray | Formula
    # The components, from those that take no part in the fast modes to those that do.
    order: list[int]
    # A step that resolves the rest in the start's well.
    first_step: float
    # By row, some draws of the fast modes' fluctuations.
    jitters: np.ndarray

    name, weak_order, gibbs_order, is_implicit = "implicit", 2, 2, True

    def resolved(self, rates: np.ndarray) -> np.ndarray:
        ranks = np.argsort(np.argsort(-np.abs(rates), axis=-1, kind="stable"), axis=-1)
        return np.where(
            (ranks < self.fast_count) & (rates.real < -DAMPED * np.abs(rates)), 0, rates
        )

    def _solver(self, terms: StepTerms, x: Row, dt: float) -> Solver:
        """Of (1 − dt J/2) y = right."""
        if isinstance(self.slopes, Formula):
            slopes = self.slopes([*x, terms.times[0.5]])
            scaled = np.frompyfunc(values.multiply, 2, 1)(slopes, dt / 2)
            return _by_elimination(
                np.frompyfunc(values.subtract, 2, 1)(np.eye(len(x)), scaled), self.order
            )
        inverse = np.linalg.inv(np.eye(len(x)) - dt / 2 * self.slopes)
        return lambda right: linear.dot(inverse, right)

    def step(self, terms: StepTerms, x: Row, dt: float) -> tuple[Row, Row]:
        shorts = [2 / rate for rate in self.fast_rates if 2 / rate < _LONGEST_SHORT * dt]
        solve, drift = self._solver(terms, x, long := dt - sum(shorts)), terms.drift_at(x, 0)
        # Solving twice gives the slow part of a move, and leaves the fast modes where they are.
        middle = x + solve(solve(drift * (long / 2)))
        kick = noise_alone(terms, middle, long, 0.5, terms.normals(), solve)
        change = solve(drift * long + kick)
        for _ in range(_ROUNDS - 1):
            push = (drift + terms.drift_at(x + change, 1)) * (long / 2)
            change = change + solve(push + kick - change)
        state = x + change
        for short in shorts:
            push = terms.drift_at(state, 1) * short + terms.noise_at(state, short, 1)(
                terms.normals()
            )
            state = state + self._solver(terms, state, short)(push)
        return state, solve(kick)

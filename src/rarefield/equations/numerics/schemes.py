"""Schemes for one time step of dx = drift(x) dt + noise(x) dW, as a formula."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from rarefield.equations.numerics import stratonovich
from rarefield.equations.numerics.step_terms import Row, StepTerms
from rarefield.programs import elementary, values


class Scheme(ABC):
    """Set-up chooses the time step from these properties, and never from a scheme's name."""

    # The power of dt in the error of a mean: in general, and over the Gibbs density of a potential.
    weak_order: int
    gibbs_order: int
    # Limits on dt times a rate of decay: for any mode, and for the shortest wave of a field.
    stability_limit, grid_limit = 2.0, 1.6
    # If it takes the drift just once: after what share of the noise. Fields then run faster.
    probe: float | None = None
    # Every scheme takes noise in Itô's sense.
    takes_stratonovich = False
    # A name is for one that set-up may take in place of the user's. Its fastest modes only follow.
    name, is_implicit = "", False

    def resolved(self, rates: np.ndarray) -> np.ndarray:
        """The rates of a drift along the last axis, with 0 for those that set no limit on dt."""
        return rates

    def stable_steps(self, rates: np.ndarray) -> np.ndarray:
        """For each complex rate of decay, a dt below which the step damps that mode too."""
        return self.stability_limit * -rates.real / np.abs(rates) ** 2

    @abstractmethod
    def step(self, terms: StepTerms, x: Row, dt: float) -> tuple[Row, Row]:
        """The state a step on, and the noise increment within that step."""


class EulerMaruyama(Scheme):
    """Euler's step with a noise increment added, after Maruyama (1955)."""

    weak_order, gibbs_order, probe = 1, 1, 0.0

    def step(self, terms: StepTerms, x: Row, dt: float) -> tuple[Row, Row]:
        increment = terms.noise_at(x, dt, 0)(terms.normals())
        return x + (terms.drift_at(x, 0) * dt + increment), increment


class LeimkuhlerMatthews(Scheme):
    """Euler's step, with the drift taken after half of the noise.

    Leimkuhler, Matthews & Tretyakov, Proc. R. Soc. A 470, 20140120 (2014), prove both orders. The
    second is that of the states at which the drift is taken.
    """

    weak_order, gibbs_order, probe = 1, 2, 0.5

    def step(self, terms: StepTerms, x: Row, dt: float) -> tuple[Row, Row]:
        increment = terms.noise_at(x, dt, 0.5)(terms.normals())
        return x + (terms.drift_at(x + increment * 0.5, 0.5) * dt + increment), increment


class SplitRungeKutta(Scheme):
    """Strang splitting: half the noise, the drift alone by classical Runge–Kutta, the other half.

    The flow being nearly exact, no oscillator gains energy, and stiff modes keep their variance.
    The weak orders of such splittings, two at most, are worked out in arXiv:1804.09974.
    """

    weak_order = gibbs_order = 2
    takes_stratonovich = True
    # It is stable up to 2.78, but beyond 1 it gives a field's shortest waves too much variance.
    stability_limit, grid_limit = 2.5, 1.0

    def stable_steps(self, rates: np.ndarray) -> np.ndarray:
        return 2 / np.abs(rates)  # this half disc lies well inside its region of stability

    def step(self, terms: StepTerms, x: Row, dt: float) -> tuple[Row, Row]:
        normals = terms.normals(), terms.normals()
        by_noise = stratonovich.noise_alone if terms.is_stratonovich else noise_alone
        drift_alone = stratonovich.drift_alone if terms.may_conserve else _drift_alone
        first = by_noise(terms, x, dt / 2, 0, normals[0])
        flowed = drift_alone(terms, x + first, dt)
        second = by_noise(terms, flowed, dt / 2, 1, normals[1])
        state, increment = flowed + second, first + second
        if not (terms.drift.may_be_nan or terms.noise.may_be_nan):
            return state, increment
        # An inner stage may leave the domain of a square root. Euler's step then stands in.
        plain = terms.noise_at(x, dt / 2, 0)(normals[0] + normals[1])
        lost = elementary.is_nan(values.total(state))
        euler = x + (terms.drift_at(x, 0) * dt + plain)
        return np.where(lost, euler, state), np.where(lost, plain, increment)


def _drift_alone(terms: StepTerms, x: Row, dt: float) -> Row:
    first = terms.drift_at(x, 0)
    second = terms.drift_at(x + first * (dt / 2), 0.5)
    third = terms.drift_at(x + second * (dt / 2), 0.5)
    fourth = terms.drift_at(x + third * dt, 1)
    return (x + (first + (second + third) * 2) * (dt / 6)) + fourth * (dt / 6)


def noise_alone(
    terms: StepTerms,
    x: Row,
    dt: float,
    when: float,
    normals: Row,
    felt: Callable[[Row], Row] = lambda kick: kick,
) -> Row:
    """The change of Itô's dx = noise(x) dW, with the noise's slope and curvature by differences.

    Random signs stand in for the sums over all pairs of Wiener processes, so five evaluations do
    for any number. Only the area between processes that do not commute is left out. `felt`
    tells how far a kick moves the state, if a stiff drift takes some of it back.
    """
    here = terms.noise_at(x, dt, when)
    increment, is_used = here(normals), terms.is_used
    if terms.noise.reads <= {len(x)}:
        return increment
    signs = is_used * 1.0 if is_used.sum() == 1 else np.where(terms.normals() < 0, -1.0, 1.0)
    moved, aside = felt(increment), felt(here(signs))
    ahead, behind = (terms.noise_at(x + side * moved, dt, when) for side in (1, -1))
    left, right = (terms.noise_at(x + side * aside, dt, when) for side in (1, -1))
    slope = (ahead(normals) - behind(normals)) - (left(signs) - right(signs))
    return increment * 0.5 + (left(normals) + right(normals) + slope) * 0.25


# By the names in `models.contract.SchemeName`.
SCHEMES = {"euler": EulerMaruyama(), "lm": LeimkuhlerMatthews(), "rk4": SplitRungeKutta()}

"""A reaction–diffusion field at one point, on one grid."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import interpolate

from rarefield.equations.systems import functions
from rarefield.equations.systems.field_programs import in_single_precision
from rarefield.equations.systems.functions import Function, StateFunction
from rarefield.equations.systems.recipe import Recipe
from rarefield.equations.systems.system import System
from rarefield.errors import InputError
from rarefield.models.contract import MAX_SITES
from rarefield.models.setup import Setup
from rarefield.programs import tracing, values
from rarefield.programs.tracing import Formula

if TYPE_CHECKING:
    from rarefield.equations.reaction_diffusion import ReactionDiffusion

FEWEST_CELLS, _FEWEST_OWN_CELLS = 3, 12
# In units of the reaction's length √(diffusion/rate): the spacing that does for exploring.
COARSE_SPACING = 0.5
_PADDING = {"dirichlet": "constant", "neumann": "edge", "periodic": "wrap"}
# Single precision does where a step's noise is no finer than this, beside the field and in itself.
_FINEST_KICK, _WIDEST_SCALE = 5e-4, 1e25
# Limits on dt times the fastest rate of the grid, and times that of the reaction.
_STABLE, _ACCURATE, _ACCURATE_IF_SHARP = 1.6, 0.08, 0.02
# Runge–Kutta is stable further, but would give the shortest waves too much variance.
_STABLE_IF_RK4 = 1.0


def itself(u: float, p: Any) -> float:
    return u


class FieldSystem(System):
    """With fixed ends, the mean takes them in as `end_weight` sites: 1 is the trapezoidal rule."""

    x: np.ndarray

    def __init__(self, model: "ReactionDiffusion", p: Any, cells: int, end_weight: int) -> None:
        if not FEWEST_CELLS <= cells <= MAX_SITES:
            raise InputError(
                f"the grid has {cells:,} cells, outside the limits of 3 to {MAX_SITES:,}; change dx"
            )
        self.cells, self.boundary = cells, model.boundary
        self.length, self.diffusion = (
            functions.positive(name, getattr(model, name), p) for name in ("length", "diffusion")
        )
        # Sites are the cells' inner edges when the ends are fixed, and their centres otherwise.
        fixed = model.boundary == "dirichlet"
        sites = np.arange(1.0, cells) if fixed else np.arange(cells) + 0.5
        self.x, self.dx = sites * self.length / cells, self.length / cells
        start = self.profile("start", model.start, p)
        middle = np.array(start[len(start) // 2])
        self.reaction_function = StateFunction("reaction", model.reaction, p, middle)
        self.observable = StateFunction("observable", model.observable, p, middle)
        self.noise_varies, self.scheme = model.noise_varies, "rk4" if model.noise_varies else "lm"
        if self.noise_varies:
            self._noise = StateFunction("noise", cast(Function, model.noise), p, middle)
            at_start = np.abs(self._at_each(self._noise, start)).max()
        self.amplitude = functions.positive(
            "noise", at_start if self.noise_varies else model.noise, p
        )
        self.transformed, self.end_weight = model.observable is not itself, end_weight * fixed
        self._at_ends = self.end_weight * self.observable.plain(0.0) if self.end_weight else 0.0
        super().__init__(model, p, start, self._seen_plainly(start))
        if model.target is not None:
            self.target = self.profile("target", model.target, p)

    def regridded(self, cells: int, end_weight: int) -> "FieldSystem":
        return FieldSystem(self.model, self.p, cells, end_weight)  # type: ignore[arg-type]

    def cells_for(self, states: np.ndarray, widths: np.ndarray, spacing: float) -> int:
        """At a spacing in units of the reaction's length. Even, so that half is a grid too."""
        rate = np.quantile(self.reaction_rates(states, widths), 0.8)
        cells = self.length * math.sqrt(rate / self.diffusion) / spacing
        return max(_FEWEST_OWN_CELLS, 2 * math.ceil(cells / 2))

    def coarsened(self, nearby: np.ndarray, dt: float) -> "FieldSystem":
        assert self.target is not None
        between = np.linspace(np.median(nearby, axis=0), self.target, 8)
        cells = self.cells_for(np.r_[nearby[:8], between], np.array(self.kick(dt)), COARSE_SPACING)
        return self if 1.3 * cells > self.cells else self.regridded(cells, self.end_weight)

    def carried(self, states: np.ndarray, other: System) -> np.ndarray:
        if other is self:
            return states
        # One site beyond each end holds the boundary condition.
        x = np.r_[self.x[0] - self.dx, self.x, self.x[-1] + self.dx]
        return interpolate.make_interp_spline(x, self._padded(states), axis=-1)(other.x)

    def _seen_plainly(self, state: np.ndarray) -> np.ndarray:
        return np.array(self.mean(self._at_each(self.observable, state).sum()))

    def profile(self, name: str, given: Any, p: Any) -> np.ndarray:
        if callable(given):
            functions.require_form(name, given, "x", "p")
        found = functions.call_checked(
            name, given if callable(given) else lambda *_: given, self.x, p
        )
        if found.shape not in ((), (1,), self.x.shape):
            raise InputError(f"the model's {name} must be a number, or a function of (x, p)")
        return np.broadcast_to(functions.require_finite(name, found), self.x.shape)

    @staticmethod
    def _at_each(function: StateFunction, field: np.ndarray) -> np.ndarray:
        levels, places = np.unique(field, return_inverse=True)
        found = np.array([function.plain(level).item() for level in levels])
        return functions.require_finite(function.name, found)[places]

    def mean(self, total: Any) -> Any:
        return (total + float(self._at_ends)) * (1 / (len(self.x) + self.end_weight))

    @property
    def coupling(self) -> float:
        return self.diffusion / self.dx**2

    def kick(self, dt: float) -> float:
        return self.amplitude * math.sqrt(dt / self.dx)

    def check_start(self) -> None:
        assert self.reaction_function.at_start is not None
        assert self.observable.at_start is not None
        super().check_start()

    def check_step(self, dt: float, scheme: str) -> None:
        nudge = max(1e-4 * self.kick(dt), 1e-11 * np.abs(self.start).max())
        here, there = (
            self._at_each(self.reaction_function, self.start + shift) for shift in (0, nudge)
        )
        if dt >= (limit := 2 / (4 * self.coupling + max((here - there).max() / nudge, 0.0))):
            raise InputError(
                f"dt = {dt:g} is unstable for dx = {self.dx:.4g}; choose dt < {limit:.3g}, "
                "or leave dt out"
            )

    def reaction(self, fields: np.ndarray) -> np.ndarray:
        return self.reaction_function.evaluate(fields[..., None]).reshape(fields.shape)

    def _padded(self, fields: np.ndarray) -> np.ndarray:
        mode: Any = _PADDING[self.boundary]
        return np.pad(fields, [(0, 0)] * (fields.ndim - 1) + [(1, 1)], mode)

    def _curvature(self, fields: np.ndarray) -> np.ndarray:
        return np.diff(self._padded(fields), 2)

    def jacobians(self, states: np.ndarray, widths: np.ndarray) -> np.ndarray:
        slopes = (self.reaction(states + widths) - self.reaction(states - widths)) / (2 * widths)
        identity = np.eye(self.size)
        return self.coupling * self._curvature(identity) + slopes[:, :, None] * identity

    def noise_matrices(self, states: np.ndarray) -> np.ndarray:
        return self.noise(states if self.noise_varies else states[:1])[..., None] * np.eye(
            self.size
        )

    def drift(self, states: np.ndarray) -> np.ndarray:
        return self.reaction(states) + self.coupling * self._curvature(states)

    def noise(self, states: np.ndarray) -> np.ndarray:
        if not self.noise_varies:
            return np.full(states.shape, self.kick(1.0))
        return np.abs(self._noise.evaluate(states[..., None]).reshape(states.shape)) / self.dx**0.5

    def observe(self, states: np.ndarray) -> np.ndarray:
        seen = self.observable.evaluate(states[..., None]) if self.transformed else states
        return self.mean(seen.reshape(states.shape).sum(axis=-1, keepdims=True))

    def reaction_rates(self, states: np.ndarray, widths: np.ndarray) -> np.ndarray:
        slopes = (self.reaction(states + widths) - self.reaction(states - widths)) / (2 * widths)
        return np.abs(slopes[np.isfinite(slopes)])

    def longest_step(
        self, states: np.ndarray, widths: np.ndarray, scheme: str, depth: float, sharp: bool
    ) -> float:
        rates = self.reaction_rates(states, widths)
        # The slowest wave of the domain sets the pace where the reaction does not.
        usual = max(float(np.median(rates)), self.diffusion * (math.pi / self.length) ** 2 * sharp)
        stable = _STABLE_IF_RK4 if scheme == "rk4" else _STABLE
        paces = [(4 * self.coupling + 1.5 * rates.max()) / stable, usual / _ACCURATE]
        # Between its kicks, lm's state is too cold by rate × dt/2, which an uphill B feels.
        paces.append(usual * depth / _ACCURATE_IF_SHARP * (sharp or scheme == "euler"))
        # Euler overheats the shortest waves, by a share that the reaction turns into an error.
        paces.append(150 * math.sqrt(usual * self.coupling) * (scheme == "euler"))
        return 1 / max(paces)

    @cached_property
    def _unrolled(self) -> tuple[Formula, Formula]:
        field = np.array(tracing.inputs(self.size), object)
        reaction = np.array([self.reaction_function.formula([u]).item() for u in field])
        drift = Formula(reaction + self._curvature(field) * self.coupling)
        if not self.noise_varies:
            return drift, Formula(self.noise(self.start))
        return drift, Formula([self._noise.formula([u]).item() / self.dx**0.5 for u in field])

    def _formulas(self) -> tuple[Formula, Formula]:
        return self._unrolled

    def _seen(self, state: Any) -> Any:
        return [self.mean(values.total(self.observable.formula([u]).item() for u in state))]

    def setup(self, recipe: Recipe) -> Setup:
        kick = self.kick(recipe.dt) * recipe.heat
        quick = not self.noise_varies and recipe.scheme != "rk4"
        single = (
            kick > _FINEST_KICK * np.abs(self.start).max()
            and 1 / _WIDEST_SCALE < kick < _WIDEST_SCALE
        )
        return (
            in_single_precision(self, recipe, kick) if quick and single else super().setup(recipe)
        )

"""A user's reaction–diffusion field in one dimension."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from rarefield.equations import base
from rarefield.equations.kernel import IN_A, IN_B, LOCATE_SCRATCH, SCORE
from rarefield.errors import InputError
from rarefield.kernels import simd
from rarefield.kernels.simd import LANES, Pointer
from rarefield.models.contract import MAX_SITES, Forecast, Numerics, Parameters
from rarefield.models.setup import Setup

Boundary = Literal["dirichlet", "neumann", "periodic"]


def _itself(u: float, p: Any) -> float:
    return u


@dataclass(frozen=True, kw_only=True, eq=False)
class ReactionDiffusion(base.CustomModel):
    """∂u/∂t = diffusion·u'' + reaction(u, p) + noise·η, with η white in space and time.

    The ends have u = 0 (dirichlet) or u' = 0 (neumann), or are joined (periodic). `score`, `in_a`
    and `in_b` take (m, p), where m is the spatial mean of `observable(u, p)`, by default of u.
    `start` is a number or a function of (x, p). The other numbers may be functions of p.
    """

    reaction: base.Function
    noise: base.Setting
    length: base.Setting
    start: float | Callable[[Any, Any], Any]
    dx: base.Setting
    boundary: Boundary = "dirichlet"
    diffusion: base.Setting = 1.0
    observable: base.Function = _itself
    max_steps: int = 5_000_000

    def _positive(self, name: str, p: Any) -> float:
        return base.require_positive(name, base.value_of(getattr(self, name), p, name))

    def _grid(self, p: Any, numerics: Numerics) -> tuple[np.ndarray, float]:
        if self.boundary not in get_args(Boundary):
            raise InputError(f"boundary = {self.boundary!r}; choose one of {get_args(Boundary)}")
        length = self._positive("length", p)
        cells = round(length / (numerics.dx or self._positive("dx", p)))
        if not 3 <= cells <= MAX_SITES:
            raise InputError(
                f"the grid has {cells:,} cells, outside the limits of 3 to {MAX_SITES:,}; change dx"
            )
        # Sites are the cells' inner edges when the ends are fixed, and their centres otherwise.
        sites = np.arange(1.0, cells) if self.boundary == "dirichlet" else np.arange(cells) + 0.5
        return sites * length / cells, length / cells

    def _start(self, x: np.ndarray, p: Any) -> np.ndarray:
        start = base.call_checked("start", self.start, x, p) if callable(self.start) else self.start
        return np.broadcast_to(np.asarray(start, float), x.shape)

    def forecast(self, parameters: Parameters, numerics: Numerics) -> Forecast:
        p = self._named(parameters)
        (x, dx), dt = self._grid(p, numerics), self._time_step(p, numerics)
        self._positive("noise", p)
        start = self._start(x, p)
        rate, shifted, observed = (
            np.array(base.call_checked(name, np.vectorize(f, [float], excluded=[1]), field, p))
            for name, f, field in [
                ("reaction", self.reaction, start),
                ("reaction", self.reaction, start + 1e-5),
                ("observable", self.observable, start),
            ]
        )
        stiffness = max(float((rate - shifted).max()) / 1e-5, 0.0)
        limit = 2 / (4 * self._positive("diffusion", p) / dx**2 + stiffness)
        if dt >= limit:
            raise InputError(f"dt = {dt:g} is unstable for dx = {dx:.4g}; choose dt < {limit:.3g}")
        self._check_start(observed.mean(), p)
        return Forecast(sites=len(x), dt=dt)

    def set_up(self, parameters: Parameters, numerics: Numerics) -> Setup:
        dt, p = self.forecast(parameters, numerics).dt, self._named(parameters)
        x, dx = self._grid(p, numerics)
        kick = np.full(len(x), self._positive("noise", p) * math.sqrt(dt / dx))
        constants = [*p, self._positive("diffusion", p) / dx**2]
        setup = self._assemble(constants, self._start(x, p), kick, dt, numerics)
        return replace(setup, x=x, choices=replace(setup.choices, dx=dx))

    def _callbacks(self, setup: Setup) -> tuple[Any, Any]:
        return self._compiled

    @cached_property
    def _compiled(self) -> tuple[Any, Any]:
        read_parameters, coupling_index = self._parameter_reader(), len(self.parameters)
        functions = self.reaction, self.observable, self.score, self.in_a, self.in_b
        reaction, observable, score, in_a, in_b = map(base.jit, functions)
        fixed, joined = self.boundary == "dirichlet", self.boundary == "periodic"
        transformed = self.observable is not _itself

        def drift_of_lanes(source: Pointer, target: Pointer, constants: Pointer, sites: int) -> int:
            p, coupling = read_parameters(constants), constants[coupling_index]
            for index in range(sites * LANES):
                target[index] = reaction(source[index], p)
            # With fixed ends, the rows beyond them keep the zeros they were made with.
            if not fixed:
                first, last = simd.load(source, 0), simd.load(source, sites - 1)
                simd.store(source, -1, last if joined else first)
                simd.store(source, sites, first if joined else last)
            for site in range(sites):
                beside = simd.load(source, site - 1) + simd.load(source, site + 1)
                curvature = simd.fma(simd.load(source, site), -2.0, beside)
                simd.store(target, site, simd.fma(curvature, coupling, simd.load(target, site)))
            return 1

        def locate_lanes(source: Pointer, target: Pointer, constants: Pointer, sites: int) -> int:
            p, values = read_parameters(constants), source
            if transformed:
                values = simd.offset(target, LOCATE_SCRATCH * LANES)
                for index in range(sites * LANES):
                    values[index] = observable(source[index], p)
            total = simd.splat(0.0)
            for site in range(sites):
                total = total + simd.load(values, site)
            simd.store(target, SCORE, total * (1 / sites))
            for lane in range(LANES):
                mean = target[SCORE * LANES + lane]
                target[SCORE * LANES + lane] = score(mean, p)
                target[IN_A * LANES + lane] = 1 if in_a(mean, p) else 0
                target[IN_B * LANES + lane] = 1 if in_b(mean, p) else 0
            return 1

        return (
            base.compile_callback("reaction", drift_of_lanes),
            base.compile_callback("observable, score, in_a or in_b", locate_lanes),
        )

"""The choice of dx and dt, and the correction from the grid to the continuum."""

import math
from dataclasses import dataclass

from rarefield.allen_cahn.theory import rates, states
from rarefield.allen_cahn.theory.lattice import Lattice
from rarefield.errors import InputError
from rarefield.models.contract import MAX_SITES, Numerics

_COARSEST_DX = 0.4
_FEWEST_CELLS = 12
# The share of the 3% error budget that dx may take from τ.
_DX_ERROR = 0.018
# Euler–Maruyama makes T too small by about 4.5 dt/dx.
_EULER_DT_PER_DX = 0.004


@dataclass(frozen=True)
class Resolution:
    lattice: Lattice
    dt: float
    corrected: bool

    def log_correction(self, beta: float) -> float:
        """ln T(continuum) − ln T(grid): the shift of the barrier, its entropy included."""
        if not self.corrected:
            return 0.0
        length, dx = self.lattice.length, self.lattice.dx
        return rates.log_mfpt_uniform(beta, length) - rates.log_mfpt_uniform(beta, length, dx)


def _paths_are_brief(beta: float, length: float) -> bool:
    """Strong noise carries the field across in a few time units, which the grid then distorts."""
    return beta < 7 and length < 20


def _duration_error_per_dx_squared(beta: float, length: float) -> float:
    """A bound on the relative error of τ ∝ 1/|λ_s|, which no correction removes."""
    if length < 2 * math.pi - 0.1:
        curvature = (math.pi / length) ** 2
        # In a shallow well the quartic term, not λ_s, sets the time scale.
        return curvature**2 / 12 / max(1 - curvature, 0.3 / math.sqrt(beta))
    if length < 9 or _paths_are_brief(beta, length):
        return 0.2
    # The grid's slower tail changes λ_s, which matters until the front starts to diffuse.
    log_z = math.log(24 * beta * states.FRONT_ENERGY) - length / math.sqrt(2)
    return 0.06 * max(length - 10.8, 1.0) / (1 + max(-log_z, 0.0) ** 2)


def _automatic_lattice(beta: float, length: float) -> Lattice:
    dx = min(_COARSEST_DX, math.sqrt(_DX_ERROR / _duration_error_per_dx_squared(beta, length)))
    return Lattice(length, max(_FEWEST_CELLS, math.ceil(length / dx)))


def _automatic_dt(beta: float, lattice: Lattice, scheme: str) -> float:
    # The last term is the stiffness of the large excursions that strong noise brings.
    stable = 1.6 / (4 / lattice.dx**2 + 2 + 12 / math.sqrt(beta))
    accurate = 0.04 if lattice.length < 9 else 0.05
    if _paths_are_brief(beta, lattice.length):
        accurate = 0.02
    if scheme == "euler":
        accurate = _EULER_DT_PER_DX * lattice.dx
    # A step that climbs much more than 1/β is a rare event by itself, which splitting cannot help.
    steepest_force_squared = min(0.285, 0.42 * states.barrier(lattice.length))
    gentle = 0.75 / max(beta * steepest_force_squared, 1e-9)
    return float(f"{min(stable, accurate, gentle):.3g}")


def choose_resolution(beta: float, length: float, numerics: Numerics) -> Resolution:
    """The coarsest grid that is good to 3%, for whichever of dx and dt the user left open."""
    if numerics.dx is None:
        lattice = _automatic_lattice(beta, length)
    else:
        lattice = Lattice.with_spacing(length, numerics.dx)
    if lattice.cells - 1 > MAX_SITES:
        raise InputError(
            f"L = {length:g} at dx = {lattice.dx:.3g} needs {lattice.cells - 1:,} sites, past the "
            f"limit of {MAX_SITES:,}; choose a larger dx or a smaller L"
        )
    dt = numerics.dt or _automatic_dt(beta, lattice, numerics.scheme)
    limit = 2 / (4 / lattice.dx**2 + 2)
    if dt >= limit:
        raise InputError(
            f"dt = {dt:g} is unstable for dx = {lattice.dx:.4g}; choose dt < {limit:.3g}, "
            "or leave dt out"
        )
    return Resolution(lattice, dt, corrected=numerics.dx is None)

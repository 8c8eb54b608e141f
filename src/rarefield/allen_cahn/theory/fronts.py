"""Fronts as particles: their diffusion, the master/Fokker–Planck model, and the front gas."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rarefield.allen_cahn.theory.rates import plateau_length
from rarefield.allen_cahn.theory.states import FRONT_ENERGY, Array


def front_diffusivity(beta: float) -> float:
    """D = 1/(σβ), so that the front's position has variance 2Dt."""
    return 1 / (FRONT_ENERGY * beta)


def log_front_density(beta: float) -> float:
    """ln of the equilibrium number of fronts per unit length, in the Gaussian approximation."""
    return math.log(24 * beta * FRONT_ENERGY / (2 * math.pi)) / 2 - beta * FRONT_ENERGY


def equilibrium_fronts(beta: float, length: float) -> float:
    """Roughly. The density's formula peaks near β = 0.5, and means nothing below it."""
    return length * math.exp(log_front_density(max(beta, 0.5)))


def log_front_gas_weight(beta: float, length: float, fronts: int) -> float:
    """ln(p_n/p₀) for fronts that do not interact: p_n = 2p₀ (L e^(−βσ))ⁿ/n!."""
    if fronts == 0:
        return 0.0
    return math.log(2) + fronts * (math.log(length) - beta * FRONT_ENERGY) - math.lgamma(fronts + 1)


def front_gas_length(beta: Array | float, fronts: int) -> Array:
    """The length above which n fronts are likelier than n − 1."""
    return fronts * np.exp(np.asarray(beta) * FRONT_ENERGY)


@dataclass(frozen=True)
class FrontModel:
    """Two wells joined by one front, which diffuses on a plateau and is absorbed at its ends.

    `absorption` is the paper's speed v. Detailed balance fixes the nucleation rate at v times the
    equilibrium density of fronts, counting those from both walls.
    """

    beta: float
    length: float
    absorption: float = math.inf

    @property
    def log_rate(self) -> float:
        """ln of the steady flux from a full well to an empty one."""
        resistance = plateau_length(self.beta, self.length) / front_diffusivity(self.beta)
        resistance += 2 / self.absorption
        return math.log(2 / resistance) + log_front_density(self.beta)

    def generator(self, cells: int = 200) -> Array:
        """The matrix G of dp/dt = Gp, for p = (well A, the plateau's cells, well B)."""
        width = plateau_length(self.beta, self.length) / cells
        diffusivity = front_diffusivity(self.beta)
        to_well = 1 / (width / self.absorption + width**2 / (2 * diffusivity))
        from_well = to_well * width * 2 * math.exp(log_front_density(self.beta))
        rightwards = np.r_[from_well, np.full(cells - 1, diffusivity / width**2), to_well]
        rates = np.diag(rightwards, -1) + np.diag(rightwards[::-1], 1)
        return rates - np.diag(rates.sum(axis=0))

    def probabilities(self, time: float, cells: int = 200) -> Array:
        """The probabilities p at a given time after a start in well A."""
        return linalg.expm(self.generator(cells) * time)[:, 0]

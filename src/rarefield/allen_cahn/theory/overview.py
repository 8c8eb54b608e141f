"""Everything theory says about one point."""

import math
from typing import Any

from rarefield.allen_cahn.theory import durations, fronts, rates, regimes, states
from rarefield.allen_cahn.theory.landscape import landscape
from rarefield.allen_cahn.theory.lattice import Lattice

_LISTED_STATES = 4


def summary(beta: float, length: float, dx: float | None = None) -> dict[str, Any]:
    """Theory at one point. With dx, the barrier, λ_s and the two laws for T are the grid's."""
    rates.require_positive_beta(beta)
    land = landscape(length, dx)
    listed = [n for n in range(1, _LISTED_STATES + 1) if length > states.threshold_length(n)]
    spectrum = states.hessian_modes(min(length, 60.0), states.saddle_fronts(length), count=4)[0]
    spectrum[0] = landscape(length).lambda_s
    values = {
        "beta": beta,
        "L": length,
        "dx": None if dx is None else Lattice.with_spacing(length, dx).dx,
        "barrier": land.barrier,
        "lambda_s": land.lambda_s,
        "log_mfpt_eyring_kramers": rates.log_mfpt_eyring_kramers(beta, length, dx),
        "log_mfpt_uniform": rates.log_mfpt_uniform(beta, length, dx),
        "regime": regimes.theoretical_regime(beta, length),
        "beta_star": regimes.beta_star(length),
        "saddles": land.saddles,
        "saddle_spectrum": spectrum.tolist(),
        "barrier_flip": states.energy_above_well(length, None),
        "barriers_of_fronts": [states.energy_above_well(length, n) for n in listed],
        "front_state_count": max(math.ceil(length / math.pi) - 2, 0),
        "gumbel_scale": durations.gumbel_scale(length),
        "gumbel_duration_std": durations.gumbel_duration_std(length),
    }
    of_fronts = {
        "lambda_s_rayleigh": states.lambda_s_rayleigh(length),
        "lambda_s_asymptote": states.lambda_s_asymptote(length),
        "plateau_length": rates.plateau_length(beta, length),
        "front_diffusivity": fronts.front_diffusivity(beta),
        "log_mfpt_front_model": -fronts.FrontModel(beta, length).log_rate,
        "diffusive_duration_mean": durations.diffusive_duration_mean(beta, length),
        "log_front_gas_weights": [fronts.log_front_gas_weight(beta, length, n) for n in listed],
    }
    return values | (of_fronts if listed else dict.fromkeys(of_fronts))

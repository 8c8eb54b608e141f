"""Which score and method suit a point, and roughly what they will cost."""

import math

from rarefield.allen_cahn import window
from rarefield.allen_cahn.resolution import Resolution
from rarefield.allen_cahn.theory import fronts, states
from rarefield.allen_cahn.theory.instantons import has_soft_mode
from rarefield.models.contract import Forecast, Score

# Fronts at equilibrium. In a long domain the noise of Φ_l hides a nucleus, so it takes more.
_LONG, _CROWDED, _CROWDED_IF_LONG = 45.0, 0.08, 0.25


def released_score(beta: float, length: float) -> Score:
    """The choice of release 0.1, whose stored paths must replay."""
    crowded = _CROWDED_IF_LONG if length > _LONG else _CROWDED
    return (
        "linear" if fronts.equilibrium_fronts(beta, length) > crowded or beta < 3 else "instanton"
    )


def best_score(beta: float, length: float) -> Score:
    if length > _LONG and fronts.equilibrium_fronts(beta, length) > window.MOST_FRONTS and beta > 5:
        return "domains"
    return released_score(beta, length)


def forecast_at(beta: float, resolution: Resolution, score: Score | None) -> Forecast:
    length = resolution.lattice.length
    height = beta * states.barrier(length)
    plateau = max(length - 7 - math.sqrt(2) * math.log(max(beta, 1) / 8), 1.0)
    crowding = fronts.equilibrium_fronts(beta, plateau)
    # Where the barrier is low, the time scale is the well's own relaxation.
    relaxation = 1 / max(1 - (math.pi / length) ** 2, 0.3 / math.sqrt(beta))
    gives_up = (score or best_score(beta, length)) == "instanton"
    falling = (2.0 * min(height, 14) + (0.8 if gives_up else 4) * height + 6) * relaxation
    diffusing = 0.24 * beta * plateau**2 / (1 + crowding) if length > 8 else 0.0
    log_alpha = -max(height + math.log(plateau) - 1, 2.0)
    return Forecast(
        sites=resolution.lattice.cells - 1,
        dt=resolution.dt,
        log_alpha=log_alpha,
        replica_steps=(falling + diffusing) / resolution.dt,
        log_mfpt=height + math.log(3 * relaxation * plateau),
        difficulty=3.0 if has_soft_mode(resolution.lattice) else 1.0,
        prefers_direct=length > _LONG and beta > 5 and released_score(beta, length) == "linear",
        informed=True,
        revision=int(score is None and best_score(beta, length) != released_score(beta, length)),
    )

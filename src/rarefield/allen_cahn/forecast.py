"""Which score and method suit a point, and roughly what they will cost."""

import math

from rarefield.allen_cahn import window
from rarefield.allen_cahn.resolution import Resolution
from rarefield.allen_cahn.theory import fronts, states
from rarefield.allen_cahn.theory.instantons import has_soft_mode
from rarefield.errors import InputError
from rarefield.models.contract import Forecast, ScoreName
from rarefield.models.dynamics import SITES_OF_OVERHEAD

# Fronts at equilibrium. In a long domain the noise of Φ_l hides a nucleus, so it takes more.
_LONG, _CROWDED, _CROWDED_IF_LONG = 45.0, 0.08, 0.25
# Up to this β, Φ_l sees a nucleus at any length.
_HOT = 5.0
# AMS costs about as much as simulating 7 τ, and with this many fronts T itself is no longer.
_FRONTS_FOR_DIRECT = 0.8
# It is also up to twice as quick with that many fronts past this length, and under this barrier.
_LONG_FOR_DIRECT, _HEIGHT_FOR_DIRECT = 15.0, 1.5

# From this length on, and with this many fronts at equilibrium, over 0.5% of the transitions begin
# with a droplet in the bulk. Steering follows the walls, and is no use with the third number.
_ROOMY, _FEW_FRONTS, _MANY_FRONTS = 8.0, 0.002, 3.0
# Within this curvature of L = 2π, three routes span the ridge only up to this β.
_FLAT_RIDGE, _COLDEST_ON_RIDGE = 0.1, 500.0
# Every unit of length adds a feature, so a whole field is steered only this far from a wall.
FURTHEST_STEERED = 36.0
# The route holds a field for every place of the front.
_LONGEST_STEERED = 400.0

# The rest is fitted to the time that one replica is run for, at 4 ≤ L ≤ 110 and 2 ≤ β ≤ 300.
# A fall back to A takes this long for each 1/β of the barrier, up to the height of giving up;
_FALL, _HIGHEST_FULL_FALL = 2.0, 14
# then this long, with and without giving up; and the descent to B this long.
_SHORT_FALL, _LONG_FALL, _DESCENT = 0.8, 4.0, 6.0
# The front's walk takes this times β and the squared plateau. In legs it counts as this deep.
_WALK, _WALK_DEPTH = 0.24, 4.0
# The walls take this much from the plateau at the second's β, and √2 more for each factor e.
_WALL_LAYERS, _AT_BETA = 7.0, 8.0
# T is this times the plateau, the relaxation time and the Arrhenius factor.
_PREFACTOR = 3.0
# A steered replica climbs for this long, takes this share of the walk, and has steps this dear.
_STEERED_CLIMB, _STEERED_WALK, _STEERED_STEP = 22.0, 0.2, 2.5
# Its relative variance is the first over a high barrier, and twice that at the second's height.
_STEERED_VARIANCE, _LOW_BARRIER = 1.5, 20.0


def released_score(beta: float, length: float) -> ScoreName:
    """The choice of release 0.1, whose stored paths must replay."""
    crowded = _CROWDED_IF_LONG if length > _LONG else _CROWDED
    is_crowded = fronts.equilibrium_fronts(beta, length) > crowded
    return "linear" if is_crowded or beta < 3 else "instanton"


def best_score(beta: float, length: float) -> ScoreName:
    in_the_bulk = fronts.equilibrium_fronts(beta, length) > window.MOST_FRONTS
    if in_the_bulk and length > _LONG and beta > _HOT:
        return "domains"
    return released_score(beta, length)


def has_droplets(beta: float, length: float) -> bool:
    return length >= _ROOMY and fronts.equilibrium_fronts(beta, length) > _FEW_FRONTS


def score_for_window(beta: float, length: float) -> ScoreName:
    """Steering needs no score, but the window comes with the instanton's."""
    return "linear" if has_droplets(beta, length) else "instanton"


def _steering_objections(beta: float, length: float) -> tuple[str, str]:
    """Why it cannot be used, and why it had better not be."""
    if length > _LONGEST_STEERED:
        return f"its route would take too much memory past L = {_LONGEST_STEERED:g}", ""
    if abs((2 * math.pi / length) ** 2 - 1) < _FLAT_RIDGE and beta > _COLDEST_ON_RIDGE:
        return "", "paths spread over a flat ridge, and their weights may have a heavy tail"
    if not has_droplets(beta, length):
        return "", ""
    reason = "fronts form in the bulk too, and only those from the walls are steered"
    is_hopeless = (
        length > FURTHEST_STEERED or fronts.equilibrium_fronts(beta, length) > _MANY_FRONTS
    )
    return reason * is_hopeless, reason


def _cost_in_legs(climb: float, depth: float, walk: float) -> float:
    """Each of the two parts gets replicas in proportion to √(depth/cost)."""
    apart = (math.sqrt(climb * depth) + math.sqrt(walk * _WALK_DEPTH)) ** 2 / depth
    return min(apart, climb + walk)


def forecast_at(beta: float, resolution: Resolution, score: ScoreName | None) -> Forecast:
    if score in ("own", "learnt"):
        raise InputError(f"score = {score} is for a model of your own; leave score out")
    lattice, length = resolution.lattice, resolution.lattice.length
    height, best = beta * states.barrier(length), best_score(beta, length)
    plateau = max(length - _WALL_LAYERS - math.sqrt(2) * math.log(max(beta, 1) / _AT_BETA), 1.0)
    # Where the barrier is low, the time scale is the well's own relaxation.
    relaxation = 1 / max(1 - (math.pi / length) ** 2, 0.3 / math.sqrt(beta))
    staged = (score or best) == "instanton"
    falls = _FALL * min(height, _HIGHEST_FULL_FALL)
    falls += (_SHORT_FALL if staged else _LONG_FALL) * height
    climb, walk = (falls + _DESCENT) * relaxation, 0.0
    if length > 8:
        walk = _WALK * beta * plateau**2 / (1 + fronts.equilibrium_fronts(beta, plateau))
    depth = max(height + math.log(plateau) - 1, 2.0)
    stepped = (staged and window.window_sites(lattice, beta)) or lattice.cells
    short_walk = walk * (stepped + SITES_OF_OVERHEAD) / (lattice.cells + SITES_OF_OVERHEAD)
    in_legs = _cost_in_legs(climb, depth, walk)
    crowded = fronts.equilibrium_fronts(beta, length) > _FRONTS_FOR_DIRECT
    unsteerable, ill_steered = _steering_objections(beta, length)
    difficulty = 3.0 if has_soft_mode(lattice) else 1.0
    steered = _STEERED_CLIMB * relaxation + _STEERED_WALK * short_walk
    return Forecast(
        sites=lattice.cells - 1,
        dt=resolution.dt,
        log_alpha=-depth,
        replica_steps=(climb + walk) / resolution.dt,
        log_mfpt=height + math.log(_PREFACTOR * relaxation * plateau),
        difficulty=difficulty,
        prefers_direct=crowded and length > _LONG and beta > _HOT,
        direct_is_quicker=height < _HEIGHT_FOR_DIRECT or (crowded and length > _LONG_FOR_DIRECT),
        informed=True,
        gain_of_legs=(climb + walk) / in_legs,
        gain_of_shortcut=in_legs / _cost_in_legs(climb, depth, short_walk),
        unsteerable=unsteerable,
        ill_steered=ill_steered,
        steered_steps=_STEERED_STEP * steered / resolution.dt,
        steered_variance=_STEERED_VARIANCE
        * difficulty
        * (1 + (_LOW_BARRIER / max(height, 8)) ** 2),
        revision=int(score is None and best != released_score(beta, length)),
    )

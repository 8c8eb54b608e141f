"""The guides by which Allen–Cahn is steered: from either wall, and in the window."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rarefield.allen_cahn import window
from rarefield.allen_cahn.forecast import FURTHEST_STEERED, has_droplets
from rarefield.allen_cahn.kernels import driven
from rarefield.allen_cahn.kernels import window as window_kernel
from rarefield.allen_cahn.scores import Climb
from rarefield.allen_cahn.theory.instantons import WALL_LAYER, paths_over_ridge
from rarefield.allen_cahn.theory.lattice import Lattice
from rarefield.allen_cahn.theory.states import Array
from rarefield.kernels import lanes
from rarefield.kernels.compilation import address_of
from rarefield.models import routes
from rarefield.models.contract import SchemeName
from rarefield.models.dynamics import Dynamics
from rarefield.models.guide import Guide, with_steered_shortcut
from rarefield.models.nodes import by_planes
from rarefield.models.routes import Committor, Route
from rarefield.models.setup import Setup

# The plateau has a point every so far, each relaxed for this time.
_PLATEAU_STEP, _SETTLING = 0.05, 2.0
# With a window, it is steered this far past the level at which that takes over.
_OVERLAP = 0.8
# Routes that stay within this many of the well's fluctuations of each other are one.
_ALIKE = 0.5
# Of ln h: a reversed domain in the bulk has two fronts to lose.
_LOWER_IN_BULK = 0.5
# The window's guide reaches this far in ln h below the plateau's edge.
_LOWEST = 30
_WINDOW, _LEVEL = "window_", "steered_level"


def _plateau(lattice: Lattice, top: Array) -> Array:
    """Fields with a front at each place between that at the top of the climb and its mirror."""
    well = lattice.state(0)
    first = lattice.length / 2 - lattice.dx * top.sum() / (2 * well.max())
    places = np.arange(first, lattice.length - first, _PLATEAU_STEP)[1:-1]
    fields = well[:, None] * np.tanh((lattice.x[:, None] - places) / math.sqrt(2))
    dt = 1 / (4 / lattice.dx**2 + 2)
    for _ in range(math.ceil(_SETTLING / dt)):
        fields += dt * lattice.force(fields)
    return fields.T


def _whole_path(climb: Climb) -> Array:
    """From the well to the other one. The way down is the way up, reversed in x and in sign."""
    up, lattice = climb.fields, climb.lattice
    down = -up[::-1, ::-1]
    if lattice.length > 2 * WALL_LAYER:
        return np.concatenate([up, _plateau(lattice, up[-1]), down])
    spacing = np.linalg.norm(up[-1] - up[-2])
    count = round(float(np.linalg.norm(down[0] - up[-1]) / spacing)) + 1
    return np.concatenate([up, np.linspace(up[-1], down[0], max(count, 2))[1:-1], down])


def _route(climb: Climb, dt: float, scheme: SchemeName) -> Route:
    lattice, path = climb.lattice, _whole_path(climb)
    noise = math.sqrt(2 / (climb.beta * lattice.dx))
    width = routes.fluctuation(climb.arc * math.sqrt(climb.beta / 2), climb.heights)
    behind = np.linspace(routes.BEHIND * width * noise, 0, 8)[:-1, None]
    path = np.r_[path[0] - behind * climb.tangents[0] * math.sqrt(lattice.dx), path]
    y = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))] / noise
    tangents = np.gradient(path, axis=0)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    steepness = -2 * (tangents * lattice.force(path.T).T).sum(axis=1) / noise
    found = Committor.along(y, steepness, width)
    count, lead = len(found.push), dt / 2 if scheme == "lm" else dt
    shifts = tangents[:count] * found.push[:, None] * math.sqrt(dt)
    shifts = routes.between(shifts, routes.ahead(found.push, y, steepness, lead))
    return Route(path[:count], tangents[:count], found.log_h, shifts)


def _fronts(route: Route, lattice: Lattice) -> Array:
    """Where the path moves the field: at its front, if it has one."""
    return route.planes**2 @ lattice.x


def _up_to(route: Route, lattice: Lattice, place: float) -> Route:
    """Beyond it, nothing is pushed."""
    if not (beyond := np.flatnonzero(_fronts(route, lattice) > place)).size:
        return route
    cut = route.at(slice(beyond[0]))
    return replace(cut, shifts=np.r_[cut.shifts[:-1], 0 * cut.shifts[-1:]])


def _in_bulk(route: Route, well: Array, shrinking: float) -> Route:
    """For a nucleus away from the walls, which is not pushed but split as the field's sum falls."""
    sums = route.states.sum(axis=1) / well.sum()
    falling = sums <= np.minimum.accumulate(sums)
    states = np.outer(sums[falling], well * shrinking)
    planes = np.broadcast_to(-well, states.shape)
    return Route(states, planes, route.log_h[falling] - _LOWER_IN_BULK, 0 * states)


def _of_both_walls(given: list[Route], lattice: Lattice, beta: float) -> Guide:
    well = lattice.state(0)
    curvature = max(lattice.spectrum(well)[0], 0.5 / math.sqrt(beta))
    scale = 1 / math.sqrt(beta * lattice.dx * curvature)
    turned = [
        replace(
            one, states=one.states[:, ::-1], planes=one.planes[:, ::-1], shifts=one.shifts[:, ::-1]
        )
        for one in given
        if np.linalg.norm(one.states - one.states[:, ::-1], axis=1).max() > _ALIKE * scale
    ]
    return by_planes(given + turned, well, np.full_like(well, scale))


@dataclass(frozen=True)
class _Frames:
    """Windows with their fronts in the middle, as far as the walls allow."""

    firsts: Array
    sites: int

    def of(self, fields: Array) -> Array:
        places, own = np.arange(fields.shape[1]), np.arange(self.sites)
        pairs = zip(self.firsts, fields, strict=True)
        return np.array([np.interp(first + own, places, field) for first, field in pairs])


def _in_window(route: Route, lattice: Lattice, sites: int, amplitude: float) -> Guide:
    """The front is placed by the field's sum. `amplitude` is that of the mean field in the well."""
    near = _fronts(route, lattice) < WALL_LAYER / 2
    route = route.at(slice(int(np.argmax(route.log_h > route.log_h[near].max() - _LOWEST)), None))
    middles = _fronts(route, lattice) / lattice.dx - (sites + 1) / 2
    frames = _Frames(np.clip(middles, 0, len(lattice.x) - sites), sites)
    states = np.pad(amplitude * frames.of(route.states), [(0, 0), (0, window_kernel.EXTRA_ROWS)])
    states[:, sites + window_kernel.FIRST_SITE] = frames.firsts
    plane = np.r_[-np.ones(sites), np.zeros(window_kernel.EXTRA_ROWS)]
    plane[sites + window_kernel.FIRST_SITE] = 2 * amplitude
    planes, shifts = np.tile(plane, (len(states), 1)), frames.of(route.shifts)
    inside = Route(states, planes, route.log_h, np.pad(shifts, [(0, 0), (0, 1)]))
    return by_planes([inside], 0 * plane, np.ones_like(plane))


def with_guides(setup: Setup, climb: Climb, scheme: SchemeName, linear_median: float) -> Setup:
    """The shortcut has a guide of the whole field too, which is cheaper as it ends sooner."""
    lattice, beta = climb.lattice, climb.beta
    route = _route(climb, setup.choices.dt, scheme)
    wide = (Climb.along(lattice, beta, path) for path in paths_over_ridge(lattice, beta))
    given = [_route(one, setup.choices.dt, scheme) for one in wide]
    given = given or [_up_to(route, lattice, FURTHEST_STEERED)]
    if has_droplets(beta, lattice.length):
        given.append(_in_bulk(route, lattice.state(0), 1 - 2 * linear_median))
    tables = _of_both_walls(given, lattice, beta).as_tables()
    if not setup.shortcut or (sites := window.window_sites(lattice, beta)) is None:
        return replace(setup, tables=tables)
    near = _of_both_walls([_up_to(route, lattice, window.reach(beta) + _OVERLAP)], lattice, beta)
    level = route.log_h[np.argmax(_fronts(route, lattice) > window.reach(beta))]
    inside = _in_window(route, lattice, sites, float(setup.shortcut["well"].max()))
    guides = near.as_tables() | inside.as_tables(_WINDOW) | {_LEVEL: np.array(level)}
    return replace(setup, tables=tables, shortcut={**setup.shortcut, **guides})


def steered(plain: Dynamics, setup: Setup) -> Dynamics | None:
    if (guide := Guide.among(setup.shortcut or setup.tables)) is None:
        return None
    address = address_of(driven.whole, lanes.KERNEL_SIGNATURE)
    whole = guide.steering(replace(plain, scratch_rows=0), address)
    if plain.shortcut is None or (guide := Guide.among(setup.shortcut, _WINDOW)) is None:
        return whole
    address = address_of(driven.in_window, lanes.KERNEL_SIGNATURE)
    on = guide.steering(
        replace(plain.shortcut.dynamics, scratch_rows=driven.WINDOW_SCRATCH), address
    )
    return with_steered_shortcut(whole, plain.shortcut, float(setup.shortcut[_LEVEL]), on)

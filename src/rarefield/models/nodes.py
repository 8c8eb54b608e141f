"""From routes to a guide: a few features, and as few nodes as will do."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rarefield.models.guide import Guide
from rarefield.models.routes import Array, CurvedRoute, Route

# Given states and a gradient of ln h at the end of a step from each, the shifts of its normals.
Response = Callable[[Array, Array], Array]

# What a route may lose by being blended between nodes: of ln h, and as a share of a direction.
_LOST_LOG_H, _LOST_TURN = 0.12, 0.02
# The shares of a plane's normal and of a push that leaving features out may lose, at any node.
_LOST_PLANE, _LOST_PUSH, _MOST_FEATURES = 0.03, 0.03, 48
# A quadratic law reaches this many fluctuations, or this share of its route if that is more.
_REACH, _REACH_OF_ROUTE = 1.0, 0.04
# A route ends on the climb if this share of its steepest gradient is left.
_STILL_CLIMBING, _HEADROOM = 0.05, 3.0


def unit(rows: Array) -> Array:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def _sizes(shifts: Array) -> Array:
    """What an error of each shift is measured against: itself, unless it is next to nothing."""
    sizes = np.linalg.norm(shifts, axis=1)
    return np.maximum(sizes, 0.03 * np.median(sizes))[:, None] + 1e-300


def few_directions(rows: Array, lost: float) -> Array:
    """Orthonormal rows, as few as leave so little of each of those given."""
    basis = np.linalg.svd(rows, full_matrices=False)[2]
    left = (rows**2).sum(axis=1, keepdims=True) - np.cumsum((rows @ basis.T) ** 2, axis=1)
    return basis[: min(int((left.max(axis=0) > lost**2).sum()) + 1, _MOST_FEATURES)]


def _joined(parts: Sequence[Route], *names: str) -> list[Array]:
    return [np.concatenate([getattr(part, name) for part in parts]) for name in names]


def _thinned(route: Route, scale: Array, holds_gradients: bool) -> Route:
    """Halve each stretch until a blend of its ends stands for all of it."""
    states, planes = route.states / scale, unit(route.planes * scale)
    shifts = route.shifts * scale if holds_gradients else route.shifts
    sizes, kept, stretches = _sizes(shifts), {0, len(planes) - 1}, [(0, len(planes) - 1)]
    while stretches:
        first, last = ends = stretches.pop()
        inside = slice(first + 1, last)
        if last - first < 2:
            continue
        past, short = ((states[inside] - states[n]) @ planes[n] for n in ends)
        shares = np.clip(past / np.maximum(past - short, 1e-300), 0, 1)[:, None]
        lost = [
            np.linalg.norm(rows[first] + shares * (rows[last] - rows[first]) - rows[inside], axis=1)
            for rows in (route.log_h[:, None], planes, shifts)
        ]
        turned = np.maximum(lost[1] / 3, lost[2] / sizes[inside, 0])
        if max(lost[0].max() / _LOST_LOG_H, turned.max() / _LOST_TURN) > 1:
            kept.add(middle := (first + last) // 2)
            stretches += [(first, middle), (middle, last)]
    return replace(route, planes=planes).at(np.array(sorted(kept)))


def by_planes(
    routes: Sequence[Route], centre: Array, scale: Array, response: Response | None = None
) -> Guide:
    """`scale` is about the size of each number's fluctuations in the well.

    With a response, the routes hold gradients in place of their shifts.
    """
    parts = [_thinned(one, scale, bool(response)) for one in routes]
    states, planes, log_h, shifts = _joined(parts, "states", "planes", "log_h", "shifts")
    shifts = response(states, shifts) if response else shifts
    features, pushes = (
        few_directions(planes, _LOST_PLANE),
        few_directions(shifts / _sizes(shifts), _LOST_PUSH),
    )
    places, planes = (states - centre) / scale @ features.T, planes @ features.T
    arc = np.cumsum((np.diff(places, axis=0) * (planes[1:] + planes[:-1])).sum(axis=1)) / 2
    functions = -(planes * places).sum(axis=1), planes, -(places**2).sum(axis=1) / 2, places
    nodes = np.column_stack([log_h, np.r_[0, arc], *functions, shifts @ pushes.T])
    firsts = np.cumsum([0, *(len(part.log_h) for part in parts)])
    return Guide(centre, scale, features, pushes, nodes.astype(np.float32), log_h, firsts)


def _spaced(route: CurvedRoute, projection: Array, reach: float) -> CurvedRoute:
    steps = np.diff(route.states, axis=0) @ projection.T
    squares = ((steps / reach) ** 2).sum(axis=1) + (steps * route.narrowness[1:]).sum(axis=1) ** 2
    arc = np.r_[0, np.cumsum(np.sqrt(squares))]
    return route.at(np.unique(np.searchsorted(arc, np.r_[np.arange(0, arc[-1]), arc[-1]])))


def _in_monomials(places: Array, values: Array, gradients: Array, hessians: Array) -> Array:
    """Of the quadratics with these terms at each place: the constant first."""
    turned = (hessians @ places[..., None])[..., 0]
    rows, items = np.tril_indices(places.shape[1])
    constants = values + ((turned / 2 - gradients) * places).sum(axis=1)
    return np.c_[constants, gradients - turned, hessians[:, rows, items] / (1 + (rows == items))]


def by_curvature(
    routes: Sequence[CurvedRoute], centre: Array, scale: Array, features: Array, response: Response
) -> Guide:
    """For `kernels/mixture.py`. The routes' derivatives are by these features."""
    projection = features / scale
    length = np.linalg.norm(np.diff(routes[0].states, axis=0) @ projection.T, axis=1).sum()
    reach = max(_REACH, _REACH_OF_ROUTE * length)
    parts = [_spaced(one, projection, reach) for one in routes]
    states, log_h, later, gradients = _joined(parts, "states", "log_h", "shifts", "gradients")
    hessians, narrowness = _joined(parts, "hessians", "narrowness")
    places, (bends, modes) = (states - centre) @ projection.T, np.linalg.eigh(hessians)
    # A law that bends upwards would otherwise prevail far from its node.
    fall = -(modes * (bends.clip(0) + 1 / reach**2)[:, None]) @ modes.transpose(0, 2, 1)
    fall -= narrowness[:, :, None] * narrowness[:, None]
    nearness = _in_monomials(places, 0 * log_h, 0 * places, fall)
    laws = _in_monomials(places, log_h, gradients, hessians) + nearness
    shifts = response(states, later)
    slopes = [response(states, column @ projection) for column in hessians.transpose(2, 0, 1)]
    pushes = few_directions(np.concatenate([shifts / _sizes(shifts), *slopes]), _LOST_PUSH / 3)
    terms = np.stack([shifts - np.einsum("fpn,pf->pn", slopes, places), *slopes], axis=2)
    nodes = np.c_[laws, nearness, (pushes @ terms).reshape(len(places), -1)].astype(np.float32)
    sizes = [np.linalg.norm(part.gradients, axis=1) for part in parts]
    headroom = np.array(_HEADROOM * any(one[-1] > _STILL_CLIMBING * one.max() for one in sizes))
    return Guide(centre, scale, features, pushes, nodes, log_h, np.array([len(nodes)]), headroom)

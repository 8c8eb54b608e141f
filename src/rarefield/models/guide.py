"""Routes as the steering kernel reads them: a few features, and as few nodes as will do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import guide as kernel
from rarefield.kernels import lanes, steering
from rarefield.kernels.compilation import address_of
from rarefield.kernels.lanes import Floats
from rarefield.kernels.steering import GROUP
from rarefield.models.dynamics import Dynamics, Shortcut
from rarefield.models.routes import Array, Route

_PREFIX = "guide_"
# The table that says why a set-up has no guide, though one was asked for.
UNSUITED = f"{_PREFIX}unsuited"
# What a route may lose by being blended between nodes: of ln h, and as a share of a direction.
_LOST_LOG_H, _LOST_TURN = 0.12, 0.02
# The shares of a plane's normal and of a push that leaving features out may lose, at any node.
_LOST_PLANE, _LOST_PUSH, _MOST_FEATURES = 0.03, 0.03, 48
# Besides the draw and the step, in site updates: of a number times a feature, and of a node's row.
_COST_OF_PRODUCT, _COST_OF_ROW, _COST_OF_STEP = 0.04, 0.1, 6


def _unit(rows: Array) -> Array:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def _sizes(shifts: Array) -> Array:
    """What an error of each shift is measured against: itself, unless it is next to nothing."""
    sizes = np.linalg.norm(shifts, axis=1)
    return np.maximum(sizes, 0.03 * np.median(sizes))[:, None] + 1e-300


def _scaled(route: Route, centre: Array, scale: Array, holds_gradients: bool) -> Route:
    return replace(
        route,
        states=(route.states - centre) / scale,
        planes=_unit(route.planes * scale),
        slopes=route.slopes * scale,
        shifts=route.shifts * scale if holds_gradients else route.shifts,
        curvatures=None if route.curvatures is None else route.curvatures * np.outer(scale, scale),
    )


def _nodes(route: Route) -> Route:
    """Halve each stretch, at its worst point, until a blend of its ends stands for all of it."""
    planes, sizes = route.planes, _sizes(route.shifts)
    kept, stretches = {0, len(planes) - 1}, [(0, len(planes) - 1)]
    while stretches:
        first, last = ends = stretches.pop()
        inside = slice(first + 1, last)
        if last - first < 2:
            continue
        past, short = ((route.states[inside] - route.states[n]) @ planes[n] for n in ends)
        shares = np.clip(past / np.maximum(past - short, 1e-300), 0, 1)[:, None]
        lost = [
            np.linalg.norm(rows[first] + shares * (rows[last] - rows[first]) - rows[inside], axis=1)
            for rows in (route.log_h[:, None], planes, route.shifts)
        ]
        turned = np.maximum(lost[1] / 3, lost[2] / sizes[inside, 0])
        if max(lost[0].max() / _LOST_LOG_H, turned.max() / _LOST_TURN) > 1:
            kept.add(middle := (first + last) // 2)
            stretches += [(first, middle), (middle, last)]
    return route.at(np.array(sorted(kept)))


def _basis(rows: Array, lost: float) -> Array:
    """Orthonormal rows, as few as leave so little of each of those given."""
    basis = np.linalg.svd(rows, full_matrices=False)[2]
    left = (rows**2).sum(axis=1, keepdims=True) - np.cumsum((rows @ basis.T) ** 2, axis=1)
    return basis[: min(int((left.max(axis=0) > lost**2).sum()) + 1, _MOST_FEATURES)]


def _in_groups(weights: Array) -> Array:
    padded = np.pad(weights, [(0, -len(weights) % GROUP), (0, 0)])
    return padded.reshape(-1, GROUP, weights.shape[1]).transpose(0, 2, 1).ravel()


@dataclass(frozen=True, eq=False)
class Guide:
    """The features are `features @ ((state − centre)/scale)`, and the shifts `push @ pushes`."""

    centre: Array
    scale: Array
    features: Array
    pushes: Array
    # A row a node, as the kernel reads it; and the number of each route's first.
    nodes: Floats
    firsts: NDArray[np.int64]
    form: NDArray[np.int64]

    @classmethod
    def along(
        cls,
        routes: Sequence[Route],
        centre: Array,
        scale: Array,
        shifts_of: Callable[[Array, Array], Array] | None = None,
    ) -> Self:
        """`scale` is about the size of each number's fluctuations in the well.

        Routes may hold gradients of ln h for their shifts, which `shifts_of` then turns into them.
        """
        parts = [_nodes(_scaled(one, centre, scale, bool(shifts_of))) for one in routes]
        states, planes, slopes, log_h, shifts = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("states", "planes", "slopes", "log_h", "shifts")
        )
        features = _basis(np.r_[planes, slopes * 3 * _LOST_PLANE], _LOST_PLANE)
        form, curved = kernel.FLAT, []
        if shifts_of:
            shifts = shifts_of(centre + states * scale, shifts / scale)
        pushes = _basis(shifts / _sizes(shifts), _LOST_PUSH)
        if shifts_of and (matrices := [p.curvatures for p in parts if p.curvatures is not None]):
            form = kernel.COILED if any(part.is_coiled for part in parts) else kernel.CURVED
            features, curvatures = np.eye(len(centre)), np.concatenate(matrices)
            changes = [shifts_of(centre + states * scale, one.T / scale) for one in curvatures.T]
            pushes = _basis(np.concatenate([shifts / _sizes(shifts), *changes]), _LOST_PUSH / 10)
            of_pushes = np.stack(changes, axis=1) @ pushes.T
            curved = [
                one.reshape(len(states), -1) for one in (curvatures, of_pushes.swapaxes(1, 2))
            ]
        states, planes, slopes = (one @ features.T for one in (states, planes, slopes))
        arc = np.cumsum((np.diff(states, axis=0) * (planes[1:] + planes[:-1])).sum(axis=1)) / 2
        functions = [
            *(-(planes * states).sum(axis=1), planes),
            *(log_h - (slopes * states).sum(axis=1), slopes),
            *(-(states**2).sum(axis=1) / 2, states),
        ]
        nodes = np.column_stack([*functions, np.r_[0, arc], shifts @ pushes.T, *curved])
        firsts = np.cumsum([0, *(len(part.log_h) for part in parts)])
        return cls(centre, scale, features, pushes, nodes.astype("f4"), firsts, np.array(form))

    def _function(self, number: int) -> Floats:
        width = len(self.features) + 1
        return self.nodes[:, number * width : (number + 1) * width]

    @property
    def log_h(self) -> Array:
        """At each node."""
        own, states = self._function(kernel.LOG_H), self._function(kernel.NEARNESS)[:, 1:]
        return own[:, 0] + (own[:, 1:].astype(float) * states).sum(axis=1)

    def relevelled(self, level_of: Callable[[Array], Array]) -> Self:
        """With ln h changed at each node, and the same pushes."""
        found = replace(self, nodes=self.nodes.copy())
        found._function(kernel.LOG_H)[:, 0] += level_of(self.log_h) - self.log_h
        return found

    def as_tables(self, name: str = "") -> dict[str, np.ndarray]:
        return {name + _PREFIX + one.name: getattr(self, one.name) for one in fields(self)}

    @classmethod
    def among(cls, tables: Mapping[str, np.ndarray], name: str = "") -> Self | None:
        names = [name + _PREFIX + one.name for one in fields(cls)]
        return cls(*(tables[key] for key in names)) if names[0] in tables else None

    def _reals(self, double: bool) -> Floats:
        weights, offsets = self.features, np.zeros(len(self.features))
        if not double:  # the kernel scales only doubles
            weights = weights / self.scale
            offsets = -np.cumsum(weights * self.centre, axis=1)[:, -1]  # in one order, on any CPU
        parts = _in_groups(np.c_[offsets, weights]), _in_groups(self.pushes), self.nodes.ravel()
        return np.concatenate(parts).astype(np.float32)

    def steering(self, plain: Dynamics, driven_address: int) -> Dynamics:
        """The kernel at that address takes one step of the plain dynamics, with given normals."""
        scaling = np.c_[self.centre, 1 / self.scale]
        (count, size), (pushes, normals) = self.features.shape, self.pushes.shape
        addresses = driven_address, plain.reals.ctypes.data, plain.integers.ctypes.data
        block = lanes.STATE + plain.rows + plain.scratch_rows
        routes = len(self.firsts) - 1
        sizes = size, normals, count, pushes, routes, int(self.form)
        integers = [*addresses, block, scaling.ctypes.data * plain.double, *sizes, *self.firsts]
        rows, width = steering.layout(integers), self.nodes.shape[1]
        cost = _COST_OF_PRODUCT * (self.features.size + self.pushes.size) + _COST_OF_STEP
        explain = plain.explain_fault
        return replace(
            plain,
            kernel_address=address_of(steering.advance, lanes.KERNEL_SIGNATURE),
            reals=self._reals(plain.double),
            integers=np.array(integers, np.int64),
            start=np.pad(plain.start, (rows.driven, 0)),
            guide_rows=rows.driven,
            scratch_rows=rows.routes
            + routes * kernel.shape_of(count, pushes, int(self.form)).rows
            - (lanes.STATE + rows.driven + plain.rows),
            step_cost=round(plain.cost + cost + _COST_OF_ROW * routes * width),
            explain_fault=explain and (lambda block, lane: explain(block[rows.driven :], lane)),
            kept_alive=(plain, scaling),
        )


def without_guides(tables: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: table for name, table in tables.items() if _PREFIX not in name}


def relevelled(
    tables: Mapping[str, np.ndarray], level_of: Callable[[Array], Array]
) -> dict[str, np.ndarray]:
    """The same tables, with ln h changed in every guide among them."""
    found = dict(tables)
    for name in (key.removesuffix(f"{_PREFIX}nodes") for key in tables):
        if one := Guide.among(tables, name):
            found |= one.relevelled(level_of).as_tables(name)
    return found


def with_steered_shortcut(whole: Dynamics, plain: Shortcut, level: float, on: Dynamics) -> Dynamics:
    """`whole` and `on` are steered, and the second takes over from a level of ln h."""
    shortcut = Shortcut(
        level,
        on,
        lambda states: on.guided(plain.enter(states[:, whole.guide_rows :])),
        lambda states, *when: whole.guided(plain.restore(states[:, on.guide_rows :], *when)),
    )
    return replace(whole, shortcut=shortcut)

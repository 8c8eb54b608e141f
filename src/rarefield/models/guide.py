"""The guide of importance sampling as it is stored, and the steered dynamics that it gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import lanes, mixture, planes, steering
from rarefield.kernels.blending import in_groups
from rarefield.kernels.compilation import address_of
from rarefield.kernels.lanes import Floats
from rarefield.models.dynamics import Dynamics, Shortcut
from rarefield.models.routes import Array

_PREFIX = "guide_"
# The table that says why a set-up has no guide, though one was asked for.
UNSUITED = f"{_PREFIX}unsuited"
# Besides the plain step, in site updates: of one product, of a row of scratch, and of any step.
_COST_OF_PRODUCT, _COST_OF_ROW, _COST_OF_STEP = 0.04, 0.1, 6


@dataclass(frozen=True, eq=False)
class Guide:
    """The features are `features @ ((state − centre)/scale)`, and the shifts `push @ pushes`."""

    centre: Array
    scale: Array
    features: Array
    pushes: Array
    # A row a node, whose first item rises with its ln h.
    nodes: Floats
    log_h: Array
    # The number of each route's first node, and then the count of all. A mixture has no routes.
    firsts: NDArray[np.int64]
    # How far ln h may rise above its last node, where B is met on the climb.
    headroom: Array = field(default_factory=lambda: np.array(0.0))

    def relevelled(self, level_of: Callable[[Array], Array]) -> Self:
        """With ln h changed at each node, and the same pushes."""
        nodes, log_h = self.nodes.copy(), level_of(self.log_h)
        nodes[:, 0] += log_h - self.log_h
        return replace(self, nodes=nodes, log_h=log_h)

    def as_tables(self, name: str = "") -> dict[str, np.ndarray]:
        return {name + _PREFIX + one.name: getattr(self, one.name) for one in fields(self)}

    @classmethod
    def among(cls, tables: Mapping[str, np.ndarray], name: str = "") -> Self | None:
        names = [name + _PREFIX + one.name for one in fields(cls)]
        return cls(*(tables[key] for key in names)) if names[0] in tables else None

    def _for_kernel(self) -> tuple[np.ndarray, int, float]:
        """The nodes as their kernel reads them, its rows of scratch, and its cost."""
        count, pushes, width = len(self.features), len(self.pushes), self.nodes.shape[1]
        if routes := len(self.firsts) - 1:
            rows = routes * planes.route_rows(width)
            return self.nodes.ravel(), rows, _COST_OF_ROW * rows
        monomials = (width - pushes * (count + 1)) // 2
        laws, nearness, terms = np.split(self.nodes, [monomials, 2 * monomials], axis=1)
        matrices = laws, nearness, np.pad(terms.T, [(0, 0), (1, 0)])
        rows = mixture.scratch_rows(count, pushes, len(self.nodes))
        cost = _COST_OF_ROW * 2 * rows + _COST_OF_PRODUCT * self.nodes.size
        return (
            np.concatenate([[self.log_h.max() + self.headroom], *map(in_groups, matrices)]),
            rows,
            cost,
        )

    def _projection(self, double: bool) -> Array:
        if double:  # the kernel scales those itself
            return np.pad(self.features, [(0, 0), (1, 0)])
        weights = self.features / self.scale
        return np.c_[-np.cumsum(weights * self.centre, axis=1)[:, -1], weights]  # as on any CPU

    def steering(self, plain: Dynamics, driven_address: int) -> Dynamics:
        """The kernel at that address takes one step of the plain dynamics, with given normals."""
        scaling, (nodes, own_rows, cost) = np.c_[self.centre, 1 / self.scale], self._for_kernel()
        (count, size), (pushes, normals) = self.features.shape, self.pushes.shape
        addresses = driven_address, plain.reals.ctypes.data, plain.integers.ctypes.data
        block = lanes.STATE + plain.rows + plain.scratch_rows
        sizes = size, normals, count, pushes, len(self.firsts) - 1
        integers = [*addresses, block, scaling.ctypes.data * plain.double, *sizes, *self.firsts]
        reals = in_groups(self._projection(plain.double)), in_groups(self.pushes), nodes
        cost += _COST_OF_PRODUCT * (self.features.size + self.pushes.size) + _COST_OF_STEP
        rows, explain = steering.layout(integers), plain.explain_fault
        # Both blocks begin with as many rows, so this many lie between the two states' beginnings.
        before = rows.driven
        return replace(
            plain,
            kernel_address=address_of(steering.advance, lanes.KERNEL_SIGNATURE),
            reals=np.concatenate(reals).astype(np.float32),
            integers=np.array(integers, np.int64),
            start=np.pad(plain.start, (before, 0)),
            guide_rows=before,
            scratch_rows=rows.guide + own_rows - (lanes.STATE + before + plain.rows),
            step_cost=round(plain.cost + cost),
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

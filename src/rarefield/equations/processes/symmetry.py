"""Descriptors that suit a state, and whether they are all that a score should see.

A nucleus may form anywhere, and atoms may turn and change places. A score on the state's own
numbers would know only the copies that it had met. So symmetries are tried on the model.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import spatial

from rarefield.equations.processes.process import Process
from rarefield.errors import RarefieldError
from rarefield.programs.descriptors import Descriptors

Move = Callable[[np.ndarray], np.ndarray]

_SHORTEST_AXIS, _MOST_COMPONENTS, _FEWEST_SITES, _MOST_WIDTHS = 8, 6, 16, 6
_FEWEST_PARTICLES, _MOST_PARTICLES = 3, 64
# In the usual distance to the nearest particle: the radii between which a neighbour fades.
_SHELLS = (0.9, 1.5), (1.1, 2.0), (1.5, 3.0)
_PROBES, _ROUNDING = 8, 1e-4


def _probes(process: Process, states: np.ndarray, in_b: np.ndarray) -> np.ndarray:
    ends = [process.start] if process.target is None else [process.start, process.target]
    return np.r_[states[:: len(states) // _PROBES + 1], ends, in_b[:_PROBES]]


def _keeps(process: Process, states: np.ndarray, move: Move, of_change: Move | None = None) -> bool:
    """Whether the dynamics and the sets are the same after a move of the states."""
    try:
        changes, moved = process.changes_at(states), move(states)
        gap = np.abs((of_change or move)(changes) - process.changes_at(moved)).max()
        if not gap < _ROUNDING * np.abs(changes).max():
            return False
        return bool((process.sets_at(states) == process.sets_at(moved)).all())
    except RarefieldError:
        return False


def _has_own_numbers(process: Process) -> bool:
    """The kernel of a field on a grid hands a score only linear features."""
    return process.x is None and not np.iscomplexobj(np.asarray(process.template))


def patches_of(
    process: Process, states: np.ndarray, in_b: np.ndarray
) -> tuple[Descriptors | None, bool]:
    """If the state may be a field; and whether a shift along each axis makes a copy of it."""
    shape = (process.size,) if process.template is None else process.template.shape
    axes = [n for n, length in enumerate(shape) if length >= _SHORTEST_AXIS]
    sites = math.prod(shape[n] for n in axes)
    is_field = sites >= _FEWEST_SITES and process.size <= _MOST_COMPONENTS * sites
    if not (is_field and _has_own_numbers(process)):
        return None, False

    def shifted(axis: int) -> Move:
        return lambda flat: np.roll(flat.reshape(-1, *shape), 1, axis + 1).reshape(flat.shape)

    probes = _probes(process, states, in_b)
    wraps = {axis: _keeps(process, probes, shifted(axis)) for axis in axes}
    fields, over = states.reshape(-1, *shape), (0, *(axis + 1 for axis in axes))
    centre = np.broadcast_to(np.median(fields, axis=over, keepdims=True)[0], shape)
    spread = np.broadcast_to(fields.std(axis=over, keepdims=True)[0], shape)
    widths = min(int(math.log2(max(shape))) - 1, _MOST_WIDTHS)
    scale = 1 / np.where(spread > 0, spread, np.inf)
    return Descriptors.patches(centre, scale, wraps, widths), all(wraps.values())


def _layouts(size: int) -> Iterator[np.ndarray]:
    """The places of positions, and of any velocities: by kind, particle and dimension."""
    for kinds, dimensions in itertools.product((1, 2), (2, 3)):
        count, rest = divmod(size, kinds * dimensions)
        if not rest and _FEWEST_PARTICLES <= count <= _MOST_PARTICLES:
            for order in itertools.permutations(range(3)):
                sizes = np.array([kinds, count, dimensions])[list(order)]
                yield np.arange(size).reshape(sizes).transpose(np.argsort(order))


def _turn_and_mirror(dimensions: int) -> np.ndarray:
    found = np.diag([-1.0] + [1.0] * (dimensions - 1))
    for first in range(dimensions - 1):
        part = np.eye(dimensions)
        part[first : first + 2, first : first + 2] = [[0.8, 0.6], [-0.6, 0.8]]
        found = found @ part
    return found


def _laid_out(process: Process, probes: np.ndarray, places: np.ndarray) -> Descriptors | None:
    def moving(change: Move) -> Move:
        def move(flat: np.ndarray) -> np.ndarray:
            found = flat.copy()
            found[:, places] = change(flat[:, places])
            return found

        return move

    if not _keeps(process, probes, moving(lambda x: x @ _turn_and_mirror(places.shape[2]))):
        return None
    gaps = [spatial.distance.squareform(spatial.distance.pdist(x[places[0]])) for x in probes]
    unit = float(np.median(np.sort(gaps, axis=2)[..., 1]))
    offset = unit * (np.arange(len(places)) == 0)[:, None, None]
    if not unit or not _keeps(process, probes, moving(lambda x: x + offset), lambda same: same):
        return None
    are_alike = _keeps(process, probes, moving(lambda x: np.roll(x, 1, axis=2)))
    return Descriptors.coordination(process.size, places[0], unit, _SHELLS, are_alike)


def arrangement_of(process: Process, states: np.ndarray, in_b: np.ndarray) -> Descriptors | None:
    """If the state is of particles in empty space, which may be turned, mirrored and moved."""
    probes = _probes(process, states, in_b)
    layouts = _layouts(process.size) if _has_own_numbers(process) else ()
    return next(filter(None, (_laid_out(process, probes, places) for places in layouts)), None)

"""Descriptors that suit a state, and whether they are all that a score should see.

A nucleus may form anywhere, and atoms may turn and change places. A score on the state's own numbers
would know only the copies that it had met. So symmetries are tried on the dynamics and the sets.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import spatial

from rarefield.equations.processes.process import Process
from rarefield.errors import RarefieldError
from rarefield.programs.descriptors import Descriptors

Move = Callable[[np.ndarray], np.ndarray]

_SHORTEST_AXIS, _MOST_COMPONENTS, _FEWEST_SITES = 8, 6, 16
_FEWEST_PARTICLES, _MOST_PARTICLES = 3, 64
# In the usual distance to the nearest particle: the radii between which a neighbour fades.
_SHELLS = (0.9, 1.5), (1.1, 2.0), (1.5, 3.0)
_PROBES, _ROUNDING = 8, 1e-4


@dataclass(frozen=True)
class View:
    descriptors: Descriptors | None = None
    # Whether a symmetry makes copies of each state, which the descriptors do not tell apart.
    is_symmetric: bool = False


def _keeps(process: Process, states: np.ndarray, move: Move, of_change: Move | None = None) -> bool:
    """Whether the dynamics and B are the same after a move of the states."""
    try:
        changes, spreads = process.moves_at(states)
        moved_changes, moved_spreads = process.moves_at(move(states))
        same_sets = (process.lies_in_b(states) == process.lies_in_b(move(states))).all()
    except RarefieldError:
        return False
    gap = np.abs((of_change or move)(changes) - moved_changes).max()
    return bool(same_sets and gap <= _ROUNDING * np.abs(changes).max())


def _of_field(process: Process, states: np.ndarray, shape: tuple[int, ...]) -> View:
    axes = [n for n, length in enumerate(shape) if length >= _SHORTEST_AXIS]
    sites = math.prod(shape[n] for n in axes)
    if sites < _FEWEST_SITES or process.size > _MOST_COMPONENTS * sites:
        return View()

    def shifted(axis: int) -> Move:
        return lambda flat: np.roll(flat.reshape(-1, *shape), 1, axis + 1).reshape(flat.shape)

    wraps = {axis: _keeps(process, states[:: len(states) // _PROBES + 1], shifted(axis)) for axis in axes}
    fields, over = states.reshape(-1, *shape), (0, *(axis + 1 for axis in axes))
    centre = np.broadcast_to(np.median(fields, axis=over, keepdims=True)[0], shape)
    spread = np.broadcast_to(fields.std(axis=over, keepdims=True)[0], shape)
    widths = int(math.log2(max(shape))) - 1
    scale = 1 / np.where(spread > 0, spread, np.inf)
    return View(Descriptors.patches(centre, scale, wraps, min(widths, 6)), all(wraps.values()))


def _layouts(size: int) -> Iterator[np.ndarray]:
    """The places of positions, and of any velocities: by kind, particle and dimension."""
    for kinds, dimensions in itertools.product((1, 2), (2, 3)):
        count, rest = divmod(size, kinds * dimensions)
        if not rest and _FEWEST_PARTICLES <= count <= _MOST_PARTICLES:
            for order in itertools.permutations(range(3)):
                sizes = np.array([kinds, count, dimensions])[list(order)]
                yield np.arange(size).reshape(sizes).transpose(np.argsort(order))


def _of_particles(process: Process, states: np.ndarray, places: np.ndarray) -> View:
    probes, dimensions = states[:: len(states) // _PROBES + 1], places.shape[2]
    turn = np.eye(dimensions)
    for first in range(dimensions - 1):
        part = np.eye(dimensions)
        part[first : first + 2, first : first + 2] = [[0.8, 0.6], [-0.6, 0.8]]
        turn = turn @ part

    def moving(change: Move) -> Move:
        def move(flat: np.ndarray) -> np.ndarray:
            found = flat.copy()
            found[:, places] = change(flat[:, places])
            return found

        return move

    if not _keeps(process, probes, moving(lambda x: x @ turn)):
        return View()
    gaps = [spatial.distance.squareform(spatial.distance.pdist(x[places[0]])) for x in probes]
    unit = float(np.median(np.sort(gaps, axis=2)[..., 1]))
    offset = unit * (np.arange(len(places)) == 0)[:, None, None]
    if not unit or not _keeps(process, probes, moving(lambda x: x + offset), lambda same: same):
        return View()
    are_alike = _keeps(process, probes, moving(lambda x: np.roll(x, 1, axis=2)))
    return View(Descriptors.coordination(process.size, places[0], unit, _SHELLS, are_alike), True)


def view_of(process: Process, states: np.ndarray) -> View:
    """From some states of the well and of the way out of it."""
    if process.x is not None or np.iscomplexobj(process.template):
        return View()  # a field's kernel hands a score only linear features
    for places in _layouts(process.size):
        if (view := _of_particles(process, states, places)).descriptors:
            return view
    shape = (process.size,) if process.template is None else process.template.shape
    return _of_field(process, states, shape)

"""Mean passage times with a forcing or a slow variable, by methods of their own.

A process on a grid is a Markov chain. Its rates are held fixed in short cells of time, and all is
done with positive numbers, so that a chance of e⁻⁹⁰ keeps its digits.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import special

_CELLS, _TERMS, _TINY = 96, 8, 1e-140


def _over(rates, time):
    """The chances after a time, with a column for B and one for the time spent outside it."""
    size, leaving = len(rates), rates.sum(axis=1)
    halvings = max(math.ceil(math.log2(8 * leaving.max() * time + 1e-300)), 0)
    step, shift = time / 2**halvings, leaving.max()
    matrix = np.zeros((size + 2, size + 2))
    matrix[:size] = np.c_[rates, np.ones(size)]
    matrix = (matrix + np.diag(shift - np.r_[leaving, 0, 0])) * step
    moves = np.eye(size + 2)
    for term in range(_TERMS, 0, -1):
        moves = np.eye(size + 2) + matrix @ moves / term
    moves *= math.exp(-shift * step)
    for _ in range(halvings):
        moves = _normalised(moves) @ moves
    return _normalised(moves)


def _normalised(moves):
    moves[moves < _TINY] = 0
    moves[:-2, :-1] /= moves[:-2, :-1].sum(axis=1, keepdims=True)
    moves[-2, -2] = moves[-1, -1] = 1
    return moves


def mean_times(moves):
    """From each node, by elimination with no subtraction."""
    rows, size = moves[:-2].copy(), len(moves) - 2
    for last in reversed(range(size)):
        rows[last, last:size] = 0
        rows[last] /= rows[last, :-1].sum()
        rows[:last] += np.outer(rows[:last, last], rows[last])
    for first in range(size):
        rows[first, -1] += rows[first, :first] @ rows[:first, -1]
    return rows[:, -1]


def log_mfpt_of_chain(rates_at, start, period):
    """`rates_at(t)` has a row a node and a last column for B. `start` has the chances at t = 0."""

    def solved(edges):
        whole = np.eye(len(start) + 2)
        for first, last in pairwise(edges):
            whole = _normalised(whole @ _over(rates_at((first + last) / 2), last - first))
        return float(start @ mean_times(whole))

    even = np.linspace(0, period, _CELLS + 1)
    if (time := solved(even)) < period:  # the cells must be short beside T too
        for _ in range(2):
            time = solved(np.union1d(even, np.linspace(0, min(8 * time, period), _CELLS + 1)))
    return math.log(time)


def log_mfpt_with_slow_variable(rates_at, start, memory, reach=7.0, cells=141):
    """From node 0 and y = start. `rates_at` takes an Ornstein–Uhlenbeck y of variance 1."""
    y = np.linspace(-reach, reach, cells)
    count, step = len(rates_at(0.0)), y[1] - y[0]
    rises = np.diff(y**2 / 2)
    hops = np.diag(1 / special.exprel(rises), 1) + np.diag(1 / special.exprel(-rises), -1)
    moves = np.zeros((cells * count + 2,) * 2)
    moves[:-2, :-2], moves[:-2, -1] = np.kron(hops, np.eye(count)) / (memory * step**2), 1
    for cell, rates in enumerate(map(rates_at, y)):
        own = slice(cell * count, (cell + 1) * count)
        moves[own, own], moves[own, -2] = rates[:, :-1], rates[:, -1]
    return float(np.interp(start, y, np.log(mean_times(moves)[::count])))


def rates_on_a_line(drift, noise, x):
    """Scharfetter–Gummel rates between nodes. B lies at the last, which has no row."""
    step, middles = x[1] - x[0], (x[1:] + x[:-1]) / 2
    at_nodes, between = (noise(at) ** 2 / 2 + 0 * at for at in (x, middles))
    # By Simpson's rule, so that a barrier's height is right on a coarse grid.
    slopes = drift(x) / at_nodes
    peclet = (slopes[:-1] + slopes[1:] + 4 * drift(middles) / between) * step / 6
    up, down = at_nodes[:-1] / special.exprel(-peclet), at_nodes[1:] / special.exprel(peclet)
    return (np.diag(up, 1) + np.diag(down, -1))[:-1] / step**2


def log_mfpt_on_a_forced_line(drift, noise, wall, start, end, period, nodes=120):
    """On two grids, extrapolated; with its error. `drift` and `noise` take (x, t)."""
    found = []
    for x in np.linspace(wall, end, nodes), np.linspace(wall, end, 2 * nodes - 1):
        chances = np.clip(1 - np.abs((x[:-1] - start) / (x[1] - x[0])), 0, 1)

        def rates_at(t, x=x):
            return rates_on_a_line(lambda y: drift(y, t), lambda y: noise(y, t), x)

        found.append(log_mfpt_of_chain(rates_at, chances, period))
    return found[1] + (found[1] - found[0]) / 3, abs(found[1] - found[0]) / 6 + 0.003

"""Passage times of continuous time, by methods that share nothing with rarefield's."""

import math

import numpy as np
from scipy import integrate, sparse, special
from scipy.linalg import solve_banded
from scipy.sparse import linalg

from rarefield import SDE

_PARTS_OF_LINK = 64


def log_mfpt_on_a_line(drift, noise, wall, start, end, nodes=400_001):
    """By quadrature, for an Itô equation that is held in at `wall`, on either side of the start."""
    x = np.linspace(wall, end, nodes)
    diffusion = noise(x) ** 2 / 2 + 0 * x
    potential = -integrate.cumulative_trapezoid(drift(x) / diffusion, x, initial=0)
    log_step = math.log(abs(x[1] - x[0]))
    log_mass = np.logaddexp.accumulate(-potential - np.log(diffusion)) + log_step
    beyond = (x - start) * (end - start) >= 0
    return float(special.logsumexp((potential + log_mass)[beyond]) + log_step)


def on_a_line(drift, noise, wall, start, end):
    """A model that leaves A where it starts, and its ln T."""
    sign = math.copysign(1, end - start)
    model = SDE(
        drift=lambda x, p: drift(x),
        noise=(lambda x, p: noise(x)) if callable(noise) else noise,
        start=start,
        score=lambda x, p: sign * x,
        in_a=lambda x, p: sign * x <= sign * start,
        in_b=lambda x, p: sign * x >= sign * end,
    )
    strength = noise if callable(noise) else lambda x: noise
    return model, log_mfpt_on_a_line(drift, strength, wall, start, end)


def _generator(drift, noises, axes):
    """Scharfetter–Gummel rates between the neighbours of a grid. A noise may be a function."""
    points = np.stack(np.meshgrid(*axes, indexing="ij"))
    index, rates = np.arange(points[0].size).reshape(points[0].shape), 0
    for axis, (noise, nodes) in enumerate(zip(noises, axes, strict=True)):
        low, high = (np.take(index, np.arange(len(nodes) - 1) + s, axis).ravel() for s in (0, 1))
        flat, step = points.reshape(len(axes), -1), nodes[1] - nodes[0]
        middles = (flat[:, low] + flat[:, high]) / 2
        at_nodes, between = (
            (noise(at) if callable(noise) else np.full(at.shape[1], noise)) ** 2 / 2
            for at in (flat, middles)
        )
        peclet = np.clip(drift(middles)[axis] * step / between, -30, 30)
        for source, target, sign in (low, high, -1), (high, low, 1):
            rate = at_nodes[source] / step**2 / special.exprel(sign * peclet)
            rates = rates + sparse.csr_array((rate, (source, target)), shape=(index.size,) * 2)
    return rates, points.reshape(len(axes), -1)


def _to_the_edge(rates, points, in_b):
    """A link into B is only as long as the way to its edge. A staircase errs to first order."""
    links, arrived = sparse.coo_array(rates), in_b(points)
    cut = ~arrived[links.row] & arrived[links.col]
    first, last = points[:, links.row[cut]], points[:, links.col[cut]]
    shares = (np.arange(_PARTS_OF_LINK) + 0.5) / _PARTS_OF_LINK
    outside = np.mean([~in_b(first + share * (last - first)) for share in shares], axis=0)
    links.data[cut] /= np.maximum(outside, shares[0])
    return links.tocsr()


def between_wells(drift, noises, box, wells, in_b, nodes):
    """Excursions from a node in each well, which are well conditioned: in proportion, their mean
    times, and their chances to end in B and in each well.
    """
    rates, points = _generator(drift, noises, [np.linspace(*side, nodes) for side in box])
    rates = _to_the_edge(rates, points, in_b)
    widths, arrived = np.ptp(points, axis=1, keepdims=True), in_b(points)
    homes = [(((points - np.c_[list(one)]) / widths) ** 2).sum(axis=0).argmin() for one in wells]
    free = np.setdiff1d(np.flatnonzero(~arrived), homes)
    inner, leaving = rates[free], rates[homes][:, free]
    solve = linalg.splu((sparse.diags_array(inner.sum(axis=1)) - inner[:, free]).tocsc()).solve
    goals = np.c_[inner @ arrived.astype(float), inner[:, homes].toarray()]
    return 1 + leaving @ solve(np.ones(len(free))), leaving @ solve(goals)


def on_one_grid(drift, noises, box, wells, in_b, nodes):
    """ln T from the first well."""
    times, moves = between_wells(drift, noises, box, wells, in_b, nodes)
    # Take the wells out from the last, with no subtraction. Column 0 is B's.
    for last in reversed(range(len(wells))):
        onward, time = moves[last, : last + 1], times[last] / moves[last, : last + 1].sum()
        times = times[:last] + moves[:last, last + 1] * time
        moves = moves[:last, : last + 1] + np.outer(moves[:last, last + 1], onward / onward.sum())
    return math.log(time) if time > 0 else math.nan  # rounding has swamped it


def log_mfpt_on_a_plane(drift, noises, box, start, in_b, nodes=300):
    """By the backward equation on two grids, extrapolated. Returns the value and its error."""
    coarse, fine = (on_one_grid(drift, noises, box, [start], in_b, n) for n in (nodes, 2 * nodes))
    return fine + (fine - coarse) / 3, abs(fine - coarse) / 3


def _arrived_by_implicit_steps(drift, noise, x, start, horizon, steps):
    """Scharfetter–Gummel fluxes of the density times the diffusion. B is beyond the last node."""
    dx, dt, middles = x[1] - x[0], horizon / steps, (x[1:] + x[:-1]) / 2
    mass = np.clip(1 - np.abs(x[:-1] - start) / dx, 0, 1)
    arrivals = []
    for t in (np.arange(steps) + 0.5) * dt:
        diffusion = noise(x, t) ** 2 / 2 + 0 * x
        peclet = drift(middles, t) * dx / (noise(middles, t) ** 2 / 2 + 0 * middles)
        up, down = diffusion[:-1] / special.exprel(-peclet), diffusion[1:] / special.exprel(peclet)
        up, down = up * dt / dx**2, np.r_[0, down[:-1]] * dt / dx**2
        mass = solve_banded((1, 1), np.array([-down, 1 + up + down, -up]), mass, check_finite=False)
        arrivals.append(up[-1] * mass[-1])
    return np.log(np.cumsum(arrivals)[steps // 100 - 1 :: steps // 100] + 1e-300)


def log_probability_on_a_line(drift, noise, wall, start, end, horizon, steps=2000, nodes=800):
    """Of passing `end` by each hundredth of the horizon, by the Fokker–Planck equation.

    `drift` and `noise` take (x, t). The error of the time step is extrapolated away.
    """
    x = np.linspace(wall, end, nodes)
    coarse, fine = (
        _arrived_by_implicit_steps(drift, noise, x, start, horizon, count)
        for count in (steps, 2 * steps)
    )
    return 2 * fine - coarse


def log_probability_by_euler_steps(drifts, noise, axes, start, in_b, dt, steps):
    """After each step, for two variables that move independently: their density, step by step."""

    def kernel(nodes, sources, drift):
        spread, means = noise * math.sqrt(dt), sources + drift(sources) * dt
        weights = np.exp(-(((nodes[:, None] - means) / spread) ** 2) / 2)
        return weights * (nodes[1] - nodes[0]) / (spread * math.sqrt(2 * math.pi))

    first, second = map(kernel, axes, axes, drifts)
    mass = np.outer(*map(kernel, axes, np.c_[list(start)], drifts))
    # Of each cell, the share that lies in B.
    shifts = [(np.arange(8) - 3.5) / 8 * (nodes[1] - nodes[0]) for nodes in axes]
    x, y = np.meshgrid(*axes, indexing="ij")
    inside = np.mean([in_b(x + a, y + b) for a in shifts[0] for b in shifts[1]], axis=0)
    arrivals = []
    for _ in range(steps):
        arrivals.append((mass * inside).sum())
        mass = first @ (mass * (1 - inside)) @ second.T
        mass[mass < 1e-100] = 0  # subnormal numbers are slow
    return np.log(np.cumsum(arrivals) + 1e-300)

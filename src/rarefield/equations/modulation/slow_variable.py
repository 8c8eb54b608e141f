"""A variable far slower than the rest. Its place is where it lies in the range that can matter.

While the others rest in a well, it follows an equation of its own, with its drift and its noise
averaged over them. That gives its density in each stratum, and how it moves between strata.
"""

import math
from typing import Any

import numpy as np
from scipy import integrate, special

from rarefield.equations.modulation.base import Modulation, Piloted, parts_of
from rarefield.equations.modulation.following import (
    FORGETTING,
    NODES,
    Carrier,
    Followed,
    Wells,
    unscored,
)
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.pin import Pin
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.sde import SDEProcess
from rarefield.models.stratum import SlowCells, Stratum
from rarefield.statistics.slow_chain import SlowChain, moves_by_node

CELLS, _CELLS_A_STRATUM, _POINTS_A_CELL, _QUANTILES = 96, 4, 8, 64
# So many walkers follow each well: the second, if with the first ln of its density may be this far
# off somewhere.
_WALKERS, _SHAKEN = (96, 512), 0.01
# A stratum that carries more of T than this is halved: T may rest on the start's place alone.
# If even one cell does, ln of its neighbours' rates may be only the second off.
_HEAVIEST, _STEEP_IF_HEAVY = 0.35, 3.0
# Walkers are watched for this share of its time at most, or they would leave their strata. While
# the wells are followed, it runs free for the second.
_LONGEST_WATCH, _LONGEST_FREE = 0.002, 0.002
# It is taken from one node to the next in so many moves.
_RAMP = 8
# The error of ln T that averaging may bring, and the share of T that an end of the range may carry.
_MOST_ERROR, _MOST_AT_END = 0.04, 0.01


def own_equation(
    process: SDEProcess, row: np.ndarray, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The drift of `row @ state`, and its diffusion constant."""
    noise = row @ process.noise_matrices(states.reshape(-1, process.size))
    diffusion = np.broadcast_to((noise**2).sum(axis=-1) / 2, math.prod(states.shape[:-1]))
    drift = process.drift(states)[..., row != 0] @ row[row != 0]
    return drift, diffusion.reshape(states.shape[:-1])


class SlowVariable(Modulation):
    # Its seeds lie at its own places, so a walker has little to forget.
    burn_in = FORGETTING / 2

    def __init__(self, name: str, time: float, pin: Pin, low: float, high: float) -> None:
        """`pin` holds it at its start, which is made the middle of a cell."""
        self.name, self.time, self._pin = name, time, pin
        self._span = (high - low) * (CELLS - 1) / CELLS
        self._start = int(np.clip((pin.value - low) / self._span * CELLS - 0.5, 0, CELLS - 1))
        self._low = pin.value - (self._start + 0.5) / CELLS * self._span
        self._places = np.linspace(0, 1, CELLS * _POINTS_A_CELL + 1)
        # By well and place: ln of its density and of its diffusion, and how far off that ln may be.
        self._log_density = self._log_diffusion = self._errors = np.zeros((0, len(self._places)))

    @property
    def gauge(self) -> np.ndarray:
        return np.r_[self._pin.row, -self._low] / self._span

    def held(self, process: Any, place: float) -> Process:
        return process.pinned(self._pin._replace(value=self._low + place * self._span))

    def released(self, process: Any) -> Process:
        return process.pinned()

    def place_of(self, stand_in: Any) -> float:
        return float((stand_in.pins[0].value - self._low) / self._span)

    def _moved(self, states: np.ndarray, place: Any) -> np.ndarray:
        return self._pin.moved(states, self._low + place * self._span)

    def follow(self, stand_in: Process, chosen: Discretisation, wells: Wells) -> Followed:
        for walkers in _WALKERS:
            followed = self._followed_by(walkers, stand_in, chosen, wells)
            self._average(self.released(stand_in), followed, wells.time)
            if self._errors.max() < _SHAKEN:
                break
        return followed

    def _followed_by(
        self, walkers: int, stand_in: Process, chosen: Discretisation, wells: Wells
    ) -> Followed:
        home, carrier, nodes = self.place_of(stand_in), Carrier(self._pin.blinded(wells.rows)), {}
        # To pin it at each place would take a compilation each, so it is put back now and then.
        dynamics, time = unscored(self.released(stand_in), chosen), FORGETTING * wells.time
        pieces = min(max(math.ceil(time / (_LONGEST_FREE * self.time)), 2 * _RAMP), 4 * FORGETTING)
        # Moving a mixture kicks the others, and a whole node's kick could throw them out of a well.
        behind = np.maximum(1 - np.arange(1, pieces + 1) / _RAMP, 0) / NODES
        steps = math.ceil(time / pieces / chosen.dt)
        # Stand-ins take their scales from these states, which must spread as if it were pinned.
        narrowing = (2 * self._pin.rate * steps * chosen.dt) ** -0.5
        for side in 1, -1:
            states = wells.crowd(walkers)
            for place in np.arange(home, side > 0, side / NODES).tolist():
                for now in place - side * behind * (place != home):
                    states = carrier(dynamics, self._moved(states, now), steps)
                nodes[place] = held = self._moved(states, place)
                held += (states - held) * narrowing
        return Followed(np.array(sorted(nodes)), np.array([nodes[n] for n in sorted(nodes)]))

    def _average(self, process: Any, followed: Followed, time: float) -> None:
        found, home = [], self._start * _POINTS_A_CELL
        nodes = [*map(followed.node_at, self._places)]
        for well in range(followed.states.shape[1]):
            shifts = followed.centre_at(well, self._places) - followed.centres[nodes, well]
            moments = []
            for place, node, shift in zip(self._places, nodes, shifts, strict=True):
                states = self._moved(followed.states[node, well] + shift, place)
                drifts, diffusions = own_equation(process, self._pin.row / self._span, states)
                moments.append((drifts.mean(), drifts.var(), diffusions.mean()))
            drift, variance, diffusion = np.array(moments).T
            logs = integrate.cumulative_trapezoid(drift / diffusion, self._places, initial=0)
            # The drift's mean is sampled, and its fluctuations add a diffusion that is left out.
            sampled = variance / diffusion**2 / (NODES * followed.states.shape[2])
            neglected = np.abs(drift) * variance * time / diffusion**2
            squares, bias = (
                np.abs(total - total[home])
                for total in integrate.cumulative_trapezoid(
                    [sampled, neglected], self._places, initial=0
                )
            )
            found.append((logs - np.log(diffusion), np.log(diffusion), np.sqrt(squares) + bias))
        self._log_density, self._log_diffusion, self._errors = np.array(found).swapaxes(0, 1)

    def _cells(self, wells: Any) -> SlowCells:
        """The rates between cells that keep the density, and give the true flow between middles."""

        def totals(logs: np.ndarray) -> np.ndarray:
            pairs = np.logaddexp(logs[:, 1:], logs[:, :-1]) + math.log(self._places[1] / 2)
            return special.logsumexp(pairs.reshape(len(logs), -1, _POINTS_A_CELL), axis=2)

        density, half = self._log_density[wells], _POINTS_A_CELL // 2
        masses, links = (
            totals(density),
            -totals(-(density + self._log_diffusion[wells])[:, half:-half]),
        )
        log_rates = np.stack([links - masses[:, :-1], links - masses[:, 1:]], axis=1)
        return SlowCells(self.gauge, self._pin.direction * self._span, self._start, log_rates)

    def tables(self, wells: list[int]) -> dict[str, np.ndarray]:
        return self._cells(wells).as_tables()

    def first_edges(self, duration: float) -> list[float]:
        return (np.arange(0, CELLS + 1, _CELLS_A_STRATUM) / CELLS).tolist()

    def stratum(self, well: int, low: float, high: float, burn_in: float, cycle: float) -> Stratum:
        inside = slice(round(low / self._places[1]), round(high / self._places[1]) + 1)
        places, logs = self._places[inside], self._log_density[well, inside]
        shares = integrate.cumulative_trapezoid(np.exp(logs - logs.max()), initial=0)
        quantiles = np.interp(np.linspace(0, shares[-1], _QUANTILES + 1), shares, places)
        return Stratum(
            low, high, burn_in, cycle, tuple(quantiles.tolist()), _LONGEST_WATCH * self.time
        )

    def chain(self, rows: list[Piloted]) -> SlowChain:
        cells = self._cells(slice(None))
        moves = moves_by_node(cells.log_rates, any(row.way[0] < 0 for row in rows))
        return SlowChain.of(*parts_of(rows), start=cells.start, moves=moves)

    def cuts(
        self, row: Piloted, is_steep: bool, weight: float, log_mfpt: float, duration: float
    ) -> list[float]:
        low, high = round(row.stratum.low * CELLS), round(row.stratum.high * CELLS)
        is_worth = high - low > 1 and high - low < CELLS and (is_steep or weight > _HEAVIEST)
        return [(low + high) // 2 / CELLS] if is_worth else []

    def places_besides(self, place: float) -> list[float]:
        """Its most likely, the mirror image in that, and half way between."""
        usual = float(self._places[self._log_density[0].argmax()])
        apart = math.copysign(max(abs(place - usual), 0.12), place - usual)
        return np.clip([usual, usual - apart, usual + apart], 0.02, 0.98).tolist()

    def doubt(self, rows: list[Piloted], weights: np.ndarray) -> str:
        _, lows, highs = parts_of(rows)
        wells, points = np.array([row.way[0] for row in rows]), (lows + highs) / 2 / self._places[1]
        weights = weights * (wells >= 0)
        if weights @ self._errors[wells, points.astype(int)] > _MOST_ERROR:
            return (
                f"{self.name} is slow, but the others shake it too much for its equation to be "
                "averaged; give it more noise of its own, or use method: direct"
            )
        heaviest = rows[int(weights.argmax())]
        if weights.max() > _HEAVIEST and heaviest.is_steep_among(rows, _STEEP_IF_HEAVY):
            return (
                f"T rests on too narrow a range of {self.name}, beside its whole range; sweep "
                "that as a parameter"
            )
        # An end where its noise dies out is a true one.
        is_open = self._log_diffusion[0, [0, -1]] > self._log_diffusion[0].max() - math.log(30)
        if weights[((lows == 0) & is_open[0]) | ((highs == 1) & is_open[1])].sum() > _MOST_AT_END:
            return (
                f"T rests on values of {self.name} at the end of the range that was sampled; make "
                "it a parameter, and sweep that"
            )
        return ""

"""Finding the times at which B is open, where that depends on p.t before a horizon."""

import math

import numpy as np

from rarefield.equations.calibration.findings import RequestedNumerics
from rarefield.equations.functions.coordinates import rounded_time
from rarefield.equations.learning.heating import first_arrivals
from rarefield.equations.learning.stepping import Stepper
from rarefield.equations.pilots import sets
from rarefield.equations.pilots.well import WellSamples
from rarefield.equations.processes.gate import INSTANT, Gate
from rarefield.equations.processes.process import Process
from rarefield.equations.processes.score import GivenScore, straight_to
from rarefield.errors import InputError
from rarefield.sampling.timed_committor import states_uphill

# B is looked for at simple fractions of the horizon and at round times; at first, at few of them.
_PARTS, _DIGITS, _FEW_PARTS = 2520, 3, 120
_PROBES, _MOST_PROBES, _MOST_NUMBERS = 64, 4, 2e7
# A B that is open for over this share of the horizon is met by bursts and steps as any other is.
_BRIEF = 1 / 8
_HALVINGS, _MOST_OPENINGS = 24, 200


def _times(horizon: float, parts: int, digits: int) -> np.ndarray:
    round_ones = np.arange(0, horizon, 10.0 ** (math.floor(math.log10(horizon)) - digits))
    return np.unique(rounded_time(np.r_[np.linspace(0, horizon, parts + 1), round_ones], horizon))[
        1:
    ]


def _holds(process: Process, probes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """By probe and time."""
    if process.x is not None or len(times) * process.size > _MOST_NUMBERS:
        return np.array([process.at(time).lies_in_b(probes) for time in times]).T
    return np.array([process.at(times).lies_in_b(np.tile(one, (len(times), 1))) for one in probes])


def _edge(process: Process, probes: np.ndarray, inside: float, outside: float) -> float:
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        inside, outside = (
            (middle, outside) if process.at(middle).lies_in_b(probes).any() else (inside, middle)
        )
    return inside


def _openings(process: Process, probes: np.ndarray, horizon: float) -> list[tuple[float, float]]:
    """The stretches of time in which B holds any of some states."""
    times = _times(horizon, _PARTS, _DIGITS)
    is_open = np.r_[False, _holds(process, probes, times).any(axis=0), False]
    firsts, lasts = np.flatnonzero(np.diff(is_open)).reshape(-1, 2)[-_MOST_OPENINGS:].T
    beside, found = np.r_[0, times, horizon], []
    for first, last in zip(firsts, lasts - 1, strict=True):
        begin = _edge(process, probes, times[first], beside[first])
        end = _edge(process, probes, times[last], beside[last + 2])
        found.append((times[last],) * 2 if end - begin < INSTANT * horizon else (begin, end))
    return found


def _states_on_the_way(process: Process, well: WellSamples) -> np.ndarray:
    if process.model.score or process.target is not None:
        score = GivenScore() if process.model.score else straight_to(process, process.target)
        dynamics = process.dynamics(sets.with_score(process, well, score))
        return dynamics.decode(states_uphill(dynamics))
    first = first_arrivals(Stepper(process, well))
    return first[1].in_b if first else well.states


def _gate_of(process: Process, horizon: float, states: np.ndarray) -> Gate | None:
    """None if B is open for long, as far as the target and states on the way there show."""
    states = states[:: len(states) // _PROBES + 1]
    states = states if process.target is None else np.r_[[process.target], states]
    holds = _holds(process, states, times := _times(horizon, _FEW_PARTS, _DIGITS - 2))
    # Those most often in B; or if none is, the target and some of the highest.
    best = np.argsort(-holds.sum(axis=1), kind="stable")[:_MOST_PROBES]
    probes = states[best if holds.any() else [0, len(states) // 2, -1]]
    openings = [(0.0, horizon)] if holds.all(axis=1).any() else _openings(process, probes, horizon)
    # A wider part of B may open for an instant, while another is open anyway.
    just_before = _holds(process, states, times - INSTANT * horizon)
    just_after = _holds(process, states, times + INSTANT * horizon) & (times < horizon)
    instants = times[(holds & ~just_before & ~just_after).any(axis=0)].tolist()
    is_brief = openings and sum(last - first for first, last in openings) < _BRIEF * horizon
    if not (instants or is_brief):
        return None
    return Gate(
        np.array(
            sorted({*openings, *zip(instants, instants, strict=True)}, key=lambda ends: ends[::-1])
        )
    )


def with_gate(process: Process, requested: RequestedNumerics, well: WellSamples) -> Process:
    if process.horizon is None or not process.b_changes:
        return process
    if (gate := _gate_of(process, process.horizon, _states_on_the_way(process, well))) is None:
        return process
    if requested.dt and (missed := gate.missed_by(requested.dt)):
        raise InputError(
            f"B is open at p.t = {missed[0]:g}, but no step of dt = {requested.dt:g} ends then; "
            "choose a dt that divides that time"
        )
    return process.gated(gate)

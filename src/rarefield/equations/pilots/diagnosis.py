"""The pilot to B, and why it may not arrive: there is no B, or the score leads away from it."""

import logging
from dataclasses import replace

import numpy as np

from rarefield.equations.pilots.runs import FreeRun, first_hits, steps_for
from rarefield.equations.pilots.way_to_b import DEEPEST, Pilot, run_pilot
from rarefield.equations.processes.diffusion import Diffusion
from rarefield.equations.processes.discretisation import Discretisation
from rarefield.equations.processes.process import Process
from rarefield.errors import SimulationError
from rarefield.models import effort
from rarefield.models.contract import Method
from rarefield.models.effort import SECOND

log = logging.getLogger(__name__)

_NOISE_SCALES = 2, 4, 8, 16, 32
_BURSTS, _RAYS, _ON_THE_WAY = 8, 64, 32
QUICK_WORK, _PATIENT_WORK = 1.5 * SECOND, 30 * SECOND
_SIMULATOR_STEPS, _STEPS_OF_TRIAL = 200_000, 30_000


def _with_stronger_noise(process: Diffusion, chosen: Discretisation) -> np.ndarray | None:
    """Throw paths out of the well with stronger noise, and let them go on with the true noise."""
    true = process.dynamics(chosen)
    for scale in _NOISE_SCALES:
        noisier = process.dynamics(replace(chosen, noise_scale=scale, dt=chosen.dt / 4))
        run = FreeRun(noisier, tolerant=True, stream=scale)
        thrown = run.frames(_BURSTS, steps_for(true, 0.1 * SECOND) // _BURSTS)
        hits = first_hits(true, thrown.reshape(-1, process.size), 0.1 * SECOND)
        if found := [*hits.ends[hits.in_b], *run.arrivals]:
            return np.array(found)
    return None


def _along_rays(process: Diffusion, well: np.ndarray) -> np.ndarray | None:
    """For a B that lies far up a slope. Each ray gives its first state in B."""
    centre = np.median(well, axis=0)
    directions = well[np.linspace(0, len(well) - 1, _RAYS).astype(int)] - centre
    states = centre + directions[:, None] * 1.3 ** np.arange(60)[:, None]
    inside = process.lies_in_b(states)
    firsts = states[np.arange(_RAYS), inside.argmax(axis=1)]
    return firsts[inside.any(axis=1)] if inside.any() else None


def states_in_b(process: Diffusion, chosen: Discretisation, well: np.ndarray) -> np.ndarray | None:
    if process.target is not None:
        return process.target[None]
    found = _with_stronger_noise(process, chosen)
    return _along_rays(process, well) if found is None else found


def _require_rising_score(process: Process, chosen: Discretisation, in_b: np.ndarray) -> None:
    """One that rises over the barrier and falls beyond it does its work too."""
    scores = process.score(in_b, chosen)
    if not chosen.score.is_built and np.nanmax(scores, initial=-np.inf) <= chosen.zero:
        on_the_way = process.score(np.linspace(process.start, in_b[0], _ON_THE_WAY), chosen)
        if (on_the_way > max(chosen.zero, on_the_way[0]) + chosen.unit).any():
            return
        best = int(np.nan_to_num(scores, nan=-np.inf).argmax())
        falls = scores[best] < chosen.zero
        raise SimulationError(
            f"the model's score {'falls' if falls else 'does not rise'} towards B: it is "
            f"{chosen.zero:.6g} near the start, and {scores[best]:.6g} in B, at "
            f"{process.in_words(in_b[best])}; write one that rises from A to B"
            + ", as with the opposite sign"
            * bool(falls)
        )


def _no_b(process: Diffusion, chosen: Discretisation, pilot: Pilot) -> SimulationError:
    states = pilot.ends[np.isfinite(pilot.ends).all(axis=1)]
    middle = states[np.argsort(process.score(states, chosen))[len(states) // 2]]
    what = "paths did not reach A or B" if pilot.out_of_work else "no path reached B"
    return SimulationError(
        f"{what}, and B cannot be met: the model's in_b is false at every state tried, with "
        f"stronger noise too. They got as far as {process.in_words(middle)}; write in_b to be true "
        "in a region round the state to be reached"
    )


def checked_pilot(
    process: Diffusion, chosen: Discretisation, nearby: np.ndarray, method: Method, pilot: Pilot
) -> Pilot:
    """A quick pilot, or a patient one in its place."""
    quantity = process.quantity
    in_b = pilot.ends if pilot.arrived else states_in_b(process, chosen, nearby)
    if in_b is None and not process.grid and process.size > 10 and pilot.out_of_work:
        # In many dimensions a small B is easily missed, and the pilot may only have been slow.
        pilot = run_pilot(process.dynamics(chosen), quantity, _PATIENT_WORK / 3)
        in_b = pilot.ends if pilot.arrived else None
    if in_b is None:
        raise _no_b(process, chosen, pilot)
    if method == "ams" and (not pilot.arrived or pilot.depth > 3):
        _require_rising_score(process, chosen, in_b)
    if pilot.arrived or method == "direct" or pilot.depth >= DEEPEST:
        return pilot
    if pilot.out_of_work:
        near = process.in_words(np.nanmedian(pilot.ends, axis=0))
        effort.met("lingering", f"paths that linger near {near}")
        log.warning("paths are slow to end, and linger near %s; setting up may take minutes", near)
    return run_pilot(process.dynamics(chosen), quantity, _PATIENT_WORK, attempt=1)


def pilot_of_simulator(process: Process, chosen: Discretisation, is_trial: bool) -> Pilot:
    dynamics = process.dynamics(chosen)
    steps = _STEPS_OF_TRIAL if is_trial else _SIMULATOR_STEPS
    pilot = run_pilot(dynamics, process.quantity, steps * dynamics.cost)
    if is_trial:
        return pilot
    if pilot.arrived and pilot.depth > 3:
        _require_rising_score(process, chosen, pilot.ends)
    if not pilot.arrived and not pilot.out_of_work:
        highest = np.nanmax(process.score(pilot.ends, chosen))
        raise SimulationError(
            f"no path of a pilot reached B: the score rose from {chosen.zero:.6g} to "
            f"{highest:.6g}, at ln α = {-pilot.depth:.0f}; check that it rises towards "
            "B, and that in_b is true in a region round the state to be reached"
        )
    return pilot

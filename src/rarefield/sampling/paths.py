"""Regenerating reactive paths from their genealogy, bit for bit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import noise
from rarefield.kernels.compilation import compiled
from rarefield.kernels.lanes import ARRIVAL, SNAPSHOT_RECORD, SNAPSHOT_STATE, STATE, Floats
from rarefield.models.dynamics import Dynamics
from rarefield.models.reactive_path import ReactivePath
from rarefield.sampling import driver
from rarefield.sampling.driver import Table, Tick
from rarefield.sampling.genealogy import Genealogy

_SWITCH, _FRAME, _END = range(3)
_CUE = np.dtype([("step", "i8"), ("action", "i8"), ("lane", "i8"), ("value", "i8")])
_CLOCK = np.dtype([*driver.CLOCK_FIELDS, ("cue", "i8")])


def _cues(steps: NDArray[np.int64], action: int, lane: int, values: NDArray[np.int64]) -> Table:
    cues = np.zeros(len(steps), _CUE)
    cues["step"], cues["action"], cues["lane"], cues["value"] = steps, action, lane, values
    return cues


def regenerate(
    dynamics: Dynamics,
    genealogy: Genealogy,
    starts: Floats,
    key: noise.Key,
    paths: Sequence[int],
    frames: int,
    tick: Tick,
) -> list[ReactivePath]:
    """Up to 16 paths, each at `frames` evenly spread steps, or at every step if it has fewer."""
    block, clock = dynamics.new_block(key), np.zeros(1, _CLOCK)
    script, times, born_in_b = [], [], 0
    for lane, path in enumerate(paths):
        streams, begins = genealogy.lineage(path)
        first, last = genealogy.waiting_steps[path], genealogy.total_steps[path]
        shown = np.linspace(first, last, min(frames, last - first + 1)).round().astype(np.int64)
        dynamics.states_in(block)[:, lane] = starts[streams[0], SNAPSHOT_STATE:]
        block[ARRIVAL, lane] = -1
        born_in_b |= int(starts[streams[0], SNAPSHOT_RECORD] == np.inf) << lane
        script += [
            _cues(begins, _SWITCH, lane, streams),
            _cues(shown, _FRAME, lane, np.arange(len(shown))),
            _cues(shown[-1:], _END, lane, shown[-1:]),
        ]
        times.append((shown - first) * dynamics.dt)
    cues = np.concatenate(script)
    cues = cues[np.argsort(cues["step"], kind="stable")]
    clock["active"] = (1 << len(paths)) - 1 & ~born_in_b
    fields = np.zeros((len(paths), max(map(len, times)), dynamics.rows), np.float32)
    status, steps = driver.PAUSED, driver.steps_per_call(dynamics)
    while status == driver.PAUSED:
        tick()
        status = _play(dynamics.kernel, block, clock, cues, fields, key, steps)
    driver.raise_on_failure(status, dynamics, block)
    fields = dynamics.decode(fields) if dynamics.double else fields
    return [
        ReactivePath(time, fields[lane, : len(time)], dynamics.x) for lane, time in enumerate(times)
    ]


@compiled
def _play(
    kernel: tuple,
    block: Floats,
    clocks: Table,
    cues: Table,
    fields: Floats,
    key: noise.Key,
    steps: int,
) -> int:
    """Follow the cues. A path that meets B at any step but its last has diverged."""
    clock = clocks[0]
    until = clock.now + steps
    while clock.now < until:
        arrived = driver.advance_clock(kernel, block, clock, min(until, cues[clock.cue].step))
        while clock.cue < len(cues) and cues[clock.cue].step == clock.now:
            cue = cues[clock.cue]
            clock.cue += 1
            if cue.action == _SWITCH:
                driver.switch_stream(block, cue.lane, key, cue.value)
            elif cue.action == _FRAME:
                for site in range(fields.shape[2]):
                    fields[cue.lane, cue.value, site] = block[STATE + site, cue.lane]
            elif clock.active >> cue.lane & 1:
                if not block[ARRIVAL, cue.lane] >= 0:
                    return driver.DIVERGED
                clock.active ^= 1 << cue.lane
        if arrived & clock.active:
            return driver.DIVERGED
        if clock.cue == len(cues):
            return driver.DONE
    return driver.PAUSED

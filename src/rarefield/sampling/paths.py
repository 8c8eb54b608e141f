"""Regenerating reactive paths from their genealogy, bit for bit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rarefield.kernels import noise
from rarefield.kernels.compilation import compiled
from rarefield.kernels.lanes import ARRIVAL, SNAPSHOT_RECORD, SNAPSHOT_STATE, STATE, Floats
from rarefield.models.dynamics import Dynamics
from rarefield.models.reactive_path import ReactivePath
from rarefield.sampling import driver
from rarefield.sampling.driver import Table, Tick
from rarefield.sampling.genealogy import Genealogy, first_stream

_SWITCH, _FRAME, _END, _LEAVE = range(4)
_CUE = np.dtype([("step", "i8"), ("action", "i8"), ("lane", "i8"), ("value", "i8")])
_CLOCK = np.dtype([*driver.CLOCK_FIELDS, ("cue", "i8")])
_RESTORING = 100

Steps = NDArray[np.int64]


@dataclass(frozen=True)
class _Script:
    """A lane's part: its streams and the steps at which they begin, and the steps to show."""

    start: Floats
    streams: Steps
    begins: Steps
    shown: Steps
    starts_in_b: bool = False
    ends_in_b: bool = True

    def cues(self, lane: int) -> Table:
        cues = np.zeros(len(self.begins) + len(self.shown) + 1, _CUE)
        cues["step"], cues["lane"] = np.r_[self.begins, self.shown, self.shown[-1]], lane
        actions = _SWITCH, _FRAME, _END if self.ends_in_b else _LEAVE
        cues["action"] = np.repeat(actions, [len(self.begins), len(self.shown), 1])
        cues["value"] = np.r_[self.streams, np.arange(len(self.shown)), 0]
        return cues

    def parted(self, first_stream: int | None) -> tuple["_Script", "_Script | None"]:
        """Up to a stream, with one more frame at the end; and from there on, but for its start."""
        count = int(np.searchsorted(self.streams, first_stream or np.inf))
        if count == len(self.streams) or (step := self.begins[count]) == self.shown[-1]:
            return self, None
        early = self.shown <= step
        before = self.streams[:count], self.begins[:count], np.r_[self.shown[early], step]
        after = self.streams[count:], self.begins[count:] - step, self.shown[~early] - step
        return _Script(self.start, *before, ends_in_b=False), _Script(self.start, *after)


def _frames(dynamics: Dynamics, scripts: list[_Script], key: noise.Key, tick: Tick) -> list[Floats]:
    block, clock = dynamics.new_block(key), np.zeros(1, _CLOCK)
    block[ARRIVAL] = -1
    for lane, script in enumerate(scripts):
        dynamics.states_in(block)[:, lane] = script.start
        clock["active"] |= (not script.starts_in_b) << lane
    cues = np.concatenate([script.cues(lane) for lane, script in enumerate(scripts)])
    cues = cues[np.argsort(cues["step"], kind="stable")]
    counts = [len(script.shown) for script in scripts]
    fields = np.zeros((len(scripts), max(counts), dynamics.rows), np.float32)
    status, steps = driver.PAUSED, driver.steps_per_call(dynamics)
    while status == driver.PAUSED:
        tick()
        status = _play(dynamics.kernel, block, clock, cues, fields, key, steps)
    driver.raise_on_failure(status, dynamics, block)
    return [field[:count] for field, count in zip(fields, counts, strict=True)]


def _whole_frames(
    dynamics: Dynamics, scripts: list[_Script], key: noise.Key, tick: Tick
) -> list[Floats]:
    """Each path up to where it takes the shortcut, if it does, and then along that."""
    shortcut_legs = (first_stream(n) for n, leg in enumerate(dynamics.legs) if leg.on_shortcut)
    boundary = next(shortcut_legs, None)
    parts = [script.parted(boundary) for script in scripts]
    fields = _frames(dynamics, [before for before, _ in parts], key, tick)
    rests = {lane: after for lane, (_, after) in enumerate(parts) if after}
    if rests and (shortcut := dynamics.shortcut):
        entered = [replace(s, start=shortcut.enter(fields[n][-1:])[0]) for n, s in rests.items()]
        for lane, states in zip(rests, _frames(shortcut.dynamics, entered, key, tick), strict=True):
            steps = scripts[lane].shown[-len(states) :]
            restored = shortcut.restore(states, steps, noise.subkey(key, _RESTORING))
            fields[lane] = np.r_[fields[lane][:-1], restored]
    return fields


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
    scripts = []
    for path in paths:
        streams, begins = genealogy.lineage(path)
        first, last = genealogy.waiting_steps[path], genealogy.total_steps[path]
        shown = np.linspace(first, last, min(frames, last - first + 1)).round().astype(np.int64)
        start = starts[streams[0]]
        in_b = bool(start[SNAPSHOT_RECORD] == np.inf)
        scripts.append(_Script(start[SNAPSHOT_STATE:], streams, begins, shown, in_b))
    return [
        dynamics.path(script.shown - script.shown[0], field)
        for script, field in zip(scripts, _whole_frames(dynamics, scripts, key, tick), strict=True)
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
                if (block[ARRIVAL, cue.lane] >= 0) != (cue.action == _END):
                    return driver.DIVERGED
                clock.active ^= 1 << cue.lane
        if arrived & clock.active:
            return driver.DIVERGED
        if clock.cue == len(cues):
            return driver.DONE
    return driver.PAUSED

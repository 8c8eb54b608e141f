"""Print the nanoseconds a site update of pyREVS's AMS, with a Numba model and 10 steps a call."""

import os
import tempfile
import time

import numba
import numpy as np
from pyrevs.core import ForwardModelBaseClass
from pyrevs.sampler import build_sampler

SITES, DX, DT, BETA, STEPS_PER_CALL = 59, 1 / 6, 0.01, 20, 10
SETTINGS = f"""
[sampler]
strategy = "ams"
[ams]
variant = "tams"
ntrajectories = 40
nsplititer = 200
end_time = 50.0
[trajectory]
step_size = {STEPS_PER_CALL * DT}
targetscore = 0.9
[runner]
type = "asyncio"
[runtime]
loglevel = "ERROR"
"""


@numba.njit(cache=True)
def advance(field, normals):
    for row in normals:
        old = field.copy()
        for i in range(1, SITES + 1):
            force = (old[i - 1] - 2 * old[i] + old[i + 1]) / DX**2 + old[i] - old[i] ** 3
            field[i] += DT * force + (2 * DT / (BETA * DX)) ** 0.5 * row[i - 1]


class AllenCahn(ForwardModelBaseClass):
    def _init_model(self, m_id, params):
        self.field = np.pad(np.full(SITES, 0.8), 1)
        self.generator = np.random.default_rng()  # m_id repeats, so it cannot be the seed
        # The model may run in another process, so calls are counted in a file.
        self.calls = np.memmap("calls", np.int64, "r+", shape=1).view(np.ndarray)

    def _advance(self, step, time, dt, noise, need_end_state):
        advance(self.field, noise)
        self.calls[0] += 1
        return dt

    def __setstate__(self, state):
        vars(self).update(state)
        self.calls = np.memmap("calls", np.int64, "r+", shape=1).view(np.ndarray)
        self.generator = np.random.default_rng()

    def get_current_state(self):
        return self.field.copy()

    def set_current_state(self, state):
        self.field = state.copy()

    def score(self):
        return 0.5 - self.field.mean() / 1.4

    def make_noise(self):
        return self.generator.standard_normal((STEPS_PER_CALL, SITES))


if __name__ == "__main__":
    advance(np.zeros(SITES + 2), np.zeros((1, SITES)))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        np.zeros(1, np.int64).tofile("calls")
        with open("input.toml", "w") as file:
            file.write(SETTINGS)
        sampler = build_sampler(AllenCahn, ["-i", "input.toml"])
        began = time.perf_counter()
        sampler.run()
        updates = np.fromfile("calls", np.int64)[0] * STEPS_PER_CALL * SITES
        print((time.perf_counter() - began) / updates * 1e9)

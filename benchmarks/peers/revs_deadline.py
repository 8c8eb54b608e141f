"""revs_deadline.py HORIZON DEPTH: print the least CPU seconds that pyREVS needs for 10%.

It runs the double well of examples/deadline.py, and is granted an ideal score: the fewest
iterations that reach a depth −ln P, and the least variance that they can leave.
"""

import math
import os
import sys
import tempfile

import numpy as np
from pyrevs.core import ForwardModelBaseClass
from pyrevs.sampler import build_sampler

DT, NOISE, REPLICAS = 0.01, math.sqrt(0.1), 20
SETTINGS = """
[sampler]
strategy = "ams"
[ams]
variant = "tams"
ntrajectories = {replicas}
nsplititer = {iterations}
end_time = {horizon}
[trajectory]
step_size = {dt}
targetscore = 0.99
[runner]
type = "asyncio"
[runtime]
loglevel = "ERROR"
"""


class DoubleWell(ForwardModelBaseClass):
    def _init_model(self, m_id, params):
        self.state, self.generator = (-1.0, 0.0), np.random.default_rng()

    def _advance(self, step, time, dt, noise, need_end_state):
        (x, y), kick = self.state, NOISE * math.sqrt(dt)
        self.state = x + dt * (x - x**3) + kick * noise[0], y - dt * 2 * y + kick * noise[1]
        return dt

    def __setstate__(self, state):
        vars(self).update(state, generator=np.random.default_rng())

    def get_current_state(self):
        return self.state

    def set_current_state(self, state):
        self.state = state

    def score(self):
        x, y = self.state
        nearness = math.exp(-8 * ((x - 1) ** 2 + y**2))
        # Arrivals must differ in score: pyREVS 1.1 never returns once all its replicas tie.
        return 0.99 + nearness / 100 if nearness > 0.9 else min((x + 1) / 2, 0.95)

    def make_noise(self):
        return self.generator.standard_normal(2).tolist()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        horizon, depth = map(float, sys.argv[1:])
        sizes = {"replicas": REPLICAS, "iterations": round(REPLICAS * depth)}
        with open("input.toml", "w") as file:
            file.write(SETTINGS.format(horizon=horizon, dt=DT, **sizes))
        sampler = build_sampler(DoubleWell, ["-i", "input.toml"])
        began = sum(os.times()[:4])
        sampler.run()
        print((sum(os.times()[:4]) - began) * depth / REPLICAS / 0.1**2)

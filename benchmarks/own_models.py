"""What users' equations cost: by the style they are written in, their checks, and their score."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.common import Result, nanoseconds_per_update
from rarefield import SDE, rate
from rarefield.kernels import noise
from rarefield.kernels.simd import LANES
from rarefield.models.contract import Numerics
from validation.textbook import DUFFING, FIELD, OWN_FIELD, THRESHOLD, WELL

_STEPS = 20_000


def _nanoseconds(model: SDE) -> float:
    dynamics = model.dynamics(model.set_up({}, Numerics(dt=0.02, scheme="rk4")))
    block = dynamics.new_block(noise.make_key(0))
    return nanoseconds_per_update(lambda: dynamics.run(block, _STEPS), _STEPS * LANES)


def styles() -> Iterator[Result]:
    def by_items(s, p):
        a, b, c = s
        return (
            a - a**3 + 0.5 * (b + c - 2 * a),
            b - b**3 + 0.5 * (a + c - 2 * b),
            c - c**3 + 0.5 * (a + b - 2 * c),
        )

    tuples = SDE(
        drift=by_items,
        noise=0.5,
        start=(-1, -1, -1),
        score=lambda s, p: s[0] + s[1] + s[2],
        in_a=lambda s, p: (s[0] + 1) ** 2 + (s[1] + 1) ** 2 + (s[2] + 1) ** 2 < 0.25,
        in_b=lambda s, p: (s[0] - 1) ** 2 + (s[1] - 1) ** 2 + (s[2] - 1) ** 2 < 0.25,
    )
    coupling, ones = 0.5 * np.roll(np.eye(3), 1, axis=0), np.ones(3)
    arrays = replace(
        tuples,
        drift=lambda x, p: x @ coupling + 0.5 * np.roll(x, 1) - x**3,
        score=lambda x, p: x.sum(),
        in_a=lambda x, p: np.linalg.norm(x + ones) < 0.5,
        in_b=lambda x, p: np.linalg.norm(x - ones) < 0.5,
    )
    ours, theirs = _nanoseconds(arrays), _nanoseconds(tuples)
    measured = f"{ours:.1f} ns against {theirs:.1f} ns"
    yield Result("a step in array style over tuple style", measured, ours / theirs, at_most=3)


def step_check() -> Iterator[Result]:
    for name, model, settings in [
        ("well", WELL, {"dt": 0.005, "scheme": "rk4"}),
        ("threshold", THRESHOLD, {"dt": 0.01, "scheme": "euler"}),
        ("Duffing", DUFFING, {"dt": 0.01, "scheme": "rk4"}),
        ("field", FIELD, {"dx": 0.25, "dt": 0.01, "scheme": "lm"}),
    ]:
        checked, plain = (
            min(rate(model=one, cores=1, **settings).cpu_seconds for _ in range(3))
            for one in (model, replace(model, discrete=True))
        )
        measured = f"{checked:.2f} s against {plain:.2f} s"
        yield Result(
            f"with the step's check over without, {name}", measured, checked / plain, at_most=1.5
        )


def automatic_score() -> Iterator[Result]:
    own, built_in = (
        min(
            rate(60, 10, model=model, dx=1 / 3, target_error=0.1, cores=1).cpu_seconds
            for _ in range(3)
        )
        for model in (OWN_FIELD, None)
    )
    measure = "10% at (10, 60) as a user's field with no score, over the built-in"
    yield Result(measure, f"{own:.1f} s against {built_in:.1f} s", own / built_in, at_most=5)

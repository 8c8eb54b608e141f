"""Users' equations, with the step left out, and then the score too."""

import math
from dataclasses import replace

import numpy as np

from rarefield import rate
from rarefield.formatting import with_error
from rarefield.models.contract import Numerics
from validation import textbook
from validation.applied import APPLIED
from validation.awkward import AWKWARD
from validation.common import Rows
from validation.textbook import KNOWN, TARGETS
from validation.unscored import UNSCORED

_MOST_SECONDS = 30
_STEP_BOUND = 0.03


def _answer(result):
    name = "log_alpha" if math.isnan(result.log_mfpt) else "log_mfpt"
    return getattr(result, name), getattr(result, f"{name}_error")


def row(name, result, expected, error, most_seconds=_MOST_SECONDS):
    value, own_error = _answer(result)
    gap = (value - expected) / math.hypot(own_error, error)
    cells = {
        "system": name,
        "ln T": with_error(value, own_error),
        "reference": f"{expected:.3f}",
        "gap / error": f"{gap:+.1f}",
        "dt": f"{result.dt:g}",
        "σ₀": f"{result.spread_ratio:.1f}",
        "CPU s": f"{result.cpu_seconds:.1f}",
    }
    if result.channel_shares:
        cells["channels, %"] = ", ".join(f"{100 * share:.0f}" for share in result.channel_shares)
    return cells, abs(gap) < 3 and result.reliable and result.cpu_seconds < most_seconds


def own_step() -> Rows:
    """With a score made by hand. The two hardest rows are beyond one."""
    for name, (model, parameters, expected, error) in KNOWN.items():
        if name not in ("Müller–Brown, β = 0.4", "Maier–Stein, k = 160"):
            yield row(
                name, rate(model=model, parameters=parameters, target_error=0.05), expected, error
            )
    for name, make in APPLIED.items():
        model, expected, error = make()
        yield row(name, rate(model=model, target_error=0.05), expected, error)


def given_step() -> Rows:
    """A result is right, or flagged."""
    well, threshold, duffing = (KNOWN[name] for name in ("well", "threshold", "Duffing, β = 20"))
    cases = [
        (f"well in {offset} + {scale:g} y", textbook.well_in_units(offset, scale), well, dt, None)
        for offset, scale, dt in [
            (288, 0.1, 1e-3), (288, 1, 1e-4), (10_000, 1, 5e-3), (101_325, 10, 1e-3), (0, 1e6, 5e-3)
        ]
    ]  # fmt: skip
    cases += [("threshold", threshold[0], threshold, dt, None) for dt in (0.01, 0.001)]
    cases += [
        ("Duffing, β = 20", duffing[0], duffing, dt, s) for s in (None, "lm") for dt in (0.01, 0.05)
    ]
    for name, model, (_, _, expected, error), dt, scheme in cases:
        result = rate(model=model, dt=dt, scheme=scheme)
        gap, error = result.log_mfpt - expected, math.hypot(result.log_mfpt_error, error)
        cells = {
            "system": name,
            "dt": f"{dt:g}",
            "scheme": result.scheme,
            "true error": with_error(gap, error),
            "`step_error`": with_error(result.step_error, result.step_error_uncertainty),
            "verdict": "reliable" if result.reliable else "flagged",
        }
        yield cells, not result.reliable or abs(gap) < math.log(1.1) + 3 * error


def step_bias() -> Rows:
    """The error that the automatic step leaves, measured to about 1%."""
    cases = {name: make() for name, make in AWKWARD.items()}
    for name in "well", "state noise", "threshold", "Duffing, β = 20", "Maier–Stein, k = 40":
        cases[name] = KNOWN[name][0], KNOWN[name][2]
    for name, (model, expected) in cases.items():
        result = rate(model=model, target_error=0.01)
        value, error = _answer(result)
        cells = {
            "system": name,
            "dt": f"{result.dt:g}",
            "error, %": with_error(100 * (value - expected), 100 * error),
        }
        yield cells, abs(value - expected) < _STEP_BOUND + 2 * error


def own_score() -> Rows:
    for name in "Müller–Brown, β = 0.4", "Maier–Stein, k = 160", "Duffing, β = 80":
        model, parameters, expected, error = KNOWN[name]
        model = textbook.unscored(model, TARGETS[model])
        yield row(name, rate(model=model, parameters=parameters, target_error=0.1), expected, error)
    own, built_in = (
        rate(60, 10, model=model, dx=1 / 3, target_error=0.1)
        for model in (textbook.OWN_FIELD, None)
    )
    name = f"Allen–Cahn as a field, (10, 60); built in, {built_in.cpu_seconds:.1f} s"
    yield row(name, own, 56.20, 0.04, 5 * built_in.cpu_seconds)
    for name, make in UNSCORED.items():
        model, expected, error = make()
        yield row(name, rate(model=model, target_error=0.1), expected, error)


def set_up_once(model):
    """The set-up is the same for every seed, and most of a small run's cost."""
    setup = replace(model.set_up({}, Numerics(scheme=model.default_scheme)), checks=())
    kind = type("SetUp", (type(model),), {"set_up": lambda *_: setup})
    return kind(**{name: value for name, value in vars(model).items() if name != "knowledge"})


def coverage_row(name: str, model, expected: float, runs: int) -> tuple[dict, bool]:
    """With as few replicas as a target error of 10% calls for."""
    model = set_up_once(model)
    results = [rate(model=model, replicas=256, target_error=0.1, seed=s) for s in range(runs)]
    held = sum(r.log_mfpt_low <= expected <= r.log_mfpt_high for r in results)
    cells = {
        "system": name,
        "mean error": f"{np.mean([r.log_mfpt for r in results]) - expected:+.3f}",
        "mean error bar": f"{np.mean([r.log_mfpt_error for r in results]):.3f}",
        "actual scatter": f"{np.std([r.log_mfpt for r in results], ddof=1):.3f}",
        "95% interval holds": f"{held} of {runs}",
        "flagged": f"{sum(not r.reliable for r in results)}",
    }
    return cells, held >= 0.9 * runs


def own_coverage() -> Rows:
    for name in "two unequal channels", "stiff and non-gradient", "six dimensions":
        yield coverage_row(name, *UNSCORED[name]()[:2], runs=100)

"""Importance sampling against our own AMS: CPU time of sampling, for equal error."""

from collections.abc import Iterator

from benchmarks.common import Result
from benchmarks.kernels import kernel_nanoseconds
from rarefield.allen_cahn.model import allen_cahn
from validation import textbook
from validation.steering import Timed, over_the_grid

_MAIER_STEIN = {"model": textbook.unscored(textbook.MAIER_STEIN, (1, 0)), "parameters": {"k": 160}}
_TARGETS = {
    "(5, 300)": ({"beta": 300, "length": 5}, 100),
    "(10, 150)": ({"beta": 150, "length": 10}, 100),
    "(28, 80)": ({"beta": 80, "length": 28}, 10),
    "Maier–Stein, k = 160": (_MAIER_STEIN, 20),
    "a user's field at (10, 60)": ({"model": textbook.OWN_FIELD}, 20),
}


def weak_noise() -> Iterator[Result]:
    """The errors of 40 realisations each leave a ratio uncertain by about a third."""
    for name, (point, target) in _TARGETS.items():
        ours, ams = (
            Timed.of(**point, method=method, realisations=40).seconds_for_a_tenth
            for method in ("importance", "ams")
        )
        measured = f"{ours * 1e3:.3g} ms against {ams:.3g} s"
        yield Result(
            f"time to 10% at {name}, AMS over steering", measured, ams / ours, at_least=target
        )


def default_grid() -> Iterator[Result]:
    fastest, ams = over_the_grid("fastest"), over_the_grid("ams")
    ours, theirs = (sum(one.seconds for one in runs.values()) for runs in (fastest, ams))
    measured = f"{ours:.0f} s against {theirs:.0f} s"
    yield Result("the default grid at 3%, AMS over `fastest`", measured, theirs / ours, at_least=4)
    gains = {
        point: ams[point].seconds_for_a_tenth / one.seconds_for_a_tenth
        for point, one in fastest.items()
        if one.result.method == "importance"
    }
    least = min(gains, key=gains.get)
    measure = f"the least gain of the {len(gains)} points that it steers"
    yield Result(measure, f"at {least}", gains[least], at_least=1)


def window_legs() -> Iterator[Result]:
    """Idle lanes count as cost. The bare kernel steps the whole field, with its score and sets."""
    for beta in 14, 24, 45, 80:
        run = Timed.of(beta, 28, realisations=8)
        ours, bare = run.seconds / run.result.site_updates * 1e9, kernel_nanoseconds(allen_cahn, 28)
        measure = f"a site update of AMS with the window at (28, {beta}), over the bare kernel's"
        yield Result(measure, f"{ours:.2f} ns against {bare:.2f} ns", ours / bare, at_most=1.5)

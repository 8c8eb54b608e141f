"""Numbers as people read them, in the terminal and in the report."""

import math
from collections.abc import Mapping
from typing import Any


def with_error(value: float, error: float) -> str:
    """Two digits of the error, and the value to match."""
    if not math.isfinite(value):
        return "–"
    if not 0 < error < math.inf:
        return f"{value:.4g} ± ?"
    if not 1e-6 < error < 1e6:
        power = math.floor(math.log10(max(abs(value), error)))
        if abs(power) > 5:
            return f"({with_error(value / 10**power, error / 10**power)})e{power:+d}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def from_logarithm(logarithm: float) -> str:
    """e to a power that may be far beyond floating point."""
    if not math.isfinite(logarithm):
        return "–"
    exponent = math.floor(logarithm / math.log(10) + 0.0003)
    return f"{math.exp(logarithm - exponent * math.log(10)):.2f}e{exponent:+d}"


def as_time(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.0f} h"


def numbers_in_words(numbers: Any) -> str:
    """One, or the first few of a row; with digits enough for a well far from the origin."""
    listed = [f"{number:.10g}" for number in numbers[:6]] + ["…"] * (len(numbers) > 6)
    return listed[0] if len(listed) == 1 else f"({', '.join(listed)})"


def where_in_words(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{'β' if n == 'beta' else n} = {value:g}" for n, value in parameters.items())


def variables_in_words(rows: Any, name: str = "x") -> str:
    """The numbers of a state that weigh most in some rows, as in "x[1] and x[2]"."""
    weights = (rows**2).sum(axis=0)
    names = [f"{name}[{n}]" for n, weight in enumerate(weights) if weight > 0.05 * weights.max()]
    listed = " and ".join(names) if len(names) < 5 else f"{', '.join(names[:3])} and others"
    return f"a mixture of {listed}" if len(names) > len(rows) else listed

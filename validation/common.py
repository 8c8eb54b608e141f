import math
from collections.abc import Iterator

from rarefield import Rate
from rarefield.formatting import with_error

# A check yields the cells of a row, and whether the row passes.
Rows = Iterator[tuple[dict[str, str], bool]]


def where(length: float, beta: float) -> dict[str, str]:
    return {"L": "2π" if length == 2 * math.pi else f"{length:g}", "β": f"{beta:g}"}


def log_mfpt(result: Rate) -> str:
    return with_error(result.log_mfpt, result.log_mfpt_error)


def deviations(result: Rate, value: float, error: float) -> float:
    return (result.log_mfpt - value) / math.hypot(result.log_mfpt_error, error)

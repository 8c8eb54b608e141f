"""Times and sizes, as SLURM writes them or with a unit."""

import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rarefield.planning.values import read_number, read_whole_number

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_MEGABYTES_IN = {"k": 1 / 1024, "m": 1, "g": 1024, "t": 1024**2}
_DECIMAL = r"\d+\.?\d*|\.\d+"
_CLOCK = re.compile(r"(?:(\d+)-)?(\d+(?::\d+){0,2})")
_AMOUNT = re.compile(rf"({_DECIMAL})\s*([a-z]+)\s*")


def _spelled_seconds(value: Any) -> float | None:
    """None for a time that names no unit."""
    text = str(value).strip().lower()
    if (clock := _CLOCK.fullmatch(text)) and not text.isdigit():
        days, parts = clock[1], [int(part) for part in clock[2].split(":")]
        # As SLURM reads them: minutes:seconds, but days-hours:minutes.
        units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
        return int(days or 0) * 86400 + sum(p * u for p, u in zip(parts, units, strict=False))
    text = re.sub(r"^(\d+\s*h\s*\d\d)$", r"\1min", text)  # 1h30
    amounts = _AMOUNT.findall(text)
    if amounts and not _AMOUNT.sub("", text) and all(unit in _SECONDS_IN for _, unit in amounts):
        return sum(float(number) * _SECONDS_IN[unit] for number, unit in amounts)
    return None


def _require_number(value: Any, kind: str, examples: str) -> None:
    try:
        read_number(value)
    except ValueError:
        raise ValueError(f"{value!r} is not {kind}; write it like {examples}") from None


def read_minutes(value: Any) -> int:
    if (seconds := _spelled_seconds(value)) is not None:
        return math.ceil(round(seconds / 60, 6))
    _require_number(value, "a time", "720, 12:00:00, 1-00:00:00 or 1.5h")
    return read_whole_number(value)


def read_seconds(value: Any) -> float:
    if (seconds := _spelled_seconds(value)) is not None:
        return float(seconds)
    _require_number(value, "a time", "120, 00:02:00 or 2min")
    return read_number(value)


def read_megabytes(value: Any) -> int:
    """As in SLURM, a G is 1024 M."""
    if size := re.fullmatch(rf"({_DECIMAL})\s*([kmgt])(?:i?[bo]|i)?", str(value).strip().lower()):
        return math.ceil(float(size[1]) * _MEGABYTES_IN[size[2]])
    _require_number(value, "a size", "4000, 4G or 1.5GB")
    return read_whole_number(value)


Minutes = Annotated[int, Field(ge=1), BeforeValidator(read_minutes)]
Seconds = Annotated[float, Field(gt=0), BeforeValidator(read_seconds)]
Megabytes = Annotated[int, Field(ge=1), BeforeValidator(read_megabytes)]

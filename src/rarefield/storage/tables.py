"""CSV files in which a user's text stays text."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from rarefield.storage import files

# What a spreadsheet takes for a formula, a date or a number, and pandas for a number or a gap.
_MISREAD = re.compile(
    r"\s*([=+\-@'#].*|[\d\s.,:/%$()+-]+(e[+-]?\d+)?|1\.#\w+|inf(inity)?|n/?a|<na>|nan|null|none"
    r"|true|false)\s*",
    re.IGNORECASE | re.DOTALL,
)
# Labels that were numbers or truth values in the first place, and read back as they are.
_PLAIN = re.compile(r"(?!-0$)-?(0|[1-9]\d{0,14})(\.(0|(?!0000)\d{0,14}[1-9]))?|True|False")


def _as_text(cell: Any) -> Any:
    """Quotes do not protect a cell. An apostrophe does, and is the one thing to strip."""
    is_misread = isinstance(cell, str) and _MISREAD.fullmatch(cell) and not _PLAIN.fullmatch(cell)
    return f"'{cell}" if is_misread else cell


def write_table(path: Path, table: pd.DataFrame) -> None:
    texts = table.select_dtypes(exclude=["number", "bool"])
    files.write_text(path, table.assign(**texts.map(_as_text)).to_csv(index=False))

"""Printing JSON."""

import json
import math
from dataclasses import is_dataclass
from typing import Any


def _finite(value: Any) -> Any:
    if is_dataclass(value):
        return {name: _finite(item) for name, item in vars(value).items()}
    if isinstance(value, list | tuple):
        return [*map(_finite, value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(values: dict[str, Any]) -> None:
    """Strict JSON, which has null for what is not finite."""
    print(json.dumps({key: _finite(v) for key, v in values.items()}, indent=2, allow_nan=False))

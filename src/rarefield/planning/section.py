"""What every part of a config has in common: how its keys are read."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any

import pydantic
from pydantic import BaseModel, BeforeValidator, ConfigDict

_SYNONYMS = {"β": "beta", "l": "L", "length": "L", "realizations": "realisations"}


def as_list(value: Any) -> Any:
    return [] if value is None else value if isinstance(value, list) else [value]


Text = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, int | float) else v)]
Word = BeforeValidator(lambda v: v.strip().lower() if isinstance(v, str) else v)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        known, tidy = list(cls.model_fields), {}
        for written, value in given.items():
            key = canonical_key(written)
            if key not in known:
                raise ValueError(f"unknown key {written!r}; {suggestion(key, known)}")
            if key in tidy:
                raise ValueError(f"{key} is given twice, once as {written!r}; keep one")
            tidy[key] = value
        optional = {key for key in tidy if cls.model_fields[key].default is None}
        # A key left empty is a key left out, unless empty means an automatic choice.
        tidy = {key: value for key, value in tidy.items() if value is not None or key in optional}
        return {k: None if k in optional and _is_auto(v) else v for k, v in tidy.items()}


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def canonical_key(written: Any) -> str:
    key = str(written).strip("\N{BYTE ORDER MARK} ").lower().replace("-", "_")
    return _SYNONYMS.get(key, key)


def suggestion(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word, known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known) or 'none'}"

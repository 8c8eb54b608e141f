"""The typed schema of a config, with every default. docs/config.md describes the keys."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import pydantic
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from rarefield.errors import InputError
from rarefield.models import loading
from rarefield.models.built_in import StudyName
from rarefield.models.contract import Method, Scheme, Score
from rarefield.planning.config_file import read_config_file
from rarefield.planning.values import Axis, Count, Number, Positive, Whole, read_whole_number
from rarefield.statistics.precision import MAX_REALISATIONS

MAX_REPLICAS = 1_000_000
MAIN_SWEEP = "main"

_SYNONYMS = {"β": "beta", "l": "L", "length": "L", "realizations": "realisations"}


def _check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,99}", name):
        raise ValueError(
            f"{name!r} cannot name a folder; use up to 100 letters, digits, '_', '-' and '.', "
            "starting with a letter or digit"
        )
    return name


def _as_list(value: Any) -> Any:
    return [] if value is None else value if isinstance(value, list) else [value]


Text = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, int | float) else v)]
Name = Annotated[Text, AfterValidator(_check_name)]
SlurmName = Annotated[Text, Field(pattern=r"^\w[\w@.,:+-]*$")]
Word = BeforeValidator(lambda v: v.strip().lower() if isinstance(v, str) else v)
Replicas = Annotated[int, Field(ge=2, le=MAX_REPLICAS), BeforeValidator(read_whole_number)]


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
        return {k: None if k in optional and _is_auto(v) else v for k, v in tidy.items()}


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def canonical_key(written: Any) -> str:
    key = str(written).strip("\N{BYTE ORDER MARK} ").lower().replace("-", "_")
    return _SYNONYMS.get(key, key)


def suggestion(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word, known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known) or 'none'}"


class Settings(Section):
    """How a point is sampled. None leaves the choice to rarefield."""

    replicas: Replicas | None = None
    realisations: Annotated[Whole, Field(ge=1, le=MAX_REALISATIONS)] = 20
    seed: Annotated[Whole, Field(ge=0)] = 0
    killed: Count | None = None
    target_error: Annotated[Positive, Field(lt=1)] | None = None
    time_budget: Positive | None = None
    method: Annotated[Method, Word] | None = None
    score: Annotated[Score, Word] | None = None
    scheme: Annotated[Scheme, Word] | None = None
    dx: Positive | None = None
    dt: Positive | None = None

    def overridden_by(self, other: "Settings") -> "Settings":
        given = other.model_fields_set & set(Settings.model_fields)
        values = {
            key: getattr(other if key in given else self, key) for key in Settings.model_fields
        }
        return Settings.model_construct(**values)


class Grid(Settings):
    """Every combination of the parameters' values."""

    beta: Axis | None = None
    L: Axis | None = None
    parameters: dict[str, Axis] = {}

    @property
    def axes(self) -> dict[str, list[float]]:
        named = {key: values for key in ("beta", "L") if (values := getattr(self, key))}
        if twice := set(named) & set(self.parameters):
            raise InputError(f"{twice.pop()} is given twice, once under parameters; keep one")
        return named | self.parameters


class Sweep(Grid):
    """A grid, and further points with settings of their own."""

    points: Annotated[list[Grid], BeforeValidator(_as_list)] = []
    model: str | None = None


class Cluster(Section):
    """Where the work runs. Nothing here changes a result."""

    backend: Annotated[Literal["local", "slurm", "scheduler"], Word] = "local"
    jobs: Count = 4
    cores: Count = 1
    minutes: Count = 240
    memory_mb: Count | None = None
    account: SlurmName | None = None
    partition: SlurmName | None = None
    setup: Annotated[list[str], BeforeValidator(_as_list)] = []
    host: str | None = None
    tls: bool = True
    address: str | None = None
    tls_ca: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    checkpoint_seconds: Positive = 120.0

    @pydantic.model_validator(mode="after")
    def _check_scheduler(self) -> Self:
        if (self.backend == "scheduler") != (self.address is not None):
            raise ValueError("backend: scheduler and address go together; give both or neither")
        if self.address and self.address.startswith("tls:") != bool(self.tls_ca and self.tls_cert):
            raise ValueError("a tls:// address goes with tls_ca and tls_cert; give all or none")
        return self


class Config(Sweep):
    name: Name = "default"
    description: Text = ""
    instanton_tolerance: Annotated[Number, Field(gt=0)] = 0.15
    sweeps: dict[Name, Sweep] = {}
    studies: dict[StudyName, Annotated[list[Name], BeforeValidator(_as_list)]] = {}
    cluster: Cluster = Field(default_factory=Cluster)


_BOUNDS = {
    "greater_than": "is too small; choose a value above {gt:g}",
    "greater_than_equal": "is too small; choose at least {ge:g}",
    "less_than": "is too large; choose a value below {lt:g}",
    "less_than_equal": "is past the limit of {le:,}; choose at most that",
    "literal_error": "is unknown; choose {expected}",
    "model_type": "is not a set of keys; write it as {{key: value, ...}}",
    "dict_type": "is not a set of keys; write it as {{key: value, ...}}",
}

S = TypeVar("S", bound=Section)


def validate(section: type[S], values: Mapping[str, Any]) -> S:
    """Check values against a part of the schema, with a one-line error."""
    try:
        return section.model_validate(values)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
    key = ".".join(str(part) for part in first["loc"] if part != "[key]")
    if first["type"] == "value_error":
        raise InputError(f"{key}: {first['ctx']['error']}".removeprefix(": "))
    problem = _BOUNDS.get(first["type"], f"is wrong: {first['msg'].lower()}")
    raise InputError(f"{key} = {first['input']} {problem.format(**first.get('ctx', {}))}")


def _anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A model's file is named from the config's folder."""
    values = dict(values)
    for key, value in values.items():
        if canonical_key(key) == "model" and isinstance(value, str):
            values[key] = loading.anchor(value, folder)
        elif canonical_key(key) == "sweeps" and isinstance(value, dict):
            values[key] = {
                name: _anchored(sweep, folder) if isinstance(sweep, dict) else sweep
                for name, sweep in value.items()
            }
    return values


def _merged(base: dict[str, Any], update: dict[str, Any]) -> dict[str, Any]:
    replaced = {canonical_key(key) for key in update}
    merged = {key: value for key, value in base.items() if canonical_key(key) not in replaced}
    for key, value in update.items():
        if key in ("cluster", "parameters") and isinstance(value, dict):
            value = (base[key] if isinstance(base.get(key), dict) else {}) | value
        merged[key] = value
    return merged


def load_config(*files: Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """Later files override earlier ones, and `overrides` all of them."""
    values: dict[str, Any] = {}
    for file in files:
        values = _merged(values, _anchored(read_config_file(file), file.parent))
    return validate(Config, _merged(values, _anchored(dict(overrides or {}), Path.cwd())))

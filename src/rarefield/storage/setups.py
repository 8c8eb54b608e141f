"""A set-up as a file."""

import zipfile
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from rarefield.models.setup import SEARCHED, Check, Choices, ExitSetup, Leg, Setup
from rarefield.models.stratum import Stratum
from rarefield.storage import files


def _flattened(setup: Setup, prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Returns what goes in the header, and adds the arrays to those given."""
    values = {field.name: getattr(setup, field.name) for field in fields(Setup)}
    own = {name: values.pop(name) for name, v in [*values.items()] if isinstance(v, np.ndarray)}
    arrays |= {prefix + name: array for name, array in (own | dict(setup.tables)).items()}
    arrays |= {f"{prefix}shortcut.{name}": array for name, array in setup.shortcut.items()}
    checks = [
        vars(check) | {"setup": _flattened(check.setup, f"{prefix}{check.kind}.", arrays)}
        for check in setup.checks
    ]
    exits = [
        vars(one)
        | {"setup": one.setup and _flattened(one.setup, f"{prefix}exit{n}.", arrays)}
        | {"stratum": one.stratum and asdict(one.stratum)}
        for n, one in enumerate(setup.exits)
    ]
    names = {"arrays": list(own), "tables": list(setup.tables), "shortcut": list(setup.shortcut)}
    legs = [asdict(leg) for leg in setup.legs]
    parts = {"choices": asdict(setup.choices), "checks": checks, "legs": legs, "exits": exits}
    return values | names | parts


def _restored(values: dict[str, Any], prefix: str, arrays: dict[str, np.ndarray]) -> Setup:
    checks = [
        Check(setup=_restored(check.pop("setup"), f"{prefix}{check['kind']}.", arrays), **check)
        for check in values.pop("checks")
    ]
    exits = values.pop("exits", [])
    for n, one in enumerate(exits):
        one["setup"] = one["setup"] and _restored(one["setup"], f"{prefix}exit{n}.", arrays)
        one["stratum"] = one.get("stratum") and Stratum(**one["stratum"])
    values["exits"] = tuple(ExitSetup(**one) for one in exits)
    own, tables = ({n: arrays[prefix + n] for n in values.pop(key)} for key in ("arrays", "tables"))
    values |= own
    values["shortcut"] = {name: arrays[f"{prefix}shortcut.{name}"] for name in values["shortcut"]}
    values["legs"] = tuple(Leg(**leg) for leg in values["legs"])
    choices = Choices(**values.pop("choices"))
    return Setup(choices=choices, tables=tables, checks=tuple(checks), **values)


def write_setup(path: Path, digest: str, setup: Setup) -> None:
    """Where several runs set one point up at once, the first to finish is kept."""
    arrays: dict[str, np.ndarray] = {}
    header = {"point": digest, "setup": _flattened(setup, "", arrays)}
    files.write_archive(path, header, arrays, compress=True, keep_existing=True)


def is_checked(path: Path) -> bool:
    """Whether it had today's checks when it was made. Little of the file is read."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{SEARCHED}.npy" in archive.namelist()
    except zipfile.BadZipFile:
        return False


def read_setup(path: Path, digest: str) -> Setup:
    header, arrays = files.read_archive(path)
    if header.get("point") != digest or "setup" not in header:
        raise files.DamagedFileError(f"{path} is not this point's set-up")
    return _restored(header["setup"], "", arrays)

"""A set-up as a file."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from rarefield.models.setup import Choices, Setup
from rarefield.storage import files


def write_setup(path: Path, digest: str, setup: Setup) -> None:
    """Where several runs set one point up at once, the first to finish is kept."""
    values = {field.name: getattr(setup, field.name) for field in fields(Setup)}
    arrays = {name: values.pop(name) for name, v in [*values.items()] if isinstance(v, np.ndarray)}
    header = {"point": digest, "setup": values | {"choices": asdict(setup.choices)}}
    files.write_archive(path, header, arrays, compress=True, keep_existing=True)


def read_setup(path: Path, digest: str) -> Setup:
    header, arrays = files.read_archive(path)
    if header.get("point") != digest or "setup" not in header:
        raise files.DamagedFileError(f"{path} is not this point's set-up")
    values: dict[str, Any] = header["setup"] | arrays
    return Setup(choices=Choices(**values.pop("choices")), **values)

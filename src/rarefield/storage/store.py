"""Finished realisations: one small file each, in a folder named by the point's digest."""

import json
import logging
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from rarefield.planning.point import Point
from rarefield.sampling.genealogy import Genealogy
from rarefield.sampling.realisation import Arrays, Outcome
from rarefield.storage import files

log = logging.getLogger(__name__)

GENEALOGY_ARRAYS = ("segments", "leaves", "total_steps", "waiting_steps")
_ABANDONED_AFTER_SECONDS = 3600


@dataclass(frozen=True)
class Record:
    """A finished realisation. `details` are the grid and choices of the model."""

    outcome: Outcome
    details: dict[str, Any]
    arrays: Arrays

    @property
    def genealogy(self) -> Genealogy:
        return Genealogy(*(self.arrays[name] for name in GENEALOGY_ARRAYS))


@dataclass(frozen=True)
class Setback:
    """Why a point has fewer realisations than it should."""

    status: Literal["failed", "out_of_budget"]
    message: str


class Store:
    def __init__(self, results: Path) -> None:
        self.root = results.absolute() / "realisations"

    def folder(self, digest: str) -> Path:
        # Two levels, so that no folder holds more than a few hundred others.
        return self.root / digest[:2] / digest

    def checkpoint(self, point: Point, index: int) -> Path:
        return self.folder(point.digest) / f"{index}.checkpoint"

    def finished(self, point: Point) -> set[int]:
        """The realisations that have a file, sound or not."""
        names = (path.stem for path in self.folder(point.digest).glob("*.npz"))
        return {int(name) for name in names if name.isdigit()}

    def save(self, point: Point, index: int, record: Record) -> None:
        header = {
            "point": point.digest,
            "index": index,
            "settings": point.identity,
            "outcome": asdict(record.outcome),
            "details": record.details,
        }
        path = self.folder(point.digest) / f"{index}.npz"
        files.write_archive(path, header, record.arrays, compress=True)
        files.remove(self.checkpoint(point, index))

    def read(self, digest: str, index: int) -> tuple[Record, dict[str, Any]]:
        """A realisation, and the settings of its point."""
        path = self.folder(digest) / f"{index}.npz"
        header, arrays = files.read_archive(path)
        if (header.get("point"), header.get("index")) != (digest, index):
            raise files.DamagedFileError(f"{path} belongs to another realisation")
        return Record(Outcome(**header["outcome"]), header["details"], arrays), header["settings"]

    def load(self, point: Point, index: int) -> Record | None:
        """A realisation, or None if it must be computed. A damaged file is named and removed."""
        try:
            return self.read(point.digest, index)[0]
        except FileNotFoundError:
            return None
        except files.DamagedFileError as error:
            log.warning("%s; computing it again", error)
            files.remove(self.folder(point.digest) / f"{index}.npz")
            return None

    def _setback_file(self, point: Point) -> Path:
        return self.folder(point.digest) / "setback.json"

    def note_setback(self, point: Point, setback: Setback) -> None:
        files.write_text(self._setback_file(point), json.dumps(asdict(setback)))

    def setback(self, point: Point) -> Setback | None:
        try:
            return Setback(**json.loads(self._setback_file(point).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def reopen(self, point: Point) -> None:
        """Give a point another try, and clear away what killed runs left half written."""
        files.remove(self._setback_file(point))
        for path in self.folder(point.digest).glob(f"{files.TEMPORARY_PREFIX}*"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                    path.unlink()

"""The `cluster` section of a config."""

import itertools
import re
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import BeforeValidator, WrapValidator

from rarefield.planning.sbatch_options import MEMORY, SbatchOptions, read_options
from rarefield.planning.section import Section, Text, Word, as_list
from rarefield.planning.units import Megabytes, Minutes, Seconds, read_megabytes
from rarefield.planning.values import Count


def _read_names(value: Any) -> str:
    """SLURM takes several partitions with commas between them."""
    names = ",".join(part.strip() for item in as_list(value) for part in str(item).split(","))
    # sinfo marks the default partition with a star.
    if not re.fullmatch(r"\w[\w@.,:+-]*", names := re.sub(r"\*(?=,|$)", "", names)):
        raise ValueError(f"{value!r} is not a name in SLURM; give it as sinfo or sacctmgr shows it")
    return names


def _read_features(value: Any) -> Any:
    return "&".join(map(str, value)) if isinstance(value, list) else value


def _or_false(value: Any, read: Any) -> Any:
    return False if str(value).strip().lower() in ("false", "no", "off") else read(value)


SlurmName = Annotated[str, BeforeValidator(_read_names)]


class Cluster(Section):
    """Where the work runs. Nothing here changes a result."""

    backend: Annotated[Literal["local", "slurm", "scheduler"], Word] = "local"
    jobs: Count = 4
    cores: Count = 1
    minutes: Minutes = 240
    memory_mb: Annotated[Megabytes, WrapValidator(_or_false)] | None = None
    account: SlurmName | None = None
    partition: SlurmName | None = None
    qos: SlurmName | None = None
    constraint: Annotated[Text, BeforeValidator(_read_features)] | None = None
    sbatch_options: SbatchOptions = []
    setup: Annotated[list[str], BeforeValidator(as_list)] = []
    host: str | None = None
    tls: bool = True
    address: str | None = None
    tls_ca: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    checkpoint_seconds: Seconds = 120.0

    @pydantic.model_validator(mode="after")
    def _check_scheduler(self) -> Self:
        if (self.backend == "scheduler") != (self.address is not None):
            raise ValueError("backend: scheduler and address go together; give both or neither")
        if self.address and self.address.startswith("tls:") != bool(self.tls_ca and self.tls_cert):
            raise ValueError("a tls:// address goes with tls_ca and tls_cert; give all or none")
        return self

    @property
    def setup_lines(self) -> tuple[list[str], list[str]]:
        """The head, in which sbatch reads #SBATCH lines, and the rest from the first command on."""
        lines = [line for lines in self.setup for line in lines.splitlines()]
        head = list(itertools.takewhile(lambda line: line.strip()[:1] in ("", "#"), lines))
        return head, lines[len(head) :]

    @property
    def options(self) -> list[str]:
        """All that the config says to sbatch. Where an option is repeated, the last counts."""
        keys = "account", "partition", "qos", "constraint"
        named = [f"--{key}={value}" for key in keys if (value := getattr(self, key))]
        return [*named, *self.sbatch_options]

    @property
    def options_in_setup(self) -> list[str]:
        found = []
        for line in self.setup_lines[0]:
            with suppress(ValueError):  # such as --time, which the command line overrides anyway
                found += read_options(line) if line.startswith("#SBATCH") else []
        return found

    def memory(self, planned_mb: int) -> tuple[str, int] | None:
        """The option that asks for memory, and its size; one only, as sbatch refuses two."""
        for match in filter(None, map(MEMORY.fullmatch, reversed(self.options))):
            return match[1].lower(), read_megabytes(match[2])
        return None if self.memory_mb is False else ("mem", self.memory_mb or planned_mb)

    def checkpoint_seconds_within(self, minutes: int) -> float:
        """A job that never lives to write a checkpoint would leave nothing to the next."""
        return min(self.checkpoint_seconds, 60 * minutes / 4)

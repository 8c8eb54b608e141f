"""The `cluster` section of a config."""

from typing import Annotated, Literal, Self

import pydantic
from pydantic import BeforeValidator, Field

from rarefield.planning.section import Section, Text, Word, as_list
from rarefield.planning.values import Count, Positive

SlurmName = Annotated[Text, Field(pattern=r"^\w[\w@.,:+-]*$")]


class Cluster(Section):
    """Where the work runs. Nothing here changes a result."""

    backend: Annotated[Literal["local", "slurm", "scheduler"], Word] = "local"
    jobs: Count = 4
    cores: Count = 1
    minutes: Count = 240
    memory_mb: Count | None = None
    account: SlurmName | None = None
    partition: SlurmName | None = None
    setup: Annotated[list[str], BeforeValidator(as_list)] = []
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

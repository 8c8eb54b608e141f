"""Dask's undocumented parts."""

import time
from typing import Any

from rarefield.internals import relying_on

__all__ = ["get_ip"]

_LIBRARY = "distributed", "2026.11"

with relying_on(*_LIBRARY):
    from distributed.core import Status
    from distributed.utils import get_ip

    _ENDED = Status.closing, Status.closed


@relying_on(*_LIBRARY)
def has_ended(worker: Any) -> bool:
    return worker.status in _ENDED


@relying_on(*_LIBRARY)
def workers_of(cluster: Any, heard_within: float = float("inf")) -> dict[str, str]:
    """The addresses of a local scheduler's workers, by their names."""
    scheduler = cluster.scheduler
    # A copy, since the scheduler's own thread may change it.
    workers = filter(None, map(scheduler.workers.get, scheduler.aliases.copy().values()))
    return {one.name: one.address for one in workers if time.time() - one.last_seen < heard_within}

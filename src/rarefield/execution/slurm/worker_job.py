"""What a job of Dask workers does on its node."""

import logging
import socket
import time
from urllib.parse import urlsplit

from rarefield.errors import SimulationError
from rarefield.execution.crew import Crew
from rarefield.execution.slurm.tenure import Tenure

log = logging.getLogger(__name__)

_KNOCKS, _KNOCK_SECONDS = 3, 4


def why_unreachable(address: str) -> str | None:
    parts, problem = urlsplit(address), None
    for knock in range(_KNOCKS):
        time.sleep(knock)
        try:
            socket.create_connection((parts.hostname, parts.port or 0), _KNOCK_SECONDS).close()
        except OSError as error:
            problem = error.strerror or str(error)
        else:
            return None
    return problem


def serve(address: str, cores: int, tenure: Tenure) -> None:
    """Until the scheduler, or the run's hold on its folder, is gone."""
    log.info("%d workers on %s, for the scheduler at %s", cores, socket.gethostname(), address)
    tenure.require()
    if problem := why_unreachable(address):
        raise SimulationError(
            f"cannot reach the scheduler at {address}: {problem}; set cluster.host to an address "
            "that the nodes can reach, or use `rarefield run --slurm`, which needs none"
        )
    with Crew(address, cores, tenure.folder) as crew:
        while tenure.held:
            if crew.departures():
                if problem := why_unreachable(address):
                    log.info("the scheduler is gone: %s", problem)
                    return
                crew.refill()
            time.sleep(0.5)

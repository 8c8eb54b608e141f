"""Running the steps that follow the sampling in forks of one process, which imports for them all.

A step's own process lends the fork its arguments, environment and output, and waits. Without a
server, as in a module or on another machine, it does the work itself.
"""

import atexit
import json
import os
import socket
import struct
import subprocess
import sys
import uuid
from functools import cache

_ADDRESS = "RAREFIELD_STEP_SERVER"
_SERVED = {"reduce", "analyse", "draw", "paths", "study", "draw-study", "report"}
# As Snakemake sets them for a job of one thread. A library with threads would not survive a fork.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
STREAMS = [1, 2]


@cache
def start_server() -> None:
    """It leaves when this process does. Only Linux forks safely once the libraries are loaded."""
    if sys.platform != "linux":
        return
    name = f"rarefield-{uuid.uuid4().hex}"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"\0{name}")
        listener.listen()
        server = subprocess.Popen(
            [sys.executable, "-m", "rarefield.cli.step_server", str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | _ONE_THREAD,
        )
    os.environ[_ADDRESS] = name
    atexit.register(server.communicate)


def is_own(connection: socket.socket) -> bool:
    """Whether the other end is this user's. Such a socket has no file, and so no permissions."""
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return struct.unpack("iII", credentials)[1] == os.getuid()


def hand_over(arguments: list[str]) -> None:
    """Exit with the step's status if a server takes it. Otherwise return."""
    name, is_step = os.environ.get(_ADDRESS), arguments[:2] == ["step", "--log"]
    if not (name and is_step and _SERVED.intersection(arguments[3:4])):
        return
    request = {"arguments": arguments, "environment": dict(os.environ), "folder": os.getcwd()}
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(f"\0{name}")
            if not is_own(connection):
                return
            socket.send_fds(connection, [b"\n"], STREAMS)
            connection.sendall(json.dumps(request).encode() + b"\n")
            status = connection.recv(1)
        except OSError:
            return
        except KeyboardInterrupt:
            sys.exit(130)
    # A fork that was killed says nothing. Steps can be repeated, so this process then tries.
    if status:
        sys.exit(status[0])

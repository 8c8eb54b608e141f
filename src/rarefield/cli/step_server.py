"""The process that steps are forked from; `execution.warm_steps` starts it and calls on it."""

import gc
import importlib
import json
import os
import select
import signal
import socket
import sys
import threading
import traceback
from contextlib import suppress
from typing import NoReturn

from rarefield import cli
from rarefield.execution import warm_steps
from rarefield.models import built_in

_NEEDED = "rarefield.execution.reduce", "rarefield.report.page", "dask.array"


def _warm_up() -> None:
    gc.disable()
    for module in _NEEDED:
        importlib.import_module(module)
    built_in.model(built_in.DEFAULT)
    importlib.import_module("rarefield.report.style").load_fonts()
    gc.freeze()
    gc.enable()


def _leave_with(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.recv(1)
    os._exit(1)


def _run_step(connection: socket.socket) -> NoReturn:
    status = 1
    try:
        lent = socket.recv_fds(connection, 1, len(warm_steps.STREAMS))[1]
        for stream, own in zip(lent, warm_steps.STREAMS, strict=True):
            os.dup2(stream, own)
        request = json.loads(connection.makefile("rb").readline())
        os.environ.update(request["environment"])
        os.chdir(request["folder"])
        sys.argv[1:] = request["arguments"]
        threading.Thread(target=_leave_with, args=[connection], daemon=True).start()
        cli.main()
    except SystemExit as leaving:
        status = leaving.code if isinstance(leaving.code, int) else 1
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
            connection.sendall(bytes([status]))
        os._exit(status)


def _reap(wait: bool) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, 0 if wait else os.WNOHANG)[0]:
            pass


def serve(listener: socket.socket) -> None:
    """Until the standard input closes, as it does however Snakemake ends."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _warm_up()
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        with listener.accept()[0] as connection:
            if warm_steps.is_own(connection) and os.fork() == 0:
                listener.close()
                _run_step(connection)
        _reap(wait=False)
    _reap(wait=True)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)  # there is nothing to tidy, and unloading takes a while

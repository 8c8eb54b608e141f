"""How sampling stops: on a signal to it or to Snakemake, or when Snakemake is gone."""

import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

from rarefield.errors import InputError

_SNAKEMAKE = "RAREFIELD_SNAKEMAKE_PROCESS"
# Login nodes often limit CPU time, and give notice with the last of these.
_NAMES = "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU"
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]

Handler = Callable[[int, Any], None]


def require_posix() -> None:
    if len(_SIGNALS) < len(_NAMES) or not hasattr(os, "getuid"):
        raise InputError(
            "a sweep needs the shell, signals and locks of POSIX; on Windows, run it in WSL, or "
            "compute one point at a time with `rarefield rate`"
        )


def tie_steps_to_this_process() -> None:
    os.environ[_SNAKEMAKE] = str(os.getpid())


def pass_signals_to_steps() -> None:
    """Signalled alone, as by `kill`, Snakemake would wait for the sampling to finish."""

    def passing_on(previous: Any) -> Handler:
        def handle(number: int, frame: Any) -> None:
            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    if child.cmdline()[1:4] == ["-m", "rarefield", "step"]:
                        child.terminate()
            previous(number, frame)

        return handle

    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM:
            if callable(previous := signal.getsignal(number)):
                signal.signal(number, passing_on(previous))


def unwind(number: int, frame: Any) -> None:
    """The ordinary way out is what cancels the jobs, so a second signal must not cut it short."""
    for each in _SIGNALS:
        signal.signal(each, lambda number, frame: None)
    raise KeyboardInterrupt


def end_with(pid: int) -> None:
    """Send this process SIGTERM once another has gone."""

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def stop_with(handler: Handler) -> None:
    for number in _SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, handler)
    if pid := os.environ.get(_SNAKEMAKE):
        end_with(int(pid))

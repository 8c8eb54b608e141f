"""Printing: JSON, times and progress."""

import json
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

_SECONDS_BETWEEN_LOG_LINES = 30


class Work(Protocol):
    work_done: float
    work_known: float
    realisations_done: int


def _finite(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [*map(_finite, value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(values: dict[str, Any]) -> None:
    """Strict JSON, which has null for what is not finite."""
    print(json.dumps({key: _finite(v) for key, v in values.items()}, indent=2, allow_nan=False))


def as_time(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.0f} h"


@contextmanager
def _messages_above_the_bar(terminal: Any) -> Iterator[None]:
    """Rich has put a stream of its own in the place of the terminal's."""
    handlers = logging.getLogger("rarefield").handlers
    moved = [h for h in handlers if isinstance(h, logging.StreamHandler) and h.stream is terminal]
    for handler in moved:
        handler.setStream(sys.stderr)
    try:
        yield
    finally:
        for handler in moved:
            handler.setStream(terminal)


@contextmanager
def progress() -> Iterator[Callable[[Work], None]]:
    """A bar in a terminal; in a log file, a line now and then."""
    if not sys.stderr.isatty():
        due = time.monotonic() + _SECONDS_BETWEEN_LOG_LINES

        def write_line(runner: Work) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _SECONDS_BETWEEN_LOG_LINES
                share, count = runner.work_done / (runner.work_known or 1), runner.realisations_done
                print(f"sampling: {share:.0%}, {count} realisations", file=sys.stderr, flush=True)

        yield write_line
        return
    from rich.console import Console
    from rich.progress import Progress

    terminal = sys.stderr
    bar = Progress(console=Console(stderr=True), transient=True, speed_estimate_period=300)
    with bar, _messages_above_the_bar(terminal):
        task = bar.add_task("sampling", total=None)
        yield lambda runner: bar.update(
            task,
            completed=runner.work_done,
            total=runner.work_known,
            description=f"sampling, {runner.realisations_done} realisations",
        )

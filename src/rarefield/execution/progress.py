"""Showing how far some work has come, once it has taken a few seconds."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

from rarefield.formatting import as_time

# Set for a child process whose output is passed on to a terminal or a notebook.
REWRITES_LINE = "RAREFIELD_REWRITES_LINE"
_FIRST_SECONDS, _FIRST_LOG_SECONDS, _SECONDS_BETWEEN_LOG_LINES = 2, 15, 30
_LINE_WIDTH = 72


class Work(Protocol):
    work_done: float
    work_known: float
    realisations_done: int


def in_notebook() -> bool:
    return "ipykernel" in sys.modules


class Progress:
    """Its owner tells it of the work, and a thread of its own shows it."""

    def __init__(self, text: str) -> None:
        self.text, self.share = text, 0.0
        self._first: tuple[float, float] | None = None

    def tell(self, text: str, done: float, known: float) -> None:
        self.text, self.share = text, min(done / known, 1.0) if known else 0.0
        self._first = self._first or (time.monotonic(), self.share)

    def setting_up(self, activity: str) -> None:
        self.text = f"setting up: {activity}"

    def sampling(self, work: Work, setting_up: int = 0) -> None:
        text = f"sampling, {work.realisations_done:,} realisations"
        text += f", setting up {setting_up}" * bool(setting_up)
        self.tell(text, work.work_done, work.work_known)

    @property
    def time_left(self) -> str:
        if self._first is None:
            return ""
        (began, first), text = self._first, f"{self.share:.0%}"
        if self.share - first < 0.005:
            return text
        left = (time.monotonic() - began) * (1 - self.share) / (self.share - first)
        return f"{text}, about {as_time(left)} left"

    def __str__(self) -> str:
        return f"{self.text}: {self.time_left}".removesuffix(": ")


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
def _bar(progress: Progress) -> Iterator[Callable[[], None]]:
    from rich import console
    from rich import progress as bars

    terminal, texts = sys.stderr, map(bars.TextColumn, ["{task.description}", "{task.fields[end]}"])
    columns = next(texts), bars.BarColumn(24), next(texts)
    bar = bars.Progress(*columns, console=console.Console(stderr=True), transient=True)
    with bar, _messages_above_the_bar(terminal):
        task = bar.add_task("", total=1, end="")
        yield lambda: bar.update(
            task, completed=progress.share, description=progress.text, end=progress.time_left
        )


@contextmanager
def _line(progress: Progress) -> Iterator[Callable[[], None]]:
    """It ends where it began, so that any message writes over it."""

    def write(text: object) -> None:
        print(f"\r{text!s:<{_LINE_WIDTH}.{_LINE_WIDTH}}", end="\r", file=sys.stderr, flush=True)

    try:
        yield lambda: write(progress)
    finally:
        write("")


def _show(progress: Progress, over: threading.Event) -> None:
    rewrites = in_notebook() or REWRITES_LINE in os.environ
    if not (rewrites or sys.stderr.isatty()):
        pause = _FIRST_LOG_SECONDS
        while not over.wait(pause):
            print(progress, file=sys.stderr, flush=True)
            pause = _SECONDS_BETWEEN_LOG_LINES
    elif not over.wait(_FIRST_SECONDS):
        with (_line if rewrites else _bar)(progress) as refresh:
            refresh()
            while not over.wait(0.5):
                refresh()


@contextmanager
def shown(text: str) -> Iterator[Progress]:
    """A bar in a terminal, one line rewritten in a notebook, and a line now and then in a log."""
    progress, over = Progress(text), threading.Event()
    thread = threading.Thread(target=_show, args=(progress, over), daemon=True)
    with ExitStack() as stack:
        stack.callback(thread.join)
        stack.callback(over.set)
        thread.start()
        yield progress

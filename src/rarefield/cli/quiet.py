"""Running Snakemake with nothing of its own on the terminal but its errors."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rarefield.execution import progress
from rarefield.execution.sampling_rule import RULES
from rarefield.internals.snakemake import Event, listen

log = logging.getLogger("rarefield")

_ECHOES = "CalledProcessError", "did not complete successfully", "because a job execution failed"


class _Listener:
    """A step says itself why it failed, so that Snakemake need only name it."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._said: set[str] = set()
        self._sampling: set[int | None] = set()
        self._progress: progress.Progress | None = None

    def _follow(self, event: Event) -> None:
        if event.kind == "job_info" and event.rule in RULES:  # they show their own progress
            self._stack.close()
            self._progress = None
            self._sampling.add(event.job)
        elif event.kind == "job_info" and not self._sampling and self._progress is None:
            self._progress = self._stack.enter_context(progress.shown("analysing"))
        elif event.kind == "job_finished":
            self._sampling.discard(event.job)
        elif event.kind == "progress" and self._progress is not None:
            self._progress.tell("analysing", event.done, event.total)

    def is_shown(self, event: Event) -> bool:
        self._follow(event)
        if event.kind == "job_error":
            self._stack.close()
            logs = "".join(f"; see {file}" for file in event.logs)
            if (message := f"the step {event.rule} failed{logs}") not in self._said:
                self._said.add(message)
                log.error("%s", message)
            return False
        return event.is_error and not any(words in event.message for words in _ECHOES)


@contextmanager
def snakemake_hushed() -> Iterator[None]:
    with ExitStack() as stack:
        stop_listening = listen(_Listener(stack).is_shown)
        try:
            yield
        finally:
            stop_listening()

"""Running Snakemake with nothing of its own on the terminal but its errors."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rarefield.execution import progress

log = logging.getLogger("rarefield")

# These show a progress of their own.
_SAMPLING_RULES = {"sample", "refine"}
_ECHOES = "CalledProcessError", "did not complete successfully", "because a job execution failed"


class _Listener(logging.Filter):
    """A step says itself why it failed, so that Snakemake need only name it."""

    def __init__(self, stack: ExitStack) -> None:
        super().__init__()
        self._stack = stack
        self._said: set[str] = set()
        self._sampling: set[int] = set()
        self._progress: progress.Progress | None = None

    def _follow(self, event: str, facts: dict) -> None:
        if event == "job_info" and facts.get("rule_name") in _SAMPLING_RULES:
            self._stack.close()
            self._progress = None
            self._sampling.add(facts["jobid"])
        elif event == "job_info" and not self._sampling and self._progress is None:
            self._progress = self._stack.enter_context(progress.shown("analysing"))
        elif event == "job_finished":
            self._sampling.discard(facts.get("job_id", facts.get("jobid", -1)))
        elif event == "progress" and self._progress is not None:
            self._progress.tell("analysing", facts["done"], facts["total"])

    def filter(self, record: logging.LogRecord) -> bool:
        facts = vars(record)
        event = str(getattr(facts.get("event"), "value", facts.get("event")))
        self._follow(event, facts)
        if event == "job_error":
            self._stack.close()
            logs = "".join(f"; see {file}" for file in facts.get("log") or ())
            if (message := f"the step {facts.get('rule_name')} failed{logs}") not in self._said:
                self._said.add(message)
                log.error("%s", message)
            return False
        is_echo = any(words in record.getMessage() for words in _ECHOES)
        return record.levelno >= logging.ERROR and not is_echo


@contextmanager
def snakemake_hushed() -> Iterator[None]:
    from snakemake.logging import logger

    with ExitStack() as stack:
        logger.addFilter(listener := _Listener(stack))
        try:
            yield
        finally:
            logger.removeFilter(listener)

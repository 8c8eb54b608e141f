"""Snakemake's undocumented parts: its `workflow` object, its command line and its log."""

import logging
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rarefield.internals import relying_on

_LIBRARY = "snakemake", "9.27"
_REFUSAL = re.compile(r"sbatch failed\. The error message was '(.*?)'\.\n", re.DOTALL)


class Invocation:
    """How Snakemake was called."""

    @relying_on(*_LIBRARY)
    def __init__(self, workflow: Any) -> None:
        given = workflow.config_settings
        self.config_files = [Path(workflow.workdir_init, file) for file in given.configfiles]
        self.config_arguments, self.config_overrides = given.config_args, given.config
        self.snakefile_folder = Path(workflow.basedir)
        self.is_main, self.is_remote_job = workflow.is_main_process, workflow.remote_exec
        self.limit_resource = workflow.register_resource
        self._workflow = workflow

    # These two are known only once the whole workflow is read.
    @property
    @relying_on(*_LIBRARY)
    def submits_jobs(self) -> bool:
        return bool(self._workflow.non_local_exec)

    @property
    @relying_on(*_LIBRARY)
    def cores(self) -> int:
        return self._workflow.resource_settings.cores or 1  # `--report` needs none to be given


def run_snakemake(arguments: list[str]) -> None:
    with relying_on(*_LIBRARY):
        from snakemake.cli import main
    try:
        main(arguments)
    except SystemExit as leaving:
        if leaving.code:
            raise
    # Python would wait a second for the timers of Snakemake's scheduler.
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


@dataclass(frozen=True)
class Event:
    """A line of Snakemake's log. The kinds include job_info, job_finished, job_error, progress."""

    kind: str
    message: str
    is_error: bool
    rule: str | None
    job: int | None
    logs: list[str]
    done: int
    total: int

    @classmethod
    def of(cls, record: logging.LogRecord) -> "Event":
        fact = vars(record).get
        return cls(
            kind=str(getattr(fact("event"), "value", fact("event"))),
            message=fact("rule_msg") or record.getMessage(),
            is_error=record.levelno >= logging.ERROR,
            rule=fact("rule_name"),
            job=fact("job_id", fact("jobid")),
            logs=list(fact("log") or ()),
            done=fact("done", 0),
            total=fact("total", 0),
        )


@relying_on(*_LIBRARY)
def listen(is_shown: Callable[[Event], bool]) -> Callable[[], None]:
    """Hand over each line of the log, to be shown only if the answer is True. Returns the undo."""
    from snakemake.logging import logger

    logger.addFilter(passes := lambda record: is_shown(Event.of(record)))
    return lambda: logger.removeFilter(passes)


def on_sbatch_refusal(rules: tuple[str, ...], tell: Callable[[str], None]) -> None:
    """Hand over sbatch's words on refusing the SLURM plugin a job. Modules prefix rules' names."""

    def look(event: Event) -> bool:
        if found := (event.rule or "").endswith(rules) and _REFUSAL.search(event.message):
            tell("; ".join(found[1].splitlines()))
        return True

    listen(look)

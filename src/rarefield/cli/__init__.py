"""The `rarefield` command. It parses and prints; commands import what they need when they run."""

import atexit
import gc
import logging
import sys
from typing import Annotated

import typer

from rarefield import __version__
from rarefield.cli import jobs, point, steps, sweep
from rarefield.errors import InputError, RarefieldError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in point.rate, point.theory, sweep.run, sweep.plan, sweep.status, sweep.init:
    app.command()(command)
app.add_typer(steps.app, name="step", hidden=True)
app.add_typer(jobs.app, name="job", hidden=True)


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Transition rates and reactive paths of noisy fields, by Adaptive Multilevel Splitting."""
    if version:
        print(__version__)


def main() -> None:
    # Imports make a million long-lived objects; sweeping them again and again, and once more at
    # exit, would be a fifth of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    log = logging.getLogger("rarefield")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    logging.raiseExceptions = False  # a full disk must not bury its own message in tracebacks
    for stream in sys.stdout, sys.stderr:
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="rarefield")
    except RarefieldError as error:
        log.error("error: %s", error)
        sys.exit(2 if isinstance(error, InputError) else 1)

"""The work of one set-up: what it is doing, what it has met, and how much more it may do.

Work is counted and never timed, so a set-up that ends is the same on any machine and any budget.
"""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from rarefield.errors import GaveUpError

log = logging.getLogger(__name__)

# Work is counted in site updates of a block of lanes. This many take about a second.
SECOND = 1e8
# Pilots leave lanes idle and set-up does much else, so it gets through less than that.
_A_SECOND_OF_SETUP = 0.3 * SECOND


@dataclass
class _Meter:
    seconds: float
    tell: Callable[[str], None]
    spent: float = 0.0
    subject: str = ""
    task: str = "compiling the model"
    met: dict[str, str] = field(default_factory=dict)

    @property
    def activity(self) -> str:
        return ", ".join(filter(None, [self.task, self.subject]))


_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered(seconds: float = math.inf, tell: Callable[[str], None] = log.debug) -> Iterator[None]:
    """`tell` is handed the present activity, whenever that changes or work is done."""
    token = _meter.set(_Meter(seconds, tell))
    try:
        yield
    finally:
        _meter.reset(token)


@contextmanager
def on_top() -> Iterator[None]:
    """For work that has a bound of its own, and must not use up what the rest of set-up needs."""
    meter = _meter.get() or _Meter(math.inf, log.debug)
    kept, meter.seconds = (meter.seconds, meter.spent), math.inf
    try:
        yield
    finally:
        meter.seconds, meter.spent = kept


def doing(task: str) -> None:
    if (meter := _meter.get()) and task != meter.task:
        meter.task = task
        log.debug("%.1f s of work: %s", meter.spent / _A_SECOND_OF_SETUP, meter.activity)
        meter.tell(meter.activity)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Says for which part of the problem the tasks within are done."""
    meter = _meter.get() or _Meter(math.inf, log.debug)
    meter.subject = subject
    try:
        yield
    finally:
        meter.subject = ""


def met(kind: str, finding: str) -> None:
    """The latest of each kind is told if set-up gives up."""
    if meter := _meter.get():
        meter.met[kind] = finding


def spend(work: float) -> None:
    if (meter := _meter.get()) is None:
        return
    meter.spent += work
    meter.tell(meter.activity)
    if meter.spent > meter.seconds * _A_SECOND_OF_SETUP:
        found = f". It had met {'; '.join(meter.met.values())}" if meter.met else ""
        raise GaveUpError(
            f"set-up gave up while {meter.activity}, after about {meter.seconds:g} s of work"
            f"{found}. Raise time_budget, of which it may use twice as much",
            "out_of_budget",
        )

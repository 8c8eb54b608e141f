import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Result:
    measure: str
    measured: str
    value: float
    unit: str = "×"
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        target = verdict = ""
        if self.at_least is not None:
            target = f"≥ {self.at_least:g}{self.unit}"
            verdict = "met" if self.value >= self.at_least else "MISSED"
        if self.at_most is not None:
            target = f"≤ {self.at_most:.3g}{self.unit}"
            verdict = "met" if self.value <= self.at_most else "MISSED"
        value = f"{self.value:.3g}" if self.value < 1000 else f"{self.value:,.0f}"
        return f"| {self.measure} | {self.measured} | {value}{self.unit} | {target} | {verdict} |"


def nanoseconds_per_update(work: Callable[[], object], updates: int, repeats: int = 30) -> float:
    """The best of several runs: on a shared machine, all the noise is delay."""
    work()
    times = []
    for _ in range(repeats):
        began = time.thread_time()
        work()
        times.append(time.thread_time() - began)
    return min(times) / updates * 1e9


def from_peer(script: str, *arguments: float) -> float | None:
    """The last number that a script prints in the peers' environment, if that is installed."""
    here = Path(__file__).parent
    if not (python := here.parent / ".venv-peers" / "bin" / "python").exists():
        print("(no peers: run `make bench-peers PYTHON=python3.13` first)", file=sys.stderr)
        return None
    command = [python, here / "peers" / script, *map(str, arguments)]
    return float(subprocess.check_output(command, text=True, timeout=900).split()[-1])

"""One independent realisation, by either method, from its key to its estimates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rarefield.errors import SimulationError
from rarefield.kernels import lanes, noise
from rarefield.kernels.compilation import working_seconds
from rarefield.kernels.simd import LANES
from rarefield.models.contract import Method, Quantity
from rarefield.models.dynamics import Dynamics
from rarefield.models.reactive_path import ReactivePath
from rarefield.models.setup import Check
from rarefield.sampling import genealogy, paths
from rarefield.sampling.ams import SplittingRun
from rarefield.sampling.cycles import CycleRun
from rarefield.sampling.direct import DirectRun
from rarefield.sampling.driver import Table, steps_per_call
from rarefield.sampling.outcome import CheckOutcome, Outcome
from rarefield.sampling.splitting import SplittingState

Arrays = dict[str, Table]

_SPARSEST_CHECKS, _MOST_CHECK_REPLICAS = 8, 3
_CHANNEL_FRAMES = 200


@dataclass(frozen=True)
class Sampling:
    method: Method
    quantity: Quantity
    replicas: int
    killed: int


def _check_replicas(check: Check, replicas: int, index: int) -> int:
    """A costly check runs beside every few realisations, rather than with too few replicas."""
    every = min(math.ceil(1 / check.share), _SPARSEST_CHECKS)
    wanted = replicas * min(check.share * every, _MOST_CHECK_REPLICAS)
    return max(round(wanted), 2) if index % every == every // 2 else 0


class Sampler:
    """Runs a realisation in short stretches, calling `tick(sampler)` between them.

    A tick may raise to stop the run, or keep `progress()`, from which a new sampler resumes.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        sampling: Sampling,
        key: noise.Key,
        tick: Callable[["Sampler"], None] = lambda sampler: None,
        resume: Arrays | None = None,
    ) -> None:
        self.dynamics, self.sampling, self.key = dynamics, sampling, key
        self._tick, self._resume = tick, dict(resume or {})
        self._runs: dict[str, Any] = {}
        self._checks: dict[str, Sampler] = {}
        self._began = working_seconds() - float(self._resume.get("cpu_seconds", 0))
        self.genealogy: genealogy.Genealogy | None = None

    @property
    def cpu_seconds(self) -> float:
        return working_seconds() - self._began

    @property
    def steps(self) -> int:
        """Of the block of lanes, so far."""
        return sum(int(run.state.clock[0]["now"]) for run in self._runs.values())

    @property
    def splitting(self) -> SplittingState | None:
        return self._runs["ams"].state if "ams" in self._runs else None

    def progress(self) -> Arrays:
        arrays: Arrays = {"cpu_seconds": np.array(self.cpu_seconds)}
        for name, run in self._runs.items():
            arrays |= {f"{name}.{field}": array for field, array in run.state._asdict().items()}
        for kind, sampler in self._checks.items():
            arrays |= {f"{kind}.{name}": array for name, array in sampler.progress().items()}
        return arrays

    def _complete(self, name: str, run: Any) -> Any:
        self._runs[name] = run
        if f"{name}.clock" in self._resume:
            saved = {field: self._resume.pop(f"{name}.{field}") for field in run.state._fields}
            run.state.block[:] = saved.pop("block")  # in place, to keep its alignment
            run.state = run.state._replace(**saved)
        while not run.advance(steps_per_call(self.dynamics)):
            self._tick(self)
        return run

    def _starts(self) -> lanes.Floats:
        replicas = self.sampling.replicas
        if self.sampling.method == "ams" and self.sampling.quantity == "mfpt":
            if "cycles" not in self._runs:
                run = CycleRun(self.dynamics, replicas, noise.subkey(self.key, 1))
                self._complete("cycles", run)
            return self._runs["cycles"].state.starts
        header = np.array([0] * lanes.SNAPSHOT_RECORD + [-np.inf], np.float32)
        snapshot = np.concatenate([header, self.dynamics.start])
        return np.broadcast_to(snapshot, (replicas, len(snapshot)))

    def _run_ams(self) -> tuple[float, float, int]:
        run = SplittingRun(self.dynamics, self._starts(), self.sampling.killed, self.key)
        self._complete("ams", run)
        self.genealogy = run.reactive_paths()
        to_c = self._runs["cycles"].mean_steps_to_c if "cycles" in self._runs else math.nan
        return run.log_alpha, to_c + run.mean_steps_from_c, self.sampling.replicas

    def _run_direct(self) -> tuple[float, float, int]:
        timed = self.sampling.quantity == "mfpt"
        run = DirectRun(self.dynamics, self.sampling.replicas, self.key, stop_at_a=not timed)
        state = self._complete("direct", run).state
        arrived = np.flatnonzero(state.passages["arrived"])
        roots = np.zeros(len(arrived), genealogy.SEGMENT)
        roots["parent"], roots["stream"] = -1, arrived
        passages = state.passages[arrived]
        self.genealogy = genealogy.Genealogy(
            roots, np.arange(len(arrived)), passages["steps"], passages["last_crossing"]
        )
        trials = int(state.clock[0]["crossings"])
        log_alpha = math.log(len(arrived) / trials) if len(arrived) else -math.inf
        return log_alpha, passages["steps"].sum() / trials if timed else math.nan, trials

    def _run_check(self, check: Check, dynamics: Dynamics, replicas: int) -> CheckOutcome:
        killed = max(1, self.sampling.killed * replicas // self.sampling.replicas)
        sampling = replace(self.sampling, replicas=replicas, killed=killed)
        key, prefix = noise.subkey(self.key, 2 + len(self._checks)), f"{check.kind}."
        resume = {
            k.removeprefix(prefix): v for k, v in self._resume.items() if k.startswith(prefix)
        }
        sampler = Sampler(dynamics, sampling, key, lambda _: self._tick(self), resume)
        self._checks[check.kind] = sampler
        try:
            found = sampler.run()
            estimates = found.log_alpha, found.cycle_time, found.trials
        except SimulationError:
            estimates = math.nan, math.nan, 0
            self._checks[check.kind] = Sampler(dynamics, sampling, key)  # with no progress to keep
        return CheckOutcome(*estimates, replicas, check.weight, check.sigmas)

    def _channel_shares(self, recipes: genealogy.Genealogy) -> list[float]:
        if self.dynamics.channel_shares is None or not len(recipes.leaves):
            return []
        chosen = np.linspace(0, len(recipes.leaves) - 1, LANES).astype(int).tolist()
        found = self.regenerate(recipes, chosen, _CHANNEL_FRAMES)
        return self.dynamics.channel_shares([path.field for path in found])

    def run(self, index: int | None = None) -> Outcome:
        """The realisation's index decides which of the point's checks run beside it."""
        method = self._run_ams if self.sampling.method == "ams" else self._run_direct
        log_alpha, cycle_steps, trials = method()
        assert self.genealogy is not None
        durations = self.genealogy.reactive_steps * self.dynamics.dt
        splitting = self.splitting.clock[0] if self.splitting else None
        checks = {
            check.kind: self._run_check(check, dynamics, replicas)
            for check, dynamics in self.dynamics.checks
            if index is not None
            and (replicas := _check_replicas(check, self.sampling.replicas, index))
        }
        lane_steps = sum(int(run.state.clock[0]["lane_steps"]) for run in self._runs.values())
        return Outcome(
            log_alpha=log_alpha,
            cycle_time=float(cycle_steps * self.dynamics.dt),
            trials=trials,
            iterations=0 if splitting is None else int(splitting["iterations"]),
            clones=0 if splitting is None else int(splitting["streams"]) - self.sampling.replicas,
            reactive_paths=len(durations),
            duration_mean=float(durations.mean()) if len(durations) else math.nan,
            duration_std=float(durations.std()) if len(durations) else math.nan,
            site_updates=lane_steps * self.dynamics.sites,
            channel_shares=[] if index is None else self._channel_shares(self.genealogy),
            checks=checks,
            cpu_seconds=self.cpu_seconds,
        )

    def regenerate(
        self, recipes: genealogy.Genealogy, chosen: Sequence[int], frames: int
    ) -> list[ReactivePath]:
        """Reactive paths of this realisation. It need not have been run in this process."""
        starts, found = self._starts(), []
        for first in range(0, len(chosen), LANES):
            group = chosen[first : first + LANES]
            found += paths.regenerate(
                self.dynamics, recipes, starts, self.key, group, frames, lambda: self._tick(self)
            )
        return found

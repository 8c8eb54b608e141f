"""The rules `sample` and `refine`: one local job, or batches for a remote executor to submit."""

import logging
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

from rarefield.execution import stopping
from rarefield.execution.slurm.refusals import refused
from rarefield.internals.snakemake import Invocation, on_sbatch_refusal
from rarefield.planning.plan import Plan, Share
from rarefield.planning.sbatch_options import as_resources

log = logging.getLogger(__name__)

# Snakemake runs up to twice within a job of its own, and was measured at 225 MiB.
_SNAKEMAKE_MB = 500
RULES = "sample", "refine"
IN_A_JOB = "RAREFIELD_IN_A_JOB"


class SamplingRule:
    """Snakemake knows its executor only once the workflow is read, so it asks by callbacks."""

    def __init__(self, plan: Plan, invocation: Invocation) -> None:
        self._plan, self._cluster, self._invocation = plan, plan.config.cluster, invocation
        batch = "{batch}-of-{batches}"
        self.marker = f"{plan.work_folder}/batch-{batch}.done"
        self.log = f"{plan.folder}/logs/sample-{batch}.log"
        options = self._cluster.options_in_setup + self._cluster.options
        self.resources, self._ignored = as_resources(options)
        if "jobs" in self._cluster.model_fields_set:
            invocation.limit_resource("rarefield_jobs", self._cluster.jobs)
            self.resources["rarefield_jobs"] = 1

    @property
    def _is_remote(self) -> bool:
        return self._invocation.submits_jobs or self._invocation.is_remote_job

    @cached_property
    def _batches(self) -> list[list[Share]]:
        if not self._is_remote:
            stopping.tie_steps_to_this_process()
            return self._plan.batches(1)
        if self._cluster.backend != "local":
            sys.exit("error: a remote executor needs cluster.backend: local; use one or the other")
        return self._plan.batches(self._plan.cluster_batch_count)

    def advise(self) -> None:
        """Say what the SLURM plugin cannot do, and what its refusals mean for the config."""
        if not self._invocation.submits_jobs:
            return
        if self._ignored:
            log.warning("Snakemake's executor cannot pass on %s", " ".join(self._ignored))
        if "%" in str(Path.cwd()):
            log.warning("SLURM misreads the %% in %s; give --slurm-logdir another", Path.cwd())
        on_sbatch_refusal(RULES, lambda words: log.error("%s", refused("SLURM refuses", words)))

    def markers(self, wildcards: Any) -> list[str]:
        count = len(self._batches)
        return [self.marker.format(batch=index, batches=count) for index in range(count)]

    def all_markers(self, wildcards: Any) -> list[str]:
        return self.markers(wildcards) + [str(self._plan.refined_marker)] * self._plan.refines

    def threads(self, wildcards: Any) -> int:
        return self._cluster.cores if self._is_remote else self._invocation.cores

    def minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        planned = self._plan.minutes_for(self._batches[int(wildcards.batch)], threads)
        return planned if attempt == 1 else self._cluster.minutes

    def memory_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        """An executor does not say why a job failed, so each retry asks for more."""
        planned = self._plan.memory_mb(threads) + _SNAKEMAKE_MB
        option, size = self._cluster.memory(planned) or ("", 0)
        # 0 asks for none. Left out, it would get Snakemake's default.
        whole = {"mem": size, "mem-per-cpu": size * threads}.get(option, 0)
        return whole * min(1 + attempt, 6) // 2

    def preamble(self, wildcards: Any) -> str:
        """A job runs `cluster.setup` as sbatch would, without Snakemake's strict shell."""
        lines = ["set +euo pipefail", *self._cluster.setup, 'cd "$rarefield_folder" && ']
        in_job = f'export {IN_A_JOB}=1; rarefield_folder="$PWD"; '
        return in_job + "\n".join(lines) if self._is_remote else ""

"""The rules `sample` and `refine`, under each kind of Snakemake executor.

Under SLURM's each is a local job that submits the batches itself: that plugin waits for ever for
a job that is pre-empted or forgotten, and a batch that is fixed beforehand cannot share a target
error with others. Under any other remote executor, each batch is a job of Snakemake's.
"""

import sys
from functools import cached_property
from typing import Any

from rarefield.errors import InputError
from rarefield.execution import executor, stopping
from rarefield.planning.plan import Plan, Share

# Snakemake runs up to twice within a job of its own, and was measured at 225 MiB.
_SNAKEMAKE_MB = 500


class SamplingRule:
    """Snakemake knows its executor only once the workflow is read, so it asks by callbacks."""

    def __init__(self, plan: Plan, workflow: Any) -> None:
        self._plan, self._cluster, self._workflow = plan, plan.config.cluster, workflow
        batch = "{batch}-of-{batches}"
        self.marker = f"{plan.work_folder}/batch-{batch}.done"
        self.log = f"{plan.folder}/logs/sample-{batch}.log"

    @property
    def _in_snakemakes_jobs(self) -> bool:
        remote = self._workflow.non_local_exec or self._workflow.remote_exec
        return remote and not executor.is_slurm(self._workflow)

    @cached_property
    def _batches(self) -> list[list[Share]]:
        if self._workflow.non_local_exec and self._cluster.backend != "local":
            sys.exit("error: the SLURM profile needs cluster.backend: local; use one or the other")
        if executor.is_slurm(self._workflow):
            for marker in self.marker, str(self._plan.refined_marker):
                executor.keep_on_this_machine(self._workflow, marker)
        if self._in_snakemakes_jobs:
            return self._plan.batches(self._plan.cluster_batch_count)
        stopping.tie_steps_to_this_process()
        return self._plan.batches(1)

    def markers(self, wildcards: Any) -> list[str]:
        count = len(self._batches)
        return [self.marker.format(batch=index, batches=count) for index in range(count)]

    def all_markers(self, wildcards: Any) -> list[str]:
        return self.markers(wildcards) + [str(self._plan.refined_marker)] * self._plan.refines

    def threads(self, wildcards: Any) -> int:
        if executor.is_slurm(self._workflow):
            return 1
        if self._in_snakemakes_jobs:
            return self._cluster.cores
        return self._workflow.resource_settings.cores or 1  # `--report` needs none to be given

    def minutes(self, wildcards: Any, attempt: int) -> int:
        planned = self._plan.minutes_for(self._batches[int(wildcards.batch)])
        return planned if attempt == 1 else self._cluster.minutes

    def memory_mb(self, wildcards: Any, attempt: int = 1) -> int:
        """Other executors do not say why a job failed, so each retry asks for more."""
        planned = self._plan.memory_mb(self._cluster.cores) + _SNAKEMAKE_MB
        return (self._cluster.memory_mb or planned) * min(1 + attempt, 6) // 2

    @property
    def slurm_resources(self) -> dict[str, str]:
        named = {"slurm_account": self._cluster.account, "slurm_partition": self._cluster.partition}
        return {name: value for name, value in named.items() if value}

    def slurm_arguments(self, wildcards: Any, resources: Any) -> list[str]:
        if not executor.is_slurm(self._workflow):
            return []
        most_jobs = self._workflow.nodes
        if "jobs" in self._cluster.model_fields_set:
            most_jobs = min(most_jobs, self._cluster.jobs)
        try:
            options = executor.profile_options(self._workflow, resources, self.memory_mb(wildcards))
        except InputError as error:
            sys.exit(f"error: {error}")
        return [f"--slurm-jobs={most_jobs}", *(f"--sbatch={option}" for option in options)]

"""What the workflow needs of Snakemake's executor and scheduler, whichever the user chose."""

from typing import Any

from rarefield.errors import InputError
from rarefield.planning.sbatch_options import read_options

# Snakemake's resources, and the options that its SLURM plugin makes of them.
_OPTIONS = {
    "slurm_account": "account", "slurm_partition": "partition", "qos": "qos", "gres": "gres",
    "constraint": "constraint", "clusters": "clusters", "cluster": "clusters",
    "slurm_cluster": "clusters", "mem_mb_per_cpu": "mem-per-cpu",
}  # fmt: skip


def do_without_a_solver() -> None:
    """Snakemake's default scheduler runs a binary that some machines cannot, and dies of it.

    A Snakefile cannot choose another. But when that one has no answer, the greedy one is asked.
    """
    from snakemake.scheduling import milp

    milp.Scheduler.select_jobs = lambda *arguments, **named: None


def is_slurm(workflow: Any) -> bool:
    plugin = workflow.executor_plugin
    return plugin is not None and plugin.name == "slurm"


def keep_on_this_machine(workflow: Any, output: str) -> None:
    """Make the rule for an output local, and its failure final. A module may have renamed it."""
    for rule in workflow.rules:
        if output in rule.output:
            workflow.localrules(rule.name)
            rule.restart_times = 0


def profile_options(workflow: Any, resources: Any, own_memory_mb: int) -> list[str]:
    """What a profile would have had Snakemake's SLURM plugin tell sbatch."""
    given = {option: value for key, option in _OPTIONS.items() if (value := resources.get(key))}
    for option in "qos", "reservation":
        if value := getattr(workflow.executor_settings, option, None):
            given[option] = value
    if resources.get("mem_mb") not in (None, own_memory_mb):
        given = {"mem": resources.get("mem_mb")} | given
    extra = str(resources.get("slurm_extra") or "").strip()
    # Profiles put it in quotes of its own.
    extra = extra[1:-1] if extra[:2] in ("'-", '"-') and extra[0] == extra[-1] else extra
    try:
        return read_options([given, extra])
    except ValueError as error:
        raise InputError(f"the profile's slurm_extra: {error}") from None

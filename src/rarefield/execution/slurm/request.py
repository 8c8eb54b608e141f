"""What a job asks of SLURM, and the script that it runs."""

import math
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rarefield.planning.cluster import Cluster
from rarefield.planning.sbatch_options import MEMORY, value_of

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Request:
    settings: Cluster
    planned_memory_mb: int

    def memory(self, factor: float) -> list[str]:
        """The option that asks for it, if any may."""
        asked = self.settings.memory(self.planned_memory_mb)
        return [f"--{asked[0]}={math.ceil(asked[1] * factor)}M"] if asked else []

    def job_name(self, run: str) -> str:
        return f"{value_of(self.settings.options, 'job-name') or 'rarefield'}-{run}"

    def options(self, run: str, logs: Path, minutes: int, memory_factor: float) -> list[str]:
        """For the command line, since SBATCH_ variables would override #SBATCH lines."""
        return [
            "--nodes=1",
            "--ntasks=1",
            "--export=ALL",
            *(option for option in self.settings.options if not MEMORY.fullmatch(option)),
            f"--job-name={self.job_name(run)}",
            f"--cpus-per-task={self.settings.cores}",
            f"--time={minutes}",
            *self.memory(memory_factor),
            # SLURM expands patterns all along the path, the working folder included.
            f"--output={str(logs.absolute()).replace('%', '%%')}/%j.log",
            "--open-mode=append",
        ]

    def script(self, command: Sequence[object], folder: Path) -> str:
        """It leaves its exit status in `folder`, for when SLURM has forgotten the job."""
        status_file = f'{shlex.quote(str(folder.absolute()))}/"$SLURM_JOB_ID".exit'
        header, setup = self.settings.setup_lines
        lines = [
            "#!/usr/bin/env bash",
            *header,
            f"trap {shlex.quote(f'echo $? > {status_file}')} EXIT",
            "trap 'exit 143' TERM",
            *setup,
            f"export {' '.join(f'{name}=1' for name in _ONE_THREAD)}",
            f"cd {shlex.quote(str(Path.cwd()))} || exit",
            shlex.join([sys.executable, "-m", "rarefield", "job", *map(str, command)]),
        ]
        return "\n".join(lines) + "\n"

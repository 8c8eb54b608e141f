"""The three kinds of Dask cluster: local, SLURM jobs, or a scheduler that is already running."""

import logging
import shlex
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
from distributed import Client, LocalCluster, Security

from rarefield.errors import InputError
from rarefield.execution.runner import Pool
from rarefield.execution.worker import run_task
from rarefield.planning.config import Cluster

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_ANY_LOOPBACK_PORT = f"{_LOOPBACK}:0"
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _local_client(stack: ExitStack, cores: int) -> Client:
    cluster = LocalCluster(
        n_workers=cores,
        threads_per_worker=1,
        # Left to itself, Dask listens on every interface and probes an outside address.
        host=_LOOPBACK,
        protocol="tcp",
        dashboard_address=_ANY_LOOPBACK_PORT,
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address=_ANY_LOOPBACK_PORT,
        memory_limit=0,
        silence_logs=logging.ERROR,
        local_directory=stack.enter_context(
            tempfile.TemporaryDirectory(prefix="rarefield-dask-", ignore_cleanup_errors=True)
        ),
    )
    return Client(stack.enter_context(cluster))


def _slurm_client(stack: ExitStack, settings: Cluster, memory_mb: int, folder: Path) -> Client:
    from dask_jobqueue import SLURMCluster

    if shutil.which("sbatch") is None:
        raise InputError("cluster.backend is slurm, but there is no sbatch; run on a login node")
    logs = folder.absolute() / "logs" / "dask"
    logs.mkdir(parents=True, exist_ok=True)
    # The keys must be on the shared file system, in a folder that only this user can read. The
    # path is relative because dask-jobqueue does not quote it; jobs start in this folder.
    keys = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".keys-", dir=folder)))
    cluster = SLURMCluster(
        job_name="rarefield",
        cores=settings.cores,
        processes=settings.cores,
        memory=f"{settings.memory_mb or memory_mb}MiB",
        walltime=str(settings.minutes),
        account=settings.account,
        queue=settings.partition,
        python=shlex.quote(sys.executable),
        job_script_prologue=[*settings.setup, *(f"export {name}=1" for name in _ONE_THREAD)],
        job_extra_directives=[f"--output={folder}/logs/dask/%j.log"],
        worker_extra_args=["--no-dashboard", f"--dashboard-address={_ANY_LOOPBACK_PORT}"],
        security=True if settings.tls else None,
        shared_temp_directory=str(folder / keys.name),
        scheduler_options={
            "host": settings.host or socket.gethostname(),
            "dashboard": False,
            "dashboard_address": _ANY_LOOPBACK_PORT,
        },
    )
    stack.enter_context(cluster)
    # Unlike scale(), adapt() replaces a job that is cancelled or reaches its wall time.
    cluster.adapt(minimum_jobs=settings.jobs, maximum_jobs=settings.jobs)
    log.info("asked SLURM for %d worker jobs; their logs are in %s", settings.jobs, logs)
    return Client(cluster)


def _existing_client(settings: Cluster) -> Client:
    security = None
    try:
        if settings.tls_ca:
            security = Security(
                tls_ca_file=settings.tls_ca,
                tls_client_cert=settings.tls_cert,
                tls_client_key=settings.tls_key,
                require_encryption=True,
            )
        return Client(settings.address, security=security, timeout=20)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot use the scheduler at {settings.address}: {error}; check cluster.address and "
            "the tls_ files"
        ) from error


@contextmanager
def dask_pool(settings: Cluster, cores: int, memory_mb: int, folder: Path) -> Iterator[Pool]:
    """`cores` sizes a local cluster; `memory_mb` is a SLURM job's, unless the settings give it."""
    options = {
        # A long realisation outlives many SLURM workers, each of which Dask blames on it.
        "distributed.scheduler.allowed-failures": 1000 if settings.backend == "slurm" else 5,
        "distributed.deploy.lost-worker-timeout": "5s",
        "distributed.worker.profile.enabled": False,
        "distributed.admin.system-monitor.gil.enabled": False,
    }
    with dask.config.set(options), ExitStack() as stack:
        if settings.backend == "local":
            client = _local_client(stack, cores)
        elif settings.backend == "slurm":
            client = _slurm_client(stack, settings, memory_mb, folder)
        else:
            client = _existing_client(settings)
        executor = stack.enter_context(client).get_executor(pure=False)

        def capacity() -> int:
            # A short queue: the scheduler never holds more than this, however large the plan.
            threads = cores if settings.backend == "local" else sum(client.nthreads().values())
            return 2 * max(threads, 1)

        yield Pool(lambda task: executor.submit(run_task, task), capacity)

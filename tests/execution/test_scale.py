"""A plan of 10,000 points × 20 realisations."""

import pytest
from support import plan_of, snakemake, write_config

from rarefield.execution.runner import Pool, Runner, pool_in_this_thread
from rarefield.storage.store import Store

HUGE = {"beta": {"start": 4, "stop": 30, "count": 100}, "L": {"start": 4, "stop": 12, "count": 100}}


class EnoughError(Exception):
    pass


@pytest.mark.slow
def test_the_executor_is_never_handed_more_than_it_asked_for(workdir):
    plan, handed, inner = plan_of(HUGE), [], pool_in_this_thread()
    runner = Runner(plan.shares, Store(plan.folder))
    assert len(plan.shares) == 10_000
    assert runner.tasks_waiting < 100_000  # quick realisations travel in groups

    def submit(task):
        handed.append(task)
        return inner.submit(task)

    def stop():
        raise EnoughError

    with pytest.raises(EnoughError):
        runner.run(Pool(submit, lambda: 2), stop)
    assert len(handed) == 2


@pytest.mark.slow
def test_snakemake_sees_a_handful_of_jobs(tmp_path):
    arguments = "--directory", tmp_path, "--configfile", write_config(tmp_path, HUGE)
    printed = snakemake("--dry-run", "--cores", 2, *arguments).stdout
    assert ["total", "11"] in [line.split() for line in printed.splitlines()]

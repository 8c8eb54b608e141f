import pytest
from clusters import LONG, SHORT, local_results, queue
from support import execute, wait_until


@pytest.fixture
def empty_queue(workdir):
    """So that a test which fails leaves the next one a cluster to itself."""
    yield
    if jobs := queue():
        execute("scancel", *jobs)
    wait_until(lambda: not queue())


@pytest.fixture(scope="session")
def long_results(tmp_path_factory):
    return local_results(LONG, tmp_path_factory.mktemp("long"))


@pytest.fixture(scope="session")
def short_results(tmp_path_factory):
    return local_results(SHORT, tmp_path_factory.mktemp("short"))

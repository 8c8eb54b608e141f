import pytest
from hypothesis import settings
from support import TINY, run_sweep

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def tiny_results(tmp_path_factory):
    """The datasets of an undisturbed run of TINY. Tests must leave them as they are."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("tiny")
        patch.chdir(folder)
        return folder / run_sweep(TINY).folder

"""The set-up of a point is computed once, and what is stored decides from then on."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support import assert_same_results, plan_of, run_sweep, sample, stored_files

from rarefield import StorageError, reactive_path
from rarefield.allen_cahn import sets
from rarefield.allen_cahn.model import AllenCahn
from rarefield.storage.store import Store

POINT = {"beta": 10, "L": 7, "replicas": 32, "realisations": 40}


def test_a_point_is_set_up_once_for_all_its_tasks_reruns_and_replays(workdir, monkeypatch):
    calls, set_up = [], AllenCahn.set_up
    monkeypatch.setattr(AllenCahn, "set_up", lambda *given: calls.append(1) or set_up(*given))
    sample(plan_of(POINT))
    reactive_path(run_sweep(POINT | {"realisations": 45}).folder, beta=10, L=7, realisation=44)
    assert len(calls) == 1


def test_a_changed_heuristic_touches_neither_stored_paths_nor_further_realisations(
    workdir, monkeypatch
):
    expected = run_sweep(POINT | {"name": "expected"}).folder
    folder = run_sweep(POINT | {"realisations": 2}).folder
    path = reactive_path(folder, beta=10, L=7)
    monkeypatch.setattr(sets, "_C_DEVIATIONS", 1.2)
    np.testing.assert_array_equal(reactive_path(folder, beta=10, L=7), path)
    assert_same_results(run_sweep(POINT).folder, expected)


def test_a_damaged_set_up_is_made_again_only_if_it_comes_out_the_same(workdir, monkeypatch, caplog):
    folder = run_sweep(POINT).folder
    path, (file,) = reactive_path(folder, beta=10, L=7), stored_files(workdir, "setup.npz")
    file.write_bytes(file.read_bytes()[:-40])
    np.testing.assert_array_equal(reactive_path(folder, beta=10, L=7), path)
    assert sample(plan_of(POINT | {"realisations": 41})) == 1
    assert str(file) in caplog.text

    file.unlink()
    monkeypatch.setattr(sets, "_C_DEVIATIONS", 1.2)
    with pytest.raises(StorageError, match=r"setup\.npz is lost"):
        reactive_path(folder, beta=10, L=7)
    with pytest.raises(StorageError, match=r"setup\.npz is lost"):
        sample(plan_of(POINT | {"realisations": 42}))
    assert len(stored_files(workdir)) == 41


def test_runs_that_set_one_point_up_at_once_all_go_on_with_the_same_set_up(workdir):
    plan = plan_of(POINT)
    point, store = plan.shares[0].point, Store(plan.folder)
    setup = AllenCahn().set_up(point.parameters, point.numerics)
    rivals = [replace(setup, start=setup.start + np.float32(shift)) for shift in range(8)]
    with ThreadPoolExecutor(8) as threads:
        kept = list(threads.map(lambda rival: store.save_setup(point, rival), rivals))
    assert len({setup.fingerprint for setup in kept}) == 1
    assert repr(kept[0].choices) == repr(setup.choices)

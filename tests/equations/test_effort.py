"""Set-up says what it does, and its work is bounded."""

import logging

import pytest
from support import plan_of, sample

from rarefield import rate
from rarefield.execution import worker
from rarefield.models import effort
from rarefield.models.contract import Numerics
from rarefield.planning import point
from validation.textbook import WELL
from validation.wells import SIDE_WELL

NUMERICS = Numerics(dt=0.03, scheme="rk4")


def test_set_up_tells_each_task_and_a_budget_that_suffices_changes_nothing():
    told = []
    with effort.metered(60, told.append):
        bounded = SIDE_WELL.set_up({"beta": 100}, NUMERICS)
    assert {"looking for other wells", "running pilots, from well 1 to well 0"} <= {*told}
    assert bounded.fingerprint == SIDE_WELL.set_up({"beta": 100}, NUMERICS).fingerprint


def test_a_set_up_that_outruns_its_budget_says_what_it_met(monkeypatch):
    monkeypatch.setattr(point, "_LEAST_SETUP_SECONDS", 0)
    result = rate(model=SIDE_WELL, time_budget=0.5)
    assert (result.status, result.reliable, result.realisations) == ("out_of_budget", False, 0)
    assert "set-up gave up while" in result.verdict
    assert "It had met 2 wells, the latest at x = -1." in result.verdict
    assert result.cpu_seconds > 0
    assert result.durations().size == 0


def test_a_worker_speaks_while_it_sets_up(workdir, monkeypatch, caplog):
    monkeypatch.setattr(worker, "_SECONDS_BETWEEN_NEWS", 0)
    with caplog.at_level(logging.WARNING):
        sample(plan_of({"model": "double-well", "beta": 10, "realisations": 1, "replicas": 32}))
    assert "beta=10: still setting up: looking for other wells" in caplog.text


def test_work_that_a_budget_cut_off_is_counted(monkeypatch):
    monkeypatch.setattr(worker.Sampler, "cpu_seconds", 1000.0)
    result = rate(model=WELL, dt=1e-4, replicas=4000, time_budget=1, cores=1)
    assert result.realisations == 0
    assert result.cpu_seconds == pytest.approx(1000, abs=100)

"""The choice of method, and what a user is told of it before any sampling."""

import logging

import pytest
from support import plan_of
from typer.testing import CliRunner

import rarefield
from rarefield.api import single_point
from rarefield.cli import app
from rarefield.errors import InputError
from rarefield.planning.forecasts import advice_on_method, warn_of_ill_steering

WELL = {"drift": lambda x, p: x - x**3, "noise": 0.2, "start": -1.0, "target": 1.0}
WELL |= {"in_a": lambda x, p: x < -0.9, "in_b": lambda x, p: x > 0.9}
STEPPED = rarefield.Simulator(
    step=lambda x, noise, p: x + 0.1 * noise,
    start=0.0,
    dt=0.1,
    in_a=lambda x, p: x <= 0,
    in_b=lambda x, p: x > 1,
)


def point_at(beta, length, **settings):
    return single_point(None, {"beta": beta, "L": length, **settings})[1]


@pytest.mark.parametrize(
    ("beta", "length", "method"),
    [
        (300, 5, "importance"),
        (80, 28, "importance"),
        (9, 18, "ams"),
        (14, 5, "ams"),
        (4, 28, "direct"),
        (1000, 6.3, "ams"),
        (40, 500, "ams"),
    ],
)
def test_fastest_is_the_same_point_as_the_method_that_it_picks(beta, length, method):
    assert (
        point_at(beta, length, method="fastest").digest
        == point_at(beta, length, method=method).digest
    )
    assert point_at(beta, length).sampling.method == "ams"


@pytest.mark.parametrize("setting", [{"killed": 1}, {"score": "norm"}])
def test_a_setting_of_ams_keeps_ams_or_is_refused(setting):
    assert point_at(300, 5, method="fastest", **setting).sampling.method == "ams"
    with pytest.raises(InputError, match="is for AMS; with method: importance, leave it out"):
        point_at(300, 5, method="importance", **setting)


@pytest.mark.parametrize(("beta", "length"), [(7, 110), (2, 20), (9, 50)])
def test_importance_is_refused_among_many_fronts(beta, length):
    with pytest.raises(InputError, match=rf"L={length}: fronts form in the bulk.*fastest"):
        point_at(beta, length, method="importance")
    assert point_at(beta, length, method="fastest").sampling.method != "importance"


def test_among_a_few_fronts_it_is_warned_of_once(caplog):
    plan = plan_of({"beta": [6, 9, 45], "L": [5, 13, 28], "method": "importance"})
    with caplog.at_level(logging.WARNING):
        warn_of_ill_steering([share.point for share in plan.shares])
    (message,) = caplog.messages
    assert "beta=6, L=13" in message
    assert "and 1 more" in message
    assert "beta=45" not in message


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (rarefield.SDE(**WELL, horizon=2.0), "a horizon"),
        (rarefield.SDE(**WELL, period=2.0), "a period"),
        (STEPPED, "a simulator"),
    ],
)
def test_a_model_that_cannot_be_steered_is_refused_or_left_to_ams(model, reason):
    with pytest.raises(InputError, match=f"{reason}.*method: fastest"):
        single_point(model, {"method": "importance"})
    assert single_point(model, {"method": "fastest"})[1].sampling.method == "ams"


def test_fastest_is_advised_only_where_it_saves_much():
    assert "method: fastest would sample about" in advice_on_method([point_at(150, 10)])
    assert not advice_on_method([point_at(150, 10, method="fastest")])
    assert not advice_on_method([point_at(9, 10)])
    # A sweep's cost is that of its costliest points.
    assert not advice_on_method([point_at(60, 5), point_at(9, 110)])


def test_plan_and_rate_give_that_advice(tmp_path):
    (config := tmp_path / "config.yaml").write_text("beta: [45, 80]\nL: [10, 28]\n")
    assert "method: fastest would" in CliRunner().invoke(app, ["plan", str(config)]).stdout
    arguments = ["rate", "--beta", "100", "-L", "5", "--realisations", "2", "--cores", "1"]
    assert "method: fastest would" in CliRunner().invoke(app, arguments).stderr
    told = CliRunner().invoke(app, [*arguments, "--method", "fastest"])
    assert "fastest" not in told.stderr
    assert "importance, 2 ×" in told.stdout

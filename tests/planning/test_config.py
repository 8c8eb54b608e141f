import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, plan_of

from rarefield import InputError
from rarefield.execution.workflow import freeze_config
from rarefield.planning.config import load_config
from rarefield.planning.plan import Plan

CLEAN = "beta: [10.0, 20.0]\nL: [8.0]\ndx: 0.25\ndt: 0.01\nreplicas: 1000\n"


def plan_from(tmp_path, text, encoding="utf-8"):
    file = tmp_path / "config.yaml"
    file.write_bytes(text.encode(encoding))
    return Plan(load_config(file))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.01", "1e-2"), ("0.25", "1/4"), ("[8.0]", "8"), ("1000", "1e3"), ("1000", "1_000"),
        ("[10.0, 20.0]", "[20, 10, 10.0]"), ("[10.0, 20.0]", "['10', \"20\"]"),
        ("[10.0, 20.0]", "{start: 10, stop: 20, count: 2, spacing: log}"),
        ("[10.0, 20.0]", "\n- 10\n- 20"), ("beta", "β"), ("beta", "Beta"), ("L:", "l:"),
        ("\n", "\r\n"), (": ", ":\t"), (": ", ":\N{NO-BREAK SPACE}"), ("dx:", "score: auto\ndx:"),
    ],
)  # fmt: skip
def test_other_spellings_give_the_same_plan(tmp_path, old, new):
    assert plan_from(tmp_path, CLEAN.replace(old, new)).digest == plan_from(tmp_path, CLEAN).digest


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_other_encodings_give_the_same_plan(tmp_path, encoding):
    assert plan_from(tmp_path, CLEAN, encoding).digest == plan_from(tmp_path, CLEAN).digest


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beta: 5\nL: [7,07]", "line 2, L: 7,07 looks like a decimal comma"),
        ("beta: 5\nL: [4,5, 7,5]", "4,5 looks like a decimal comma"),
        ("beta: 5\nL: 7,07", "L: '7,07' has a comma"),
        ("beta: 5\nL: 8\nreplicsa: 9", "unknown key 'replicsa'; did you mean 'replicas'"),
        ("beta: 5\nL: 8\ncluster: {partion: a}", "cluster: unknown key .* 'partition'"),
        ("beta: 5\nL: 8\nbeta: 6", "line 3: beta is given twice"),
        ("beta: 5\nL: 8\nβ: 6", "beta is given twice"),
        ("beta: []\nL: 8", "beta: the list is empty"),
        ("beta: yes\nL: 8", "beta: 'yes' is not a number"),
        ("beta: 5", "L is missing"),
        ("beta: [5\nL: 8", "line 2.*mend the YAML"),
        ("", "holds no settings"),
        ("beta: 5\nL: 8\nreplicas: 2.5", "replicas: 2.5 is not a whole number"),
        ("beta: 5\nL: 8\nname: ../up", "name: '../up' cannot name a folder"),
        ("beta: 5\nL: 8\nname: a;touch b", "cannot name a folder"),
        ("beta: 5\nL: 8\nname: $(id)", "cannot name a folder"),
        ("sweeps: {'..': {beta: 5, L: 8}}", "cannot name a folder"),
        ("sweeps: {one: {beta: 5, L: 2}}", "sweeps.one: L = 2 has no two wells"),
        ("sweeps: {one: {beta: 5, L: 8}}\nstudies: {escape: onne}", "did you mean 'one'"),
        ("beta: {start: 1, stop: 2, count: 60000}\nL: [4, 5]", "limit of 100,000"),
        ("model: nowhere.py\nbeta: 5", "there is no file nowhere.py"),
        ("beta: 5\nL: 8\ncluster: {backend: scheduler}", "address"),
    ],
)  # fmt: skip
def test_mistakes_get_one_line_that_names_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as raised:
        plan_from(tmp_path, text)
    assert "\n" not in str(raised.value)


def test_a_list_that_may_be_one_decimal_does_not_pass_unnoticed(tmp_path, caplog):
    assert plan_from(tmp_path, "beta: 5\nL: [7,5]").sweeps["main"].axes["L"] == [5, 7]
    assert "7,5 is read as two numbers" in caplog.text


def test_points_override_the_grid_and_named_sweeps_inherit_settings_only():
    plan = plan_of(
        {
            "beta": [5, 10], "L": 8, "seed": 3, "replicas": 100,
            "points": [{"beta": 10, "replicas": 50}, {"beta": 7, "L": "2pi"}],
            "sweeps": {"fine": {"beta": 6, "L": 9, "dx": 0.1}},
        }
    )  # fmt: skip
    found = {tuple(p.parameters.values()): p.sampling.replicas for p in plan.sweeps["main"].points}
    assert found == {(5, 8): 100, (10, 8): 50, (7, 2 * math.pi): 100}
    (fine,) = plan.sweeps["fine"].points
    assert (fine.seed, fine.sampling.replicas, fine.numerics.dx) == (3, 100, 0.1)
    assert plan_of(json.loads(plan.resolved_config)).shares == plan.shares


@pytest.mark.parametrize(
    "change",
    [{"seed": 1}, {"replicas": 101}, {"killed": 1}, {"dx": 0.2}, {"dt": 0.01}, {"scheme": "euler"},
     {"score": "norm"}, {"method": "direct"}, {"beta": 10.000001}],
)  # fmt: skip
def test_a_changed_setting_has_a_folder_and_random_numbers_of_its_own(change):
    base = {"beta": 10, "L": 8, "replicas": 100}
    first, second = (plan_of(config).shares[0].point for config in (base, base | change))
    assert first.digest != second.digest
    assert first.key(0) != second.key(0) != second.key(1)


@given(st.integers(1, 40), st.integers(1, 30))
def test_batches_hold_each_realisation_once_and_cost_about_the_same(count, realisations):
    plan = plan_of({"beta": [5, 10, 30], "L": [5, 9, 30], "realisations": realisations})
    batches = plan.batches(count)
    held = [(s.point.digest, index) for batch in batches for s in batch for index in s.indices]
    assert len(held) == len(set(held)) == 9 * realisations
    loads = [sum(share.cpu_seconds for share in batch) for batch in batches]
    longest = max(share.point.realisation_seconds for share in plan.shares)
    assert max(loads) <= 1.13 * sum(loads) / count + longest


@pytest.mark.parametrize("name", ["config", "paper-quick", "paper", "paper-literal"])
def test_the_shipped_configs_are_valid(name):
    assert len(Plan(load_config(ROOT / "config" / f"{name}.yaml")).sweeps["main"].points) >= 24


def test_a_plan_is_the_same_once_its_config_is_frozen(tmp_path):
    sweeps = {
        "z": {"model": "double-well", "beta": 5},
        "a": {"beta": 5, "L": [5, 8], "refine": True},
    }
    plan = Plan(load_config(overrides={"sweeps": sweeps}))
    assert Plan(load_config(freeze_config(plan, tmp_path))).digest == plan.digest


def nested_aliases(form):
    lines = [f"a{n}: &a{n} {form([f'*a{n - 1}' if n else '1'] * 10)}" for n in range(10)]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (nested_aliases(lambda items: f"[{', '.join(items)}]"), "1,000,000 values"),
        (nested_aliases(lambda items: str(dict(enumerate(items))).replace("'", " ")), "1,000,000"),
        ("beta: " + "[" * 5000 + "]" * 5000, "12 levels"),
        ("beta: " + "{a: " * 5000, "12 levels"),
        ("beta:\n" + "- " * 5000 + "1", "12 levels"),
    ],
    ids=["lists", "mappings", "brackets", "braces", "dashes"],
)
def test_a_config_too_large_or_deep_is_refused_with_the_limit(text, limit, tmp_path):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"line \d+: the config .*{limit}"):
        load_config(tmp_path / "config.yaml")

"""The examples, the README and the project's own files."""

import ast
import re
import runpy
import shlex
import shutil
import sys
import tomllib

import pytest
import yaml
from support import ROOT, assert_within_errors, longest, rarefield

from examples.ramp import forcing
from rarefield.planning.config import Cluster, Config, load_config
from rarefield.planning.plan import Plan
from validation.deadlines import Line, double_well_curve

LAYERS = [
    "internals", "kernels", "programs", "models", "sampling", "statistics", "planning",
    "storage", "execution", "analysis", "report", "result", "sweeps", "api", "cli",
]  # fmt: skip
# These stand beside the layers: they import what they need, and no layer imports them.
MODELS = ["allen_cahn", "equations"]
# Within `equations/`. Its other modules are the models themselves, and come last.
ROOMS = [
    "functions", "specs", "runtime", "numerics", "processes", "pilots", "wells",
    "large_deviations", "learning", "scores", "modulation", "calibration",
]  # fmt: skip


def slow(case):
    return pytest.param(case, marks=pytest.mark.slow)


def numbers_printed_by(example, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    return [[float(n) for n in line.partition("=")[2].split("±")] for line in lines]


@pytest.mark.parametrize("example", ["double_well", "non_gradient", slow("two_fields")])
def test_examples_agree_with_their_exact_or_direct_answers(example, capsys):
    (value, error), (expected, *expected_error) = numbers_printed_by(example, capsys)
    assert_within_errors(value, expected, error, *expected_error)


def test_the_deadline_example_follows_its_density(capsys):
    expected = double_well_curve()[[499, 749, 999]]
    for (value, error), exact in zip(numbers_printed_by("deadline", capsys), expected, strict=True):
        assert_within_errors(value, exact, error)


@pytest.mark.slow
@longest
def test_the_ramp_example_follows_the_fokker_planck_equation(capsys):
    for (value, error), peak in zip(numbers_printed_by("ramp", capsys), [0.25, 0.35], strict=True):
        line = Line(lambda x, t, h=peak: x - x**3 + forcing(t, h), 0.1, -1.6, -1, 0.5, 30)
        assert_within_errors(value, line.curve[-1], error)


def test_the_two_saddle_example_nears_eyring_kramers(capsys):
    (value, error), (expected,) = numbers_printed_by("two_saddles", capsys)
    # Eyring–Kramers is itself good only to about 1/(βΔV).
    assert_within_errors(value, expected, error, 1 / 17.5)


def test_the_tilt_of_the_field_example_speeds_the_flip(capsys):
    (flat, flat_error), (tilted, tilted_error) = numbers_printed_by("tilted_field", capsys)
    assert flat - tilted > 10 * (flat_error + tilted_error)


def test_the_tour_of_the_results(tiny_results, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["explore_results.py", str(tiny_results)])
    runpy.run_path(str(ROOT / "examples" / "explore_results.py"))
    assert "slowest path" in capsys.readouterr().out


def test_examples_are_short():
    assert max(len(file.read_text().splitlines()) for file in ROOT.glob("examples/*.py")) < 50


def snippets(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert found
    return found


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/notebooks.md"]
    + [slow(f"docs/{page}.md") for page in ("own-models", "functions", "wells", "time-scales")]
    + [pytest.param("docs/learnt-scores.md", marks=[pytest.mark.slow, longest])],
)
def test_python_snippets_run(page, tiny_results, workdir, capsys):
    shutil.copytree(tiny_results, "results/default")
    namespace = {}
    for snippet in snippets(page, "python"):
        exec(snippet, namespace)
    assert "nan" not in capsys.readouterr().out


@longest
@pytest.mark.slow
def test_the_tutorial_runs_and_draws_its_figures(workdir):
    model, *steps = snippets("docs/tutorial.md", "python")
    (workdir / "passes.py").write_text(model)
    namespace = {}
    exec("\n".join(steps), namespace)
    assert namespace["result"].reliable
    assert {*namespace["found"]["phases"]["regime_name"].values} == {"north", "south"}
    assert int(namespace["mfpt"]["reliable"].sum()) > 9
    assert len([*workdir.glob("tutorial-*.png")]) == 2


def test_the_manuals_links_lead_somewhere():
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"):
        for file, heading in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / (file or page.name)
            assert target.exists(), (page.name, file)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if heading else ()
            anchors = {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}
            assert not heading or heading in anchors, (page.name, file, heading)


def test_the_readmes_own_equation_is_short_and_has_no_score():
    (example,) = (snippet for snippet in snippets("README.md", "python") if "SDE(" in snippet)
    assert len(example.splitlines()) <= 12
    assert "score" not in example


def test_the_readmes_commands_run():
    lines = "".join(snippets("README.md", "sh")).splitlines()
    quick = [line for line in lines if re.match("rarefield (rate|theory|plan|status)", line)]
    assert len(quick) >= 3
    for line in quick:
        assert rarefield(*shlex.split(line, comments=True)[1:], cwd=ROOT).stdout


@pytest.mark.parametrize("page", ["README.md", "docs/config.md"])
def test_yaml_snippets_are_valid_configs(page, tmp_path):
    for snippet in snippets(page, "yaml"):
        (tmp_path / "config.yaml").write_text(snippet)
        assert Plan(load_config(tmp_path / "config.yaml")).shares


def test_every_config_key_is_documented():
    manual = (ROOT / "docs" / "config.md").read_text()
    assert [
        key for key in Config.model_fields | Cluster.model_fields if f"`{key}`" not in manual
    ] == []


def test_environment_yml_is_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == f"python{project['requires-python']}"
    assert pip["pip"] == project["dependencies"]


def layered_files():
    package = ROOT / "src" / "rarefield"
    for file in package.rglob("*.py"):
        if (layer := file.relative_to(package).parts[0].removesuffix(".py")) in LAYERS:
            yield layer, file


def imported_from(package, file):
    """The package's parts that a file imports, if only for typing or within a function."""
    names = []
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            home = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names += [home + alias.name for alias in node.names]
    inside = (name.removeprefix(f"{package}.") for name in names if name.startswith(f"{package}."))
    return {name.partition(".")[0] for name in inside}


def test_each_layer_imports_only_from_those_below():
    packages = {path.parent.name for path in ROOT.glob("src/rarefield/*/__init__.py")}
    assert packages <= {*LAYERS, *MODELS}
    for layer, file in layered_files():
        forbidden = {*LAYERS[LAYERS.index(layer) + 1 :], *MODELS, "theory"}
        if layer == "cli":
            forbidden.remove("theory")  # it prints that public module
        assert not forbidden & imported_from("rarefield", file), file


def test_each_room_of_equations_imports_only_from_those_before():
    package = ROOT / "src" / "rarefield" / "equations"
    assert {path.parent.name for path in package.glob("*/__init__.py")} <= {*ROOMS}
    for file in package.rglob("*.py"):
        if (room := file.relative_to(package).parts[0].removesuffix(".py")) in ROOMS:
            allowed = {*ROOMS[: ROOMS.index(room) + 1]}
            assert imported_from("rarefield.equations", file) <= allowed, file


def test_the_map_of_the_code_has_the_rooms_in_order_and_names_real_files():
    text = (ROOT / "docs" / "code.md").read_text()
    rows = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", text, re.MULTILINE)
    assert [name for name in rows if name in ROOMS] == ROOMS
    sources = [f"/{file}" for folder in ("src", "tests") for file in (ROOT / folder).rglob("*.py")]
    for name in re.findall(r"`([\w/]+\.py)`", text):
        assert any(source.endswith(f"/{name}") for source in sources), name


def test_only_the_table_of_built_in_models_names_allen_cahn():
    naming = [f.name for _, f in layered_files() if re.search("(?i)allen.?cahn", f.read_text())]
    assert naming == ["built_in.py"]

"""The `cluster` section, and times, sizes and percentages, as people write them."""

import pytest

from rarefield import InputError
from rarefield.planning.config import load_config

GRID = "beta: 10\nL: 8\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "config.yaml").write_bytes((GRID + text).encode(encoding))
        config = load_config(tmp_path / "config.yaml")
        # Jobs read the config from a dump of it.
        assert load_config(overrides=config.model_dump(exclude_unset=True)) == config
        return config

    return read


@pytest.mark.parametrize(
    ("key", "written", "meant"),
    [
        ("minutes", "12:00:00", 720), ("minutes", "2h", 120), ("minutes", "1.5 hours", 90),
        ("minutes", "1h30m", 90), ("minutes", "1h30", 90), ("minutes", "90 min", 90),
        ("minutes", "1-00:00:00", 1440), ("minutes", "2-12", 3600), ("minutes", "0-01:30", 90),
        ("minutes", "30:00", 30), ("minutes", "00:00:30", 1), ("minutes", "2D", 2880),
        ("minutes", "1e2", 100), ("minutes", "0.1h", 6), ("minutes", "", 240),
        ("memory_mb", "4G", 4096), ("memory_mb", "4 GB", 4096), ("memory_mb", "1.5GiB", 1536),
        ("memory_mb", "false", False), ("memory_mb", "No", False),
        ("memory_mb", "900M", 900), ("memory_mb", "4000", 4000), ("memory_mb", "1t", 1024**2),
        ("checkpoint_seconds", "5min", 300), ("checkpoint_seconds", "1e-1", 0.1),
        ("partition", "compute*", "compute"), ("partition", "[short, long]", "short,long"),
        ("partition", "short, long", "short,long"), ("account", "012345", "012345"),
        ("qos", "normal", "normal"), ("constraint", "skylake|rome", "skylake|rome"),
        ("constraint", "[avx512, ib]", "avx512&ib"),
    ],
)  # fmt: skip
def test_values_in_slurms_forms_and_with_units(read, key, written, meant):
    assert getattr(read(f"cluster:\n  {key}: {written}").cluster, key) == meant


@pytest.mark.parametrize(
    "written",
    [
        "--exclusive --gres=gpu:1 -x n1 --comment='a b'",
        "[--exclusive, '--gres gpu:1', -xn1, '--comment \"a b\"']",
        "[--exclusive, --gres, 'gpu:1', exclude=n1, {comment: a b}]",
        "{exclusive: true, gres: 'gpu:1', hold: false, --exclude: n1, comment: a b}",
        "|\n    #SBATCH --exclusive  # a node\n    #SBATCH --gres=gpu:1 -x n1\n    –comment='a b'",
    ],
)
def test_options_for_sbatch_in_any_form(read, written):
    options = read(f"cluster:\n  sbatch_options: {written}").cluster.sbatch_options
    assert options == ["--exclusive", "--gres=gpu:1", "--exclude=n1", "--comment=a b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cluster: {minutes: soon}", "cluster.minutes: 'soon' is not a time; write it like 720"),
        ("cluster: {minutes: '1,5h'}", "is not a time"),
        ("cluster: {minutes: -2h}", "is not a time"),
        ("cluster: {minutes: 0h}", "too small"),
        ("cluster: {memory_mb: 4 gigs}", "cluster.memory_mb: '4 gigs' is not a size"),
        ("cluster: {qos: a b}", "cluster.qos: 'a b' is not a name"),
        ("cluster: {sbatch_options: -t 5}", "--time=5 cannot be passed on; give it as cluster.min"),
        ("cluster: {sbatch_options: --array=1-4}", "could not follow"),
        ("cluster: {sbatch_options: --comment=a b}", "'b' is not an option"),
        ("cluster:\n  sbatch_options:\n  - #SBATCH --exclusive", "leave out '#SBATCH'"),
        ("target_error: 150%", "target_error = .* is too large"),
        ("target_error: 2,5%", "has a comma"),
    ],
)
def test_mistakes_name_the_key_and_the_fix(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(("percent", "plain"), [("5%", 0.05), ("7 %", 0.07), ("0.7%", 0.007)])
def test_a_percentage_is_the_very_float_of_its_decimal(read, percent, plain):
    assert read(f"target_error: {percent}").target_error == plain


def test_a_time_budget_takes_units(read):
    assert read("time_budget: 2h").time_budget == 7200


@pytest.mark.parametrize("key", ["description", "cluster", "sweeps", "studies", "parameters"])
def test_a_key_left_empty_is_left_out(read, key):
    assert read(f"{key}:  # later\n") == read("")


def test_a_windows_accent_passes_in_a_comment_and_is_owned_up_to_in_a_value(read, caplog):
    assert read("# été – à 5 €\r\nseed: 1 # café", "cp1252") == read("seed: 1")
    assert not caplog.text
    assert read("description: été", "cp1252").description == "été"
    assert "line 3: this is not UTF-8, and is read as Windows-1252" in caplog.text

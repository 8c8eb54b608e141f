"""Options for `sbatch` as people write them, brought to the one form `--name[=value]`."""

import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from rarefield.planning.section import as_list
from rarefield.planning.units import read_megabytes

_LONG_NAMES = {
    "A": "account", "a": "array", "B": "extra-node-info", "b": "begin", "C": "constraint",
    "c": "cpus-per-task", "D": "chdir", "d": "dependency", "e": "error", "F": "nodefile",
    "G": "gpus", "H": "hold", "i": "input", "J": "job-name", "k": "no-kill", "L": "licenses",
    "M": "clusters", "m": "distribution", "N": "nodes", "n": "ntasks", "O": "overcommit",
    "o": "output", "p": "partition", "Q": "quiet", "q": "qos", "S": "core-spec",
    "s": "oversubscribe", "t": "time", "v": "verbose", "W": "wait", "w": "nodelist", "x": "exclude",
}  # fmt: skip
_LOGS = "jobs write their logs to results/<name>/logs; leave it out"
_UNFOLLOWABLE = "rarefield could not follow such a job; leave it out"
_TAKEN = {
    "time": "give it as cluster.minutes",
    "cpus-per-task": "give it as cluster.cores",
    "output": _LOGS,
    "error": _LOGS,
    "chdir": "jobs run in the folder that holds results/; leave it out",
    **dict.fromkeys(("array", "wrap", "wait", "test-only", "quiet"), _UNFOLLOWABLE),
}
MEMORY = re.compile(r"--(mem|mem-per-cpu|mem-per-gpu)=(\d+[KMGT]?B?)", re.IGNORECASE)
# Snakemake's SLURM plugin takes these options only as resources, and refuses the rest below.
_RESOURCES = {
    "account": "slurm_account", "partition": "slurm_partition", "qos": "qos", "gres": "gres",
    "constraint": "constraint", "clusters": "clusters", "gpus": "gpu", "nodes": "nodes",
    "ntasks": "tasks", "cpus-per-gpu": "cpus_per_gpu", "ntasks-per-gpu": "tasks_per_gpu",
}  # fmt: skip
_SET_BY_THE_PLUGIN = {"job-name", "comment", "export", "parsable"}
_DASHES = "\N{EN DASH}\N{EM DASH}"


def _from_line(line: str) -> list[str]:
    # A word processor makes one long dash of the two.
    line = re.sub(rf"(^|\s)[{_DASHES}]-?(?=\w)", r"\1--", line.strip().removeprefix("#SBATCH"))
    try:
        words = shlex.split(re.sub(r"\s#\s.*", "", line))
    except ValueError:
        raise ValueError(f"{line.strip()} has an open quote; close it") from None
    options: list[str] = []
    for word in words:
        if word.startswith("--"):
            options.append(word)
        elif word.startswith("-") and word[1:2] in _LONG_NAMES:
            value = word[2:].removeprefix("=")
            options.append(f"--{_LONG_NAMES[word[1]]}" + f"={value}" * bool(value))
        elif options and "=" not in options[-1]:
            options[-1] += f"={word}"
        elif re.match(r"[a-z][a-z-]+(=|$)", word) and ("=" in word or not options):
            options.append(f"--{word}")
        else:
            raise ValueError(f"{word!r} is not an option; write each like --reservation=mine")
    return options


def _from_mapping(given: Mapping[Any, Any]) -> list[str]:
    options = []
    for key, value in given.items():
        name = str(key).lstrip("-").replace("_", "-")
        option = f"--{_LONG_NAMES.get(name, name)}"
        if isinstance(value, Mapping):
            raise ValueError(f"{key} holds further keys; give it one value")
        text = ",".join(map(str, as_list(value)))
        if text.lower() != "false":
            options.append(option if text.lower() in ("", "true") else f"{option}={text}")
    return options


def read_options(given: Any) -> list[str]:
    """From a command line, `#SBATCH` lines, a mapping, or a list of any of these."""
    options: list[str] = []
    for item in as_list(given):
        if item is None:
            raise ValueError("an entry is empty, or a comment; leave out '#SBATCH', or quote it")
        if isinstance(item, Mapping):
            options += _from_mapping(item)
        elif options and "=" not in options[-1] and re.fullmatch(r"\w\S*", str(item)):
            # [--gres, "gpu:1"] is one option, but [--exclusive, nice=5] is two.
            if re.match(r"[a-z][a-z-]+=", str(item)):
                options += _from_line(str(item))
            else:
                options[-1] += f"={item}"
        else:
            options += [option for line in str(item).splitlines() for option in _from_line(line)]
    for option in options:
        if advice := _TAKEN.get(option[2:].partition("=")[0]):
            raise ValueError(f"{option} cannot be passed on; {advice}")
    return options


def value_of(options: Sequence[str], *names: str) -> str | None:
    """The last word on an option, which is the one that sbatch takes."""
    pairs = (option[2:].partition("=") for option in reversed(options))
    return next((value for name, _, value in pairs if name in names), None)


def as_resources(options: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """The options but for --mem as a rule's resources, and those that no resource can carry."""
    resources: dict[str, Any] = {}
    extra, ignored = [], []
    for option in options:
        name, _, value = option[2:].partition("=")
        is_count = name.startswith(("n", "cpus", "gpus")) and value.isdigit()
        if name in _RESOURCES:
            resources[_RESOURCES[name]] = int(value) if is_count else value
        elif name == "mem-per-cpu" and MEMORY.fullmatch(option):
            resources["mem_mb_per_cpu"] = read_megabytes(value)
        elif name in _SET_BY_THE_PLUGIN:
            ignored.append(option)
        elif name != "mem":
            extra.append(option)
    return resources | ({"slurm_extra": shlex.join(extra)} if extra else {}), ignored


def _quoted(options: list[str]) -> list[str]:
    return [shlex.quote(option) for option in options]


SbatchOptions = Annotated[list[str], BeforeValidator(read_options), PlainSerializer(_quoted)]

"""Reading a config file, however it was saved. Every scalar comes out as text, or None."""

import codecs
import logging
import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from rarefield.errors import InputError

log = logging.getLogger(__name__)

_NULLS = {"", "~", "null", "Null", "NULL", "None"}
_MOST_LEVELS, _MOST_VALUES = 12, 1_000_000
_TYPOGRAPHY = str.maketrans({"\N{NO-BREAK SPACE}": " ", "\N{NARROW NO-BREAK SPACE}": " "})
# Where Python's "surrogateescape" puts the bytes that it cannot decode.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def _decode(data: bytes, path: Path) -> str:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding, "surrogateescape" if encoding == "utf-8-sig" else "strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: this is not UTF-8; save the file as UTF-8"
        ) from None


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _mend_stray_bytes(text: str, path: Path) -> str:
    """The code page is a guess, which is harmless in a comment and is owned up to elsewhere."""
    mended = _STRAY_BYTE.sub(_as_windows_1252, text).translate(_TYPOGRAPHY)
    if strays := [stray.start() for stray in _STRAY_BYTE.finditer(text)]:
        with suppress(yaml.YAMLError):
            for token in yaml.scan(mended.replace("\t", " "), yaml.BaseLoader):
                first, last = token.start_mark, token.end_mark
                if first and last and any(first.index <= at < last.index for at in strays):
                    log.warning(
                        "%s, line %d: this is not UTF-8, and is read as Windows-1252: %r; if that "
                        "is wrong, save the file as UTF-8",
                        path, first.line + 1, getattr(token, "value", ""),
                    )  # fmt: skip
    return mended


def _check_commas(node: yaml.SequenceNode, where: str) -> None:
    """[7,07] is two numbers to YAML, and one to much of the world."""
    items = node.value
    if not node.flow_style or not all(isinstance(item, yaml.ScalarNode) for item in items):
        return
    tight = [b.start_mark.index == a.end_mark.index + 1 for a, b in pairwise(items)]
    pairs = [
        (a.value, b.value)
        for (a, b), touching in zip(pairwise(items), tight, strict=True)
        if touching and a.value.lstrip("-").isdigit() and b.value.isdigit() and not a.style
    ]
    if not pairs or any("." in item.value for item in items):
        return
    whole, fraction = pairs[0]
    advice = f"write {whole}.{fraction} for one number, or '{whole}, {fraction}' for two"
    if not all(tight) or any(len(second) > 1 and second[0] == "0" for _, second in pairs):
        raise InputError(f"{where}: {whole},{fraction} looks like a decimal comma; {advice}")
    if len(items) % 2 == 0:
        log.warning("%s: %s,%s is read as two numbers; %s", where, whole, fraction, advice)


def _check_size(text: str, where: str) -> None:
    """Before anything is built: a few lines of aliases can stand for billions of values."""
    count, opened, sizes = 0, list[tuple[Any, int]](), dict[Any, int]()
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > _MOST_LEVELS or count > _MOST_VALUES:
            deep = f"is nested more than {_MOST_LEVELS} levels deep; flatten it"
            large = (
                f"holds more than {_MOST_VALUES:,} values once its aliases are written out; give "
                "ranges, and load large arrays in the model's file"
            )
            problem = large if count > _MOST_VALUES else deep
            line = getattr(event.start_mark, "line", 0) + 1
            raise InputError(f"{where}, line {line}: the config {problem}")


def check_override(argument: str) -> None:
    """Look for decimal commas in a KEY=VALUE of the command line."""
    key, _, value = argument.partition("=")
    with suppress(yaml.YAMLError):
        _check_size(value, f"--config {key}")
        if isinstance(node := yaml.compose(value, yaml.BaseLoader), yaml.SequenceNode):
            _check_commas(node, f"--config {key}")


def _convert(node: yaml.Node, path: Path, key: str, depth: int = 0) -> Any:
    where = f"{path}, line {node.start_mark.line + 1}"
    if depth > _MOST_LEVELS:
        raise InputError(f"{where}: {key} is nested too deeply, or contains itself; flatten it")
    if isinstance(node, yaml.ScalarNode):
        return None if not node.style and node.value in _NULLS else node.value
    if isinstance(node, yaml.SequenceNode):
        _check_commas(node, f"{where}, {key}")
        return [_convert(item, path, key, depth + 1) for item in node.value]
    own: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for key_node, value_node in node.value:
        name = str(key_node.value)
        if name in own:
            line = key_node.start_mark.line + 1
            raise InputError(f"{path}, line {line}: {name} is given twice; keep one")
        value = _convert(value_node, path, name, depth + 1)
        if name == "<<" and isinstance(value, dict):
            merged = value
        else:
            own[name] = value
    return merged | own


def read_config_file(path: Path) -> dict[str, Any]:
    """Read YAML or JSON. YAML's own typing is not used: it takes 010 for 8, and 1e-2 for text."""
    try:
        text = _mend_stray_bytes(_decode(path.read_bytes(), path), path).expandtabs(4)
        _check_size(text, str(path))
        node = yaml.compose(text, yaml.BaseLoader)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f"{path}{line}: {problem}; mend the YAML") from None
    if not isinstance(node, yaml.MappingNode):
        raise InputError(f"{path} holds no settings; write lines like 'beta: [5, 10]' and 'L: 8'")
    return _convert(node, path, "the config")

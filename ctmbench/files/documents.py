"""JSON and TOML, as plain Python values."""

import json
import math
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ctmbench.errors import InputError
from ctmbench.files.capacity import MAX_NESTING
from ctmbench.files.decoding import open_text, read_text
from ctmbench.files.reading import Remarks
from ctmbench.model.values import brief

_LONG_LIST = re.compile(r"^(\w+) *= *(?=\[[-+\d\s.,eE[\]]{10000})", re.M)
_AFTER_LIST = re.compile(r"[^-+\d\s.,eE[\]]|$")
_LAST_COMMA = re.compile(r"(?<=[\d\]]),(?=\s*\])")


def read_document(path: Path, format: str, encoding: str | None, remarks: Remarks) -> Any:
    """A JSON or TOML file. Several JSON objects, one on each line, are read as a list."""
    text, is_toml = read_text(path, encoding, remarks), format == "toml"
    try:
        document = _parse_toml(text) if is_toml else _parse_json(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            f"the file is not valid {'TOML' if is_toml else 'JSON'}: {error}"
        ) from None
    _check_nesting(document, 0)
    return document


def read_lines(path: Path, encoding: str | None, remarks: Remarks) -> Iterator[Any] | None:
    """The objects of a JSON file or list with one on each line, one at a time. Otherwise None."""
    with open_text(path, encoding, Remarks()) as stream:
        start = stream.read(1)
        is_list = start == "[" and stream.read(2) == "\n{"
        first = stream.readline().strip().removesuffix(",") if is_list or start == "{" else ""
    try:
        json.loads("{" + first)
    except ValueError:
        return None
    return _objects(path, encoding, remarks, is_list)


def _objects(path: Path, encoding: str | None, remarks: Remarks, is_list: bool) -> Iterator[Any]:
    decoder, is_open = json.JSONDecoder(object_pairs_hook=_without_repeats), False
    with open_text(path, encoding, remarks) as stream:
        for number, line in enumerate(stream, 1):
            text = line.strip().rstrip("\x1a")
            if is_list and text:
                is_open, text = not text.endswith("]"), text.strip("[],")
            if text:
                try:
                    found = decoder.decode(text)
                except json.JSONDecodeError as error:
                    cause = f"{error.msg}: line {number} column {error.colno}"
                    raise InputError(f"the file is not valid JSON: {cause}") from None
                if not isinstance(found, dict):
                    raise InputError(f"line {number} is no JSON object, as the first is")
                yield found
    if is_open:
        raise InputError("the file is not valid JSON: its list is never closed")


def document_text(keys: Mapping[str, Any], suffix: str) -> str:
    """A problem's keys as JSON or TOML, with a line for each key and each row of gains."""
    if suffix == ".json":
        lines = [f'  "{key}": {_rows(value, "  ")}' for key, value in keys.items()]
        return "{\n" + ",\n".join(lines) + "\n}\n"
    import tomli_w

    rest = {key: value for key, value in keys.items() if key not in ("format", "gains")}
    if isinstance(rest.get("max_time"), list):  # TOML has no null.
        rest["max_time"] = [math.inf if time is None else time for time in rest["max_time"]]
    return f"format = {keys['format']}\ngains = {_rows(keys['gains'], '')}\n{tomli_w.dumps(rest)}"


def _rows(value: Any, indent: str) -> str:
    if not (isinstance(value, list) and isinstance(value[0], list | dict)):
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    return "[\n" + ",\n".join(inner + _rows(row, inner) for row in value) + f"\n{indent}]"


def _parse_toml(text: str) -> Any:
    """Long lists of numbers are also JSON, whose parser is some thirty times as quick."""
    rest, lists, start = [], {}, 0
    with suppress(ValueError):
        while found := _LONG_LIST.search(text, start):
            after = _AFTER_LIST.search(text, found.end())
            assert after is not None
            # Blanking a last comma keeps every position.
            numbers = _LAST_COMMA.sub(" ", text[found.end() : after.start()])
            lists[found[1]], length = json.JSONDecoder().raw_decode(numbers)
            rest += [text[start : found.end()], "[]"]
            start = found.end() + length
        document = tomllib.loads("".join(rest) + text[start:])
        if len(rest) == 2 * len(lists) and all(document.get(key) == [] for key in lists):
            return document | lists
    return tomllib.loads(text)


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        lines = [line.strip() for line in text.split("\n") if line.strip()]
        if error.msg != "Extra data" or not all(s[0] + s[-1] == "{}" for s in lines):
            raise
        return [json.loads(line, object_pairs_hook=_without_repeats) for line in lines]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {brief(key)} appears twice; keep one")
    return table


def _check_nesting(value: Any, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError("the file is nested too deeply")
    entries = value.values() if isinstance(value, dict) else value
    if isinstance(value, dict | list) and {dict, list} & set(map(type, entries)):
        for entry in entries:
            _check_nesting(entry, depth + 1)

"""JSON and TOML, as plain Python values."""

import json
import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ctmbench.errors import InputError
from ctmbench.files.capacity import MAX_NESTING, check_memory
from ctmbench.files.decoding import open_text
from ctmbench.files.reading import Remarks
from ctmbench.model.values import brief

# A number takes several times as much room in a list as in the file.
_BYTES_PER_CHARACTER = 8


def read_document(path: Path, encoding: str | None, remarks: Remarks) -> Any:
    """A JSON or TOML file. Several JSON objects, one on each line, are read as a list."""
    check_memory(path.stat().st_size * _BYTES_PER_CHARACTER, "reading it")
    with open_text(path, encoding, remarks) as stream:
        text = stream.read().lstrip("\ufeff").rstrip("\x1a")
    is_toml = path.suffix.lower() == ".toml"
    try:
        document = tomllib.loads(text) if is_toml else _parse_json(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            f"the file is not valid {'TOML' if is_toml else 'JSON'}: {error}"
        ) from None
    _check_nesting(document, 0)
    return document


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


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        lines = [line.strip() for line in text.split("\n") if line.strip()]
        if error.msg != "Extra data" or not all(s[0] + s[-1] == "{}" for s in lines):
            raise
        return [json.loads(line, object_pairs_hook=_without_repeats) for line in lines]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {brief(key)} appears twice; keep one")
        table[key] = value
    return table


def _check_nesting(value: Any, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError("the file is nested too deeply")
    if isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            if isinstance(entry, dict | list):
                _check_nesting(entry, depth + 1)

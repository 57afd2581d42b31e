"""What a run folder keeps beside its results: powers, and the logs of failures.

Each line of these files has a result's key and its attachment. The last line for a key counts.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ctmbench.runner.results import Key, Result

POWERS, FAILURES = "powers.jsonl", "failures.jsonl"
_KEY = ("problem", "digest", "identity")


def attach(folder: Path, result: Result) -> None:
    """Appends whatever the result carries."""
    head = dict(zip(_KEY, result.key, strict=True)) | {"backend": result.backend}
    if result.powers is not None:
        _append(folder / POWERS, head | {"powers": result.powers})
    if result.failed and result.log is not None:
        _append(folder / FAILURES, head | result.log)


def attached(path: Path) -> Iterator[tuple[Key, dict[str, Any]]]:
    """The lines of one of these files, but for torn ones. An older run has none."""
    if path.exists():
        with path.open("rb") as lines:
            for line in lines:
                with suppress(ValueError, LookupError, TypeError, RecursionError):
                    data = json.loads(line)
                    problem, digest, identity = (str(data[name]) for name in _KEY)
                    yield (problem, digest, identity), data


def _append(path: Path, data: dict[str, Any]) -> None:
    with path.open("ab+") as file:
        is_torn = False
        if end := file.tell():
            file.seek(end - 1)
            is_torn = file.read(1) != b"\n"
        file.write(b"\n" * is_torn + json.dumps(data, allow_nan=False).encode() + b"\n")

"""Solutions as JSON, CSV, .npz and .mat, and their powers as .npy."""

import csv
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.format import header_data_from_array_1_0, write_array_header_1_0

from ctmbench.atomic import atomic_path, check_writable
from ctmbench.errors import InputError
from ctmbench.files.capacity import check_memory
from ctmbench.files.problem_file import ProblemFile
from ctmbench.files.text import spreadsheet_safe
from ctmbench.referee.solution import FIELDS
from ctmbench.referee.stack import SENSITIVITY, SolutionStack

Extra = Mapping[str, np.ndarray]
"""The columns that `check` adds to some solutions: `policy` and `ratio`."""
Write = Callable[[SolutionStack, Extra], None]
"""Stores the next solutions."""

_COLUMNS = sorted((k for k in FIELDS if FIELDS[k].column), key=lambda k: FIELDS[k].column or 0)
_PER_USER = [name for name in _COLUMNS if FIELDS[name].kind == "per user"]
_NUMBERS = [name for name in _COLUMNS if FIELDS[name].kind == "number"]
_MATLAB_VARIABLE_BYTES = 2**31
_JSON = json.JSONEncoder(allow_nan=False, check_circular=False)


def json_lines(solutions: SolutionStack, extra: Extra) -> list[str]:
    """A line of strict JSON for each solution, with null for what is infinite or unknown."""
    keys = [name for name, field in FIELDS.items() if field.in_json]
    names = [solutions.names] * len(solutions)
    columns = [names if k == "names" else _json_values(k, getattr(solutions, k)) for k in keys]
    columns += [_json_values(*item) for item in extra.items()]
    columns.insert(len(keys), _sensitivities(solutions))
    keys += ["sensitivities", *extra]
    return [_JSON.encode(dict(zip(keys, row, strict=True))) for row in zip(*columns, strict=True)]


def _sensitivities(solutions: SolutionStack) -> list[dict[str, Any] | None]:
    if (found := solutions.sensitivities) is None:
        return [None] * len(solutions)
    rows = zip(*(_json_values(key, column) for key, column in found.items()), strict=True)
    return [None if row[0] is None else dict(zip(found, row, strict=True)) for row in rows]


def _json_values(key: str, column: np.ndarray) -> list[Any]:
    """What `Solution.to_dict` gives for each sample, without making each solution."""
    if column.dtype.kind != "f":
        return column.tolist()
    finite = np.isfinite(column)
    known = (
        np.nan_to_num(column).astype(int)
        if key in FIELDS and FIELDS[key].kind == "count"
        else column
    )
    values = (known if finite.all() else np.where(finite, known, np.array(None))).tolist()
    for sample in np.flatnonzero(np.isnan(column).reshape(len(column), -1).all(axis=1)):
        values[sample] = None
    return values


def check_destination(
    path: Path, problems: ProblemFile, inputs: Sequence[Path], policies: int = 1
) -> None:
    """Raises now, before any solving, if the results could not be written to `path`."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"cannot write {path}: its extension must be one of {', '.join(_WRITERS)}")
    target = check_writable(path)
    if target.exists() and any(map(target.samefile, inputs)):
        raise InputError(f"cannot write {path}: it is an input of this command")
    array_bytes = 8 * policies * len(problems) * math.prod(problems.first.shape)
    if suffix == ".mat" and array_bytes >= _MATLAB_VARIABLE_BYTES:
        raise InputError(f"cannot write {path}: a .mat variable holds 2 GB at most; use .npz")
    is_square = problems.is_stack and len(problems) == problems.first.users > 1
    if suffix == ".npy" and is_square and problems.axes.samples_last:
        raise InputError(
            f"cannot write {path}: it would not show which axis is the samples; use .npz"
        )
    if _WRITERS[suffix] is _arrays:
        check_memory((len(_PER_USER) + 1) * array_bytes, f"writing {path}")


@contextmanager
def results_file(
    path: Path, problems: ProblemFile, policies: Sequence[str] = ()
) -> Iterator[Write]:
    """Yields a function to call with each part in turn. The file appears at the end, whole.

    Several policies come one after the other, and add a column or a leading axis.
    """
    with (
        atomic_path(path) as temporary,
        _WRITERS[path.suffix.lower()](
            temporary, problems, policies if policies[1:] else ()
        ) as write,
    ):
        yield write


@contextmanager
def _json(path: Path, problems: ProblemFile, policies: Sequence[str]) -> Iterator[Write]:
    is_list = (problems.is_stack or policies) and path.suffix.lower() == ".json"
    separator = "[\n" if is_list else ""

    def write(solutions: SolutionStack, extra: Extra) -> None:
        nonlocal separator
        for line in json_lines(solutions, extra):
            stream.write(separator + line)
            separator = ",\n" if is_list else "\n"

    with path.open("w", encoding="ascii") as stream:
        yield write
        stream.write("\n]\n" if is_list else "\n")


@contextmanager
def _csv(path: Path, problems: ProblemFile, policies: Sequence[str]) -> Iterator[Write]:
    shape = problems.first.shape
    names = [spreadsheet_safe(name) for name in problems.first.names]
    places = list(product(*map(range, shape[:-1]), names))
    verdict_columns = [name for name in _COLUMNS if name not in _PER_USER]
    verdict_columns += ["policy", "ratio"] if policies else []

    def write(solutions: SolutionStack, extra: Extra) -> None:
        more = {key: _json_values(key, column) for key, column in extra.items()}
        slopes = _sensitivity_columns(solutions)
        if headings:
            table.writerow([*headings, *slopes])
            headings.clear()
        for index, solution in enumerate(solutions):
            arrays = [getattr(solution, key) for key in _PER_USER]
            columns = [[""] * len(places) if a is None else a.ravel().tolist() for a in arrays]
            cells = [more[k][index] if k in more else getattr(solution, k) for k in verdict_columns]
            # Numbers are slow to write, and every user's row repeats these.
            name, *verdict = map(_cell, [solution.problem, *cells])
            last = [np.resize(each[index], len(places)).tolist() for each in slopes.values()]
            table.writerows(
                [name, *place, *(v[k] for v in columns), *verdict, *(_known(v[k]) for v in last)]
                for k, place in enumerate(places)
            )

    # Excel reads UTF-8 only behind a byte-order mark, which trips some other readers.
    encoding = "utf-8" if "".join([problems.name, *names, *policies]).isascii() else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as stream:
        table = csv.writer(stream)
        headings = ["problem", *["state", "user"][-len(shape) :]]
        headings += [FIELDS[name].heading or name for name in _PER_USER] + verdict_columns
        yield write


def _sensitivity_columns(solutions: SolutionStack) -> dict[str, np.ndarray]:
    """A column for each per-user limit, and one for each budget if there are several."""
    columns: dict[str, np.ndarray] = {}
    for key, values in (solutions.sensitivities or {}).items():
        if key.endswith("budgets") and values.shape[1] > 1:
            columns |= {f"{SENSITIVITY}{key}_{k}": each for k, each in enumerate(values.T)}
        else:
            columns[SENSITIVITY + key] = values
    return columns


def _known(value: float) -> float | str:
    return "" if math.isnan(value) else value


def _cell(value: str | float | None) -> str:
    return (
        spreadsheet_safe(value) if isinstance(value, str) else "" if value is None else str(value)
    )


@contextmanager
def _arrays(path: Path, problems: ProblemFile, policies: Sequence[str]) -> Iterator[Write]:
    count = len(problems) * max(len(policies), 1)
    keys = (*_NUMBERS, *["ratio"] * bool(policies))
    numbers = {key: np.full(count, math.nan) for key in keys}
    numbers |= {key: np.full((count, *problems.first.shape), math.nan) for key in _PER_USER}
    slopes: dict[str, np.ndarray] = {}
    # Text is padded to its longest entry, so one long message would be paid for every sample.
    texts: dict[str, list[str]] = {"problem": [], "status": []}
    texts |= {} if problems.is_stack else {"message": []}

    def write(solutions: SolutionStack, extra: Extra) -> None:
        first = len(texts["status"])
        for key, values in (solutions.sensitivities or {}).items():
            if (name := SENSITIVITY + key) not in slopes:
                slopes[name] = np.full((count, values.shape[1]), math.nan)
            slopes[name][first : first + len(solutions)] = values
        for key, array in numbers.items():
            values = extra[key] if key in extra else getattr(solutions, key)
            array[first : first + len(solutions)] = values
        for key, column in texts.items():
            column += getattr(solutions, key).tolist()

    yield write
    is_matlab = path.suffix.lower() == ".mat"
    arrays: dict[str, Any] = numbers | {key: np.array(column) for key, column in texts.items()}
    leading = [len(policies)] * bool(policies) + [len(problems)] * problems.is_stack
    arrays = {key: array.reshape((*leading, *array.shape[1:])) for key, array in arrays.items()}
    if policies:
        arrays["policy"] = np.array(policies, dtype=object if is_matlab else str)
    arrays["names"] = np.array(problems.first.names, dtype=object if is_matlab else str)
    arrays |= {key: array.reshape((*leading, -1)) for key, array in slopes.items()}
    with path.open("wb") as stream:
        if is_matlab:
            from scipy.io import savemat

            savemat(stream, arrays, oned_as="column")
        elif path.suffix.lower() == ".npy":
            # np.save writes through C, and misses a disk that fills up at its last flush.
            powers = arrays["powers"]
            write_array_header_1_0(stream, header_data_from_array_1_0(powers))
            stream.write(powers.data)
        else:
            np.savez(stream, **arrays)


_WRITERS = {".json": _json, ".jsonl": _json, ".csv": _csv}
_WRITERS |= dict.fromkeys((".npz", ".mat", ".npy"), _arrays)

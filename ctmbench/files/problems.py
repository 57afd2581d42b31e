"""Problems from files, and to files."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ctmbench.atomic import atomic_path
from ctmbench.errors import InputError
from ctmbench.files.documents import document_text, read_document
from ctmbench.files.formats import DOCUMENTS, format_of, reading
from ctmbench.files.gains import Gains
from ctmbench.files.keys import assumed, overridden
from ctmbench.files.plausibility import warnings_about, warnings_about_keys
from ctmbench.files.problem_file import ProblemFile
from ctmbench.files.readers import open_variables
from ctmbench.files.reading import READ_OPTIONS, FileKeys, ReadOptions, Remarks, flag
from ctmbench.files.user_axes import UserAxes
from ctmbench.files.variables import Contents, Variable
from ctmbench.files.workspaces import read_workspace
from ctmbench.model.batch import Batch
from ctmbench.model.gains import gain_array
from ctmbench.model.parsers import with_noise_power
from ctmbench.model.problem import FORMAT, KEYS, Problem
from ctmbench.model.sample_budgets import has_sample_budgets, of_samples, with_coefficients
from ctmbench.model.tensors import without_tensors
from ctmbench.model.values import brief, is_list, known_keys

OPTIONS = (*(key for key in KEYS if key != "gains"), *READ_OPTIONS)
_TEXT_OPTIONS = {
    "decimal": ("text", "xlsx"),
    "empty_as_zero": ("text", "xlsx"),
    "encoding": ("text", "octave", "pasted"),
}


def load_problem(path: str | os.PathLike[str], **keys: Unpack[FileKeys]) -> Problem:
    """Reads the one problem in a problem file or a matrix file.

    Parameters
    ----------
    path, **keys
        As for `load_problems`. A stack is an error, unless `state_probabilities` is given.

    Examples
    --------
    >>> np.savetxt("gains.csv", [[4, 1], [2, 5]], delimiter=",")
    >>> ctmbench.load_problem("gains.csv", noise="20dBm").noise
    array([0.1, 0.1])
    """
    problems = _read_and_warn(path, keys)
    if len(problems) > 1:
        raise InputError(
            f"{path} holds a stack of {len(problems)} matrices; use ctmbench.load_problems for "
            "separate problems, or give state_probabilities for fading states"
        )
    return problems[0]


def load_problems(path: str | os.PathLike[str], **keys: Unpack[FileKeys]) -> Sequence[Problem]:
    """Reads every problem in a problem file or a matrix file.

    A bad file raises `InputError`, and doubtful numbers bring a `UserWarning`. A bad sample in a
    stack raises only when it is indexed.

    Parameters
    ----------
    path : a file, whose gains are [receiver][transmitter] or a stack of such matrices
    **keys
        Those of `Problem`, which override the file's. One of the shape `[user]` may be "@NAME", a
        variable of the file, or with `columns` other columns, such as "@11-13". Also the options
        of ``ctmbench solve`` for matrix files: `variable`, `signal`, `transpose`, `db`, `loss`,
        `amplitude`, `sample_axis`, `layout`, `columns`, `pairs`, `missing`, `empty_as_zero`,
        `decimal` and `encoding`.

    Examples
    --------
    >>> np.savetxt("rows.txt", [[4, 1, 2, 5, 0.5], [3, 1, 1, 6, 0.25]])
    >>> ctmbench.load_problems("rows.txt", columns="1-4", noise="@5")[1].noise
    array([0.25, 0.25])
    """
    return _read_and_warn(path, keys)


def save_problem(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Writes a problem to a file, from which it is read back unchanged.

    Parameters
    ----------
    problem : Problem
    path : a .json or .toml file

    Examples
    --------
    >>> ctmbench.save_problem(ctmbench.Problem([[4, 1], [2, 5]], cost="max"), "pair.toml")
    >>> ctmbench.load_problem("pair.toml").cost == "max"
    True
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".toml"):
        raise InputError(f"cannot write {path}: a problem file ends in .json or .toml")
    with atomic_path(path) as temporary:
        temporary.write_text(document_text(problem.to_dict(), suffix), encoding="utf-8")


def read_problems(path: Path, keys: Mapping[str, Any]) -> ProblemFile:
    """A file's problems, with remarks on how they were read."""
    given = without_tensors(known_keys(keys, "the call", OPTIONS))
    settings = {key: given.pop(key) for key in READ_OPTIONS if key in given}
    options, remarks = ReadOptions(**settings), Remarks(files=[path])
    with reading(path):
        format = format_of(path, options.encoding)
        own: dict[str, Any] = {}
        if format in DOCUMENTS:
            own = _problem_keys(read_document(path, format, options.encoding, remarks))
        if not own:
            gains: Any = _matrix_gains(path, format, options, given, remarks)
        elif isinstance(entry := own.pop("gains"), str | dict):
            gains = _named_gains(path.parent, entry, settings, own | given, remarks)
        else:
            gains = _listed_gains(entry, options, own | given, remarks)
        if isinstance(gains, Gains) and gains.names:
            own.setdefault("names", gains.names)
        names = (given.pop("name", None), own.get("name"), path.stem)
        own["name"] = next(name for name in names if name is not None)
        return _problems(gains, own, given, remarks)


def _read_and_warn(path: str | os.PathLike[str], keys: Mapping[str, Any]) -> ProblemFile:
    problems = read_problems(Path(path), keys)
    for warning in problems.remarks.warnings:
        warnings.warn(f"{path}: {warning}", stacklevel=3)
    return problems


def _problem_keys(document: Any) -> dict[str, Any]:
    if isinstance(document, list) and not any(isinstance(entry, dict) for entry in document):
        return {"gains": document}
    if not isinstance(document, dict):
        raise InputError("a problem file holds one table of keys, such as gains and noise")
    # A later format may have keys that this one lacks, and its version explains them.
    version = next((v for key, v in document.items() if key.strip().lower() == "format"), FORMAT)
    if version not in (FORMAT, str(FORMAT)) or version is True:
        raise InputError(
            f"format is {brief(version)}, but this ctmbench reads format {FORMAT}; "
            "a newer file needs a newer ctmbench"
        )
    keys = known_keys(document, "the problem", KEYS) | {"format": FORMAT}
    if "gains" not in keys:
        raise InputError("the problem lacks the key 'gains'")
    return keys


def _matrix_gains(
    path: Path, format: str, options: ReadOptions, keys: dict[str, Any], remarks: Remarks
) -> Gains:
    for key, formats in _TEXT_OPTIONS.items():
        if getattr(options, key) and format not in formats:
            remarks.unused(key, "the gains are not in a table of text")
    with open_variables(path, format, options) as variables:
        return read_workspace(variables, options, keys, remarks)


def _named_gains(
    folder: Path, entry: Any, settings: dict[str, Any], keys: dict[str, Any], remarks: Remarks
) -> Gains:
    """The gains in the matrix file that a problem file names, relative to its own folder."""
    table = {"file": entry} if isinstance(entry, str) else entry
    table = known_keys(table, "gains", ("file", *READ_OPTIONS))
    name = table.pop("file", None)
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError(f"gains.file is {brief(name)}; it must name a matrix file")
    path = folder / name.strip().replace("\\", "/")
    options = ReadOptions(**table | settings)
    remarks.notes.append(f"gains from {path}")
    remarks.files.append(path)
    with reading(path):
        format = format_of(path, options.encoding)
        if format in DOCUMENTS:
            raise InputError("gains must name a matrix file, not a problem file")
        return _matrix_gains(path, format, options, keys, remarks)


def _listed_gains(
    listed: Any, options: ReadOptions, keys: dict[str, Any], remarks: Remarks
) -> Gains | list[Any]:
    """Gains written in the problem file. A stack with an unsound sample stays a list."""
    _reject_booleans(listed, "gains")
    try:
        values = np.asarray(listed)
    except ValueError:
        values = np.array(None)
    is_vector = values.ndim == 1 and values.size > 1
    is_square = values.ndim > 1 and values.shape[-1] == values.shape[-2]
    if values.dtype.kind in "fiu" and (is_square or is_vector or options.columns):
        variable = Variable.holding("", Contents(values), arranged=True)
        return read_workspace([variable], options, keys, remarks)
    has_states = keys.get("state_probabilities") is not None
    if options == ReadOptions() and not has_states and _is_listed_stack(listed):
        return list(listed)
    gain_array(listed)
    raise InputError("gains must be a square matrix of numbers")


def _reject_booleans(listed: Any, label: str) -> None:
    """Among numbers, NumPy would take true for 1."""
    if isinstance(listed, bool):
        raise InputError(f"{label} is {listed}; gains must be a square matrix of numbers")
    if isinstance(listed, list) and {bool, list} & set(map(type, listed)):
        for index, entry in enumerate(listed):
            _reject_booleans(entry, f"{label}[{index}]")


def _is_listed_stack(listed: Any) -> bool:
    for _ in range(3):
        if not isinstance(listed, list) or not listed:
            return False
        listed = listed[0]
    return True


def _problems(
    gains: Gains | list[Any], own: dict[str, Any], given: dict[str, Any], remarks: Remarks
) -> ProblemFile:
    is_stack = isinstance(gains, list) or gains.is_stack
    axes = UserAxes(len(gains[0]), len(gains)) if isinstance(gains, list) else gains.axes
    if isinstance(gains, Gains):
        own, given = (_with_read_coefficients(each, gains) for each in (own, given))
    keys = overridden(own, given, (len(gains), axes.users, axes.users))
    is_mixed = has_sample_budgets(keys, len(gains), axes.users)
    varying: dict[str, Any] = {}
    for key, values in gains.keys.items() if isinstance(gains, Gains) else ():
        if len(values) == 1:
            keys[key] = values[0]
        else:
            varying[key] = np.broadcast_to(np.asarray(values, float), (len(gains), axes.users))
    if "bandwidth" in varying:
        noise = with_noise_power(keys, (axes.users,), varying["bandwidth"]).get("noise")
        varying |= {} if noise is keys.get("noise") else {"noise": noise}
    if is_stack and keys.get("state_probabilities") is None:
        first, samples = _first_sound(gains, axes.users, keys, varying, is_mixed), gains
    else:
        if is_mixed and len(gains) > 1:
            raise InputError("a budget differs between fading states; give one for all of them")
        keys, is_mixed = of_samples(keys, 0, axes.users), False
        for key in varying.keys() - {"self_interference"}:
            raise InputError(
                f"{flag(key)} differs between fading states; give one number, or one for each user"
            )
        chances: Any = (own | given).get("state_probabilities")
        has_states = is_stack or (is_list(chances) and np.size(chances) == 1)
        first, samples = Problem(gains[:] if has_states else gains[0], **keys | varying), None
        keys, varying = keys | varying, {}
    if isinstance(gains, Gains):
        remarks.warnings += warnings_about(gains, first, keys)
    remarks.warnings += warnings_about_keys(own | given)
    remarks.defaults = assumed(keys)
    return ProblemFile(first, first.name, samples, keys, varying, axes, remarks, is_mixed)


def _with_read_coefficients(keys: dict[str, Any], gains: Gains) -> dict[str, Any]:
    """With the arrays for which "@NAME" stands in budgets."""

    def read(value: Any, label: str) -> Any:
        if not isinstance(value, str) or (rows := gains.coefficients.get(label)) is None:
            return value
        rows = np.broadcast_to(rows, (len(rows), gains.axes.users))
        return rows if len(rows) > 1 else rows[0]

    return with_coefficients(keys, read)


def _first_sound(
    gains: Gains | list[Any],
    users: int,
    keys: dict[str, Any],
    varying: dict[str, Any],
    is_mixed: bool,
) -> Problem:
    """The first sample that makes a problem. Bad keys, or no such sample, are bad input."""

    def sample(index: int) -> Problem:
        own = {key: rows[index] for key, rows in varying.items()}
        return Problem(gains[index], **of_samples(keys, index, users) | own)

    try:
        return sample(0)
    except InputError as error:
        fault = error
    # A fault in the keys that all samples share would show here.
    if varies := bool(varying) or is_mixed:
        plain = with_coefficients(keys, lambda *_: 1)
        Batch.from_arrays(gains[:1], plain | {key: rows[:1] for key, rows in varying.items()})
    else:
        model = Problem(np.eye(users), **keys)
    for index in range(1, len(gains)):
        with suppress(InputError):
            return sample(index) if varies else model.with_gains(gains[index])
    raise InputError(f"no sample is sound; in the first, {fault}")

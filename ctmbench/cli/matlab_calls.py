"""The other end of `matlab/private/ctmbench_call.m`."""

import json
import math
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from ctmbench.cli.options import parse_option
from ctmbench.errors import InputError
from ctmbench.files.powers import read_powers
from ctmbench.files.problem_file import ProblemFile
from ctmbench.files.problems import OPTIONS, read_problems
from ctmbench.files.readers import open_variables
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import shape_text
from ctmbench.model.keys import PER_USER
from ctmbench.model.notation import as_in_matlab
from ctmbench.model.parsers import switch
from ctmbench.model.sample_budgets import BUDGETS
from ctmbench.model.values import known_keys
from ctmbench.referee.solution import FIELDS
from ctmbench.referee.stack import SolutionStack
from ctmbench.runner.settings import Entry
from ctmbench.solving.single import configured
from ctmbench.solving.stacks import check_all, solve_all

_SETTINGS = ("tolerance", "time_limit")
_FLAGS = [option.name for option in fields(ReadOptions) if option.default is False]
_LISTS = ("names", "state_probabilities")
# MATLAB's own indexing does what the options for tables do.
_LEFT_OUT = (
    *("variable", "layout", "columns", "sample_axis", "pairs"),
    *("empty_as_zero", "decimal", "encoding"),
)
_SHOWN_WARNINGS = 10


def answer(folder: Path) -> None:
    """Reads call.json and call.mat, and writes reply.json and reply.mat."""
    workspace = folder / "call.mat"
    try:
        with as_in_matlab():
            options = _options(json.loads((folder / "call.json").read_bytes()), workspace)
            problems, stack = _run(options, workspace)
            reply = _reply(problems, stack, folder / "reply.mat")
    except InputError as error:
        reply = {"error": _in_matlab_terms(str(error).replace(f"{workspace}: ", ""))}
    (folder / "reply.json").write_text(json.dumps(reply), encoding="ascii")


def _options(listed: list[Any], workspace: Path) -> dict[str, Any]:
    """The names and values of a call. An empty value stands for a variable of that name."""
    names, options = listed[::2], {}
    own = ("powers", "powers_unit") if names[:1] == ["powers"] else ("backend",)
    known = [name for name in (*OPTIONS, *_SETTINGS, "prove", *own) if name not in _LEFT_OUT]
    known_keys(dict.fromkeys(names), "the call", known)
    with open_variables(workspace, "matlab", ReadOptions()) as variables:
        arrays = {variable.name: variable for variable in variables}
        for name, value in zip(names, listed[1::2], strict=True):
            if names.count(name) > 1:
                raise InputError(f"{name!r} is given twice; keep one")
            if name not in arrays:
                if name == "powers":
                    raise InputError("P must be an array of powers")
                if value not in ([], ""):  # As is usual in MATLAB, [] asks for the default.
                    options[name] = parse_option(name, value) if isinstance(value, str) else value
            elif name in (*PER_USER, "signal", "powers"):
                options[name] = f"@{name}" if name in PER_USER else name
            else:
                values = arrays[name].load().values.squeeze()
                values = np.atleast_1d(values) if name in _LISTS else values
                values = np.char.mod("%.15g", values) if name == "names" else values
                options[name] = bool(values.all()) if name in _FLAGS else values.tolist()
    return options


def _run(options: dict[str, Any], workspace: Path) -> tuple[ProblemFile, SolutionStack]:
    tolerance, time_limit = (options.pop(name, None) for name in _SETTINGS)
    entry = Entry.parse(str(options.pop("backend", "native")))
    powers, unit = options.pop("powers", None), options.pop("powers_unit", None)
    prove = switch(options.pop("prove", True), "prove", ())
    solver, name = configured(entry.backend, tolerance, time_limit, entry.options)
    problems = _problems(options, workspace)
    batch = problems.batch()
    if powers is None:
        return problems, solve_all(batch, solver, name, prove)
    given, remarks = read_powers(workspace, problems, ReadOptions(powers), unit and str(unit))
    problems.remarks.extend(remarks)
    return problems, check_all(batch, given, solver, prove)


def _problems(options: dict[str, Any], workspace: Path) -> ProblemFile:
    with open_variables(workspace, "matlab", ReadOptions()) as variables:
        shape = next((variable.shape for variable in variables if variable.name == "G"), None)
    if shape is None:
        raise InputError("G did not arrive; if it takes 2 GB or more, split the stack")
    if len(shape) == 2 and shape[0] != shape[1]:
        advice = "; parallel channels with no interference are diag(g)" * (1 in shape)
        raise InputError(
            f"G is {shape_text(shape)}; it must be square, (receiver, transmitter){advice}"
        )
    # MATLAB drops last axes of length 1: that of a single cell, sample or state.
    has_cells = len(shape) > 2 and shape[:2] == (*shape, 1)[2:4]
    users = shape[0] * shape[1] if has_cells else max(shape[:2])
    is_stack = math.prod(shape) > users**2
    reading = {"variable": "G", "layout": "matrix" if len(shape) == 2 else None}
    reading["sample_axis"] = "last" if is_stack else None
    if not is_stack and str(options.get("state_probabilities")).lower() == "equal":
        options["state_probabilities"] = [1]
    for key in BUDGETS:
        if isinstance(options.get(key), dict):
            options[key] = [options[key]]
    budgets = options.get("power_budgets")
    for budget in budgets if isinstance(budgets, list) else ():
        if isinstance(budget, dict):
            _count_from_zero(budget, users)
    return read_problems(workspace, {"name": "G", "names": range(1, users + 1)} | reading | options)


def _count_from_zero(budget: dict[str, Any], users: int) -> None:
    # In a struct array every budget has every field.
    for key in [key for key, value in budget.items() if value == []]:
        del budget[key]
    if "users" in budget:
        members = budget["users"] if isinstance(budget["users"], list) else [budget["users"]]
        if any(user not in range(1, users + 1) or members.count(user) > 1 for user in members):
            raise InputError(f"a power budget must list its users once each, from 1 to {users}")
        budget["users"] = [user - 1 for user in members]


def _reply(problems: ProblemFile, stack: SolutionStack, path: Path) -> dict[str, Any]:
    arrays, texts = {}, {}
    for name in FIELDS:
        if name in ("names", "warnings"):
            continue
        column = getattr(stack, name)
        if column.dtype.kind == "f":
            arrays[name] = column.reshape(-1, column.shape[-1]).T if column.ndim > 1 else column
        else:
            words = [_in_matlab_terms(text or "") for text in column.tolist()]
            texts[name] = words if problems.is_stack else words[0]
    savemat(path, arrays, oned_as="row")
    doubts = dict.fromkeys(text for each in stack.warnings for text in each)
    warnings = [*problems.remarks.warnings, *list(doubts)[:_SHOWN_WARNINGS]]
    return {
        "texts": texts,
        "names": problems.first.names,
        "warnings": list(map(_in_matlab_terms, warnings)),
    }


def _in_matlab_terms(text: str) -> str:
    """With the command's options as the names that MATLAB passes."""
    return re.sub(r"--([a-z-]+)", lambda found: repr(found[1].replace("-", "_")), text)

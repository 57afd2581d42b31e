"""What `solve` and `check` share: their options, and what they do with each verdict."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ctmbench.errors import InputError

if TYPE_CHECKING:
    from ctmbench.backends.base import Backend
    from ctmbench.files.problem_file import ProblemFile
    from ctmbench.files.results import Extra
    from ctmbench.model.problem import Problem
    from ctmbench.referee.solution import Solution
    from ctmbench.runner.settings import Entry

FileArgument = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        readable=False,
        help="A problem file (JSON, TOML) or gains (.mat, .npy, .npz, HDF5, CSV, text, .xlsx).",
    ),
]
OutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Write the results as .json, .jsonl, .csv, .npz or .mat, or the powers as .npy.",
    ),
]
BackendOption = Annotated[
    str,
    typer.Option(
        metavar="NAME[:KEY=VALUE,...]",
        help="The solver, with its options if any; `ctmbench backends` lists them.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print a line of JSON for each problem.")]

_SHOWN_WARNINGS = 10


def check_tolerance(tolerance: float) -> None:
    """Rejects a tolerance before anything is read."""
    if not 0 < tolerance < 1:
        raise InputError(f"--tolerance is {tolerance:g}; it must be strictly between 0 and 1")


def one_by_one(
    problems: "ProblemFile", judge: Callable[[int, "Problem"], "Solution"]
) -> Iterator["Solution"]:
    """The verdict on each sample in turn."""
    for index in range(len(problems)):
        problem = problems.attempt(index)
        if isinstance(problem, InputError):
            yield bad_sample(problems, index, problem)
        else:
            yield judge(index, problem)


def bad_sample(problems: "ProblemFile", index: int, error: InputError) -> "Solution":
    """The result of a sample that is no valid problem."""
    from ctmbench.referee.solution import Solution

    return Solution(problem=problems.name_of(index), status="error", message=str(error))


def configured_backend(entry: "Entry", tolerance: float | None, seconds: float | None) -> "Backend":
    """An available backend, under its entry's options."""
    from ctmbench.solving.single import configured

    return configured(entry.backend, tolerance, seconds, entry.options)[0]


def deliver(
    problems: "ProblemFile",
    lines: Iterable[tuple["Solution", "Extra"]],
    out: Path | None,
    as_json: bool,
    policies: Sequence[str] = (),
) -> None:
    """Stores each solution, prints it if JSON is wanted, and shows its warnings."""
    from ctmbench.files.results import json_line, results_file
    from ctmbench.report.terminal import progress_bar, say

    warned: set[str] = set()
    with ExitStack() as stack:
        write = stack.enter_context(results_file(out, problems, policies)) if out else None
        if not (as_json and sys.stdout.isatty()):
            progress = stack.enter_context(progress_bar())
            total = len(problems) * max(len(policies), 1)
            lines = progress.track(lines, total, description=problems.name)
        for solution, extra in lines:
            _warn(solution, warned, as_json)
            if write:
                write(solution, extra)
            if as_json:
                print(json_line(solution, problems.first.names, extra), flush=True)
    if out:
        say(f"wrote {out}", "dim")


def _warn(solution: "Solution", warned: set[str], as_json: bool) -> None:
    """Shows the first few distinct warnings, and the errors that JSON would leave unseen."""
    from ctmbench.report.terminal import warn

    errors = (solution.message,) if as_json and solution.status == "error" else ()
    for text in (*solution.warnings, *errors):
        if text not in warned and len(warned) <= _SHOWN_WARNINGS:
            warned.add(text)
            is_last = len(warned) > _SHOWN_WARNINGS
            warn("there are more; see --json" if is_last else f"{solution.problem}: {text}")

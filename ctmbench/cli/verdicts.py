"""What the commands that solve share: their options, and what they do with each verdict."""

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ctmbench.errors import InputError

if TYPE_CHECKING:
    from ctmbench.backends.base import Backend
    from ctmbench.files.problem_file import ProblemFile
    from ctmbench.files.results import Extra
    from ctmbench.referee.stack import SolutionStack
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
CertificateOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write each problem's proof, for `ctmbench verify`."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print a line of JSON for each problem.")]

_SHOWN_WARNINGS = 10


def check_tolerance(tolerance: float) -> None:
    """Rejects a tolerance before anything is read."""
    if not 0 < tolerance < 1:
        raise InputError(f"--tolerance is {tolerance:g}; it must be strictly between 0 and 1")


def check_certificate(path: Path | None, others: Iterable[Path | None]) -> None:
    """Raises now if a certificate could not be written, or would replace one of these files."""
    from ctmbench.atomic import check_writable

    if path and check_writable(path) in (each.resolve() for each in others if each):
        raise InputError(f"cannot write {path}: this command reads or writes it already")


def chosen_entries(texts: Sequence[str], flag: str, installed_here: bool = True) -> list["Entry"]:
    """The backends that a repeated option names, once each."""
    from ctmbench.report.terminal import warn
    from ctmbench.runner.entries import named_entries

    entries = named_entries(texts, installed_here)
    for label, count in Counter(entry.label for entry in entries).items():
        if count > 1:
            warn(f"{flag} names {label} {count} times; it runs once")
    return list({entry.label: entry for entry in entries}.values())


def configured_backend(entry: "Entry", tolerance: float | None, seconds: float | None) -> "Backend":
    """An available backend, under its entry's options."""
    from ctmbench.solving.single import configured

    return configured(entry.backend, tolerance, seconds, entry.options)[0]


def deliver(
    problems: "ProblemFile",
    parts: Iterable[tuple["SolutionStack", "Extra"]],
    out: Path | None,
    as_json: bool,
    policies: Sequence[str] = (),
) -> None:
    """Stores each part's solutions, prints them if JSON is wanted, and shows their warnings."""
    from ctmbench.files.results import json_lines, results_file
    from ctmbench.report.terminal import progress_bar, say

    warned: set[str] = set()
    bar = progress_bar()
    task = bar.add_task(problems.name, total=len(problems) * max(len(policies), 1))
    with ExitStack() as stack:
        write = stack.enter_context(results_file(out, problems, policies)) if out else None
        if not (as_json and sys.stdout.isatty()):
            stack.enter_context(bar)
        for solutions, extra in parts:
            _warn(solutions, warned, as_json)
            if write:
                write(solutions, extra)
            if as_json:
                print(*json_lines(solutions, extra), sep="\n", flush=True)
            bar.advance(task, len(solutions))
    if out:
        say(f"wrote {out}", "dim")


def _warn(solutions: "SolutionStack", warned: set[str], as_json: bool) -> None:
    """Shows the first few distinct warnings, and the errors that JSON would leave unseen."""
    from ctmbench.report.terminal import warn

    unseen = (solutions.status == "error") & as_json
    for index in (solutions.warnings.astype(bool) | unseen).nonzero()[0]:
        solution = solutions[index]
        for text in (*solution.warnings, *[solution.message] * bool(unseen[index])):
            if len(warned) > _SHOWN_WARNINGS:
                return
            if text not in warned:
                warned.add(text)
                is_last = len(warned) > _SHOWN_WARNINGS
                warn("there are more; see --json" if is_last else f"{solution.problem}: {text}")

"""`ctmbench solve`."""

from pathlib import Path
from typing import Annotated

import typer

from ctmbench.cli.options import (
    ProblemOptions,
    ToleranceOption,
    parse_time_limit,
    with_problem_options,
)
from ctmbench.cli.verdicts import (
    BackendOption,
    FileArgument,
    JsonOption,
    OutOption,
    check_tolerance,
    configured_backend,
    deliver,
)


@with_problem_options
def command(
    file: FileArgument,
    source: ProblemOptions,
    backend: BackendOption = "native",
    out: OutOption = None,
    as_json: JsonOption = False,
    tolerance: ToleranceOption = 1e-6,
    time_limit: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="For each problem, such as 2 or 50ms.")
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Earlier powers to start from, as --out wrote them."),
    ] = None,
    start_variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The variable that holds those powers.")
    ] = None,
    start_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Their unit: W, mW, dBW, dBm or fraction.")
    ] = None,
) -> None:
    """Find the best powers, and prove them the best.

    Solves each problem in the file. The exit status is 1 unless all end as optimal.
    """
    from ctmbench.files.powers import read_powers
    from ctmbench.files.results import check_destination
    from ctmbench.report.solutions import StackSummary, print_reading, print_remarks
    from ctmbench.report.terminal import warn
    from ctmbench.runner.entries import single_entry
    from ctmbench.runner.file_solving import solve_file

    check_tolerance(tolerance)
    seconds = None if time_limit is None else parse_time_limit(time_limit)
    entry = single_entry(backend)
    solver = configured_backend(entry, tolerance, seconds)
    problems = source.read(file)
    if out:
        check_destination(out, problems, problems.remarks.files)
    powers = None
    if start:
        options = source.for_powers(start_variable)
        powers, remarks = read_powers(start, problems, options, start_unit, "--start")
    for flag, value in {"--start-variable": start_variable, "--start-unit": start_unit}.items():
        if value and not start:
            warn(f"{flag} has no effect without --start")
    print_reading(file, problems)
    if start:
        print_remarks(start, "powers to start from", remarks)
    parts = solve_file(problems, solver, entry.backend, powers)
    summary = StackSummary(problems)
    deliver(problems, ((summary.add(part), {}) for part in parts), out, as_json)
    if not as_json:
        summary.print()
    if not summary.all_optimal:
        raise typer.Exit(1)

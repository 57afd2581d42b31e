"""`ctmbench check`."""

from pathlib import Path
from typing import Annotated

import typer

from ctmbench.cli.options import ProblemOptions, ToleranceOption, with_problem_options
from ctmbench.cli.verdicts import (
    FileArgument,
    JsonOption,
    OutOption,
    check_tolerance,
    deliver,
    one_by_one,
)


@with_problem_options
def command(
    file: FileArgument,
    powers: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="The powers to judge: a matrix file, JSON, or what solve wrote."
        ),
    ],
    source: ProblemOptions,
    powers_variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The variable that holds the powers.")
    ] = None,
    powers_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="W, mW, dBW, dBm, or fraction (of each user's cap)."),
    ] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
    tolerance: ToleranceOption = 1e-6,
) -> None:
    """Judge given powers against the limits and the optimum.

    The exit status is 1 unless they are optimal for every problem in the file.
    """
    from ctmbench.files.powers import read_powers
    from ctmbench.files.results import check_destination
    from ctmbench.report.solutions import print_reading, print_remarks
    from ctmbench.solving.single import check

    check_tolerance(tolerance)
    problems = source.read(file)
    given, remarks = read_powers(powers, problems, source.for_powers(powers_variable), powers_unit)
    if out:
        check_destination(out, problems, [*problems.remarks.files, powers])
    print_reading(file, problems)
    print_remarks(powers, "powers", remarks)
    solutions = one_by_one(
        problems, lambda index, problem: check(problem, given[index], tolerance=tolerance)
    )
    deliver(problems, solutions, out, as_json)

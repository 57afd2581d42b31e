"""`ctmbench solve`."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
    bad_sample,
    check_tolerance,
    configured_backend,
    deliver,
    one_by_one,
)
from ctmbench.errors import InputError

if TYPE_CHECKING:
    from ctmbench.files.problem_file import ProblemFile
    from ctmbench.model.problem import Problem
    from ctmbench.model.values import Array
    from ctmbench.referee.solution import Solution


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
    from ctmbench.runner.entries import single_entry

    check_tolerance(tolerance)
    seconds = None if time_limit is None else parse_time_limit(time_limit)
    entry = single_entry(backend)
    configured_backend(entry, tolerance, seconds)  # An unavailable one stops before the reading.
    problems = source.read(file)
    if out:
        check_destination(out, problems, problems.remarks.files)
    if start:
        options = source.for_powers(start_variable)
        powers, remarks = read_powers(start, problems, options, start_unit, "--start")
    print_reading(file, problems)
    settings = {
        "backend": entry.backend,
        "options": entry.options,
        "tolerance": tolerance,
        "time_limit": seconds,
    }
    if start:
        print_remarks(start, "powers to start from", remarks)
        solutions = _from_starts(problems, powers, settings)
    else:
        solutions = _on_threads(problems, settings)
    summary = StackSummary(problems)
    deliver(problems, ((summary.add(solution), {}) for solution in solutions), out, as_json)
    if not as_json:
        summary.print()
    if not summary.all_optimal:
        raise typer.Exit(1)


def _from_starts(
    problems: "ProblemFile", powers: "Array", settings: dict[str, Any]
) -> Iterator["Solution"]:
    from ctmbench.solving.single import solve

    def judge(index: int, problem: "Problem") -> "Solution":
        # A sample that the earlier run left unsolved has no powers, and starts afresh.
        is_usable = ((powers[index] >= 0) & (powers[index] < float("inf"))).all()
        return solve(problem, start=powers[index] if is_usable else None, **settings)

    return one_by_one(problems, judge)


def _on_threads(problems: "ProblemFile", settings: dict[str, Any]) -> Iterator["Solution"]:
    """The solutions in order, with the bad samples in their places between them."""
    from ctmbench.solving.many import iter_solutions

    waiting: deque[Solution | None] = deque()

    def sound_problems() -> Iterator["Problem"]:
        for index in range(len(problems)):
            problem = problems.attempt(index)
            if isinstance(problem, InputError):
                waiting.append(bad_sample(problems, index, problem))
            else:
                waiting.append(None)
                yield problem

    for solution in iter_solutions(sound_problems(), **settings):
        yield from iter(waiting.popleft, None)
        yield solution
    yield from filter(None, waiting)

"""`ctmbench solve`."""

from contextlib import ExitStack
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
    CertificateOption,
    FileArgument,
    JsonOption,
    OutOption,
    check_certificate,
    check_tolerance,
    configured_backend,
    deliver,
)
from ctmbench.errors import InputError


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
    no_proof: Annotated[
        bool, typer.Option("--no-proof", help="Find good powers at once, and prove no bound.")
    ] = False,
    sensitivities: Annotated[
        bool, typer.Option("--sensitivities", help="Say what easing each limit would gain.")
    ] = False,
    certificate: CertificateOption = None,
    resume: Annotated[
        bool,
        typer.Option("--resume", help="Keep finished parts beside --out, and go on from them."),
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster.")
    ] = None,
) -> None:
    """Find the best powers, and prove them the best.

    Solves each problem in the file. The exit status is 1 unless all end as optimal or, without a
    proof, as feasible.
    """
    from ctmbench.files.powers import read_powers
    from ctmbench.files.results import check_destination
    from ctmbench.report.solutions import StackSummary, print_reading, print_remarks
    from ctmbench.report.terminal import progress_bar, say, warn
    from ctmbench.runner.entries import single_entry
    from ctmbench.runner.file_solving import FileJob
    from ctmbench.runner.journal import journal_beside
    from ctmbench.solving.certificates import certificate_file
    from ctmbench.solving.pipeline import Job
    from ctmbench.solving.refereeing import Referee

    check_tolerance(tolerance)
    if resume and not out:
        raise InputError("--resume needs --out, beside which the finished parts are kept")
    seconds = None if time_limit is None else parse_time_limit(time_limit)
    entry = single_entry(backend)
    solver = configured_backend(entry, tolerance, seconds)
    problems = source.read(file)
    if out:
        check_destination(out, problems, problems.remarks.files)
    referee = Referee.of(solver, not no_proof)
    job = Job(solver, entry.backend, referee, sensitivities, certificate is not None)
    job.check(problems.first)
    check_certificate(certificate, [*problems.remarks.files, out, start])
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
    work, summary = FileJob(problems, job, powers, scheduler, say), StackSummary(problems)
    with ExitStack() as resources:
        if resume and out:
            journal = resources.enter_context(journal_beside(out, job))
            with progress_bar() as bar:
                task = bar.add_task(f"Solving {problems.name}", total=len(problems))
                work.complete(journal, lambda done: bar.advance(task, done))
            parts = journal.stacks(work.parts())
        else:
            parts = work.solve(work.parts())
        write = resources.enter_context(certificate_file(certificate))
        deliver(problems, ((summary.add(write(part)), {}) for part in parts), out, as_json)
    if not as_json:
        summary.print()
    if not summary.all_solved:
        raise typer.Exit(1)

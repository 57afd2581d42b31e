"""`ctmbench compare`."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ctmbench.cli.options import (
    ProblemOptions,
    ToleranceOption,
    parse_time_limit,
    with_problem_options,
)
from ctmbench.cli.verdicts import chosen_entries
from ctmbench.errors import InputError


@with_problem_options
def command(
    context: typer.Context,
    source: ProblemOptions,
    sources: Annotated[
        list[str] | None,
        Argument(
            metavar="SUITE or FILE",
            help="Problem files, matrix files, or suites: quick, formulations, paper, hard, "
            "scaling, cell-free, massive-mimo, sum-rate, soak, or a plugin's. Default: quick.",
        ),
    ] = None,
    backend: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[:KEY=VALUE,...]",
            help="A backend, with its options if any. Repeat it for more. "
            "Default: all available, but as `ctmbench backends` notes.",
        ),
    ] = None,
    limit: Annotated[int | None, Option(min=1, metavar="N", help="Stop after N problems.")] = None,
    only: Annotated[int | None, Option(min=1, metavar="N", help="Run just problem N.")] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The suites' seed.")] = 0,
    tolerance: ToleranceOption = 1e-6,
    time_limit: Annotated[
        str, Option(metavar="SECONDS", help="For one backend on one problem, such as 2 or 50ms.")
    ] = "30",
    memory_limit: Annotated[
        str | None,
        Option(
            metavar="SIZE", help="For one backend, such as 2GB. Default: half the memory / jobs."
        ),
    ] = None,
    every_size: Annotated[
        bool,
        Option("--every-size", help="Try a backend even on sizes beyond one that exhausted it."),
    ] = False,
    jobs: Annotated[int, Option(min=1, metavar="N", help="Problems to run at once.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The run folder; an earlier one resumes. Default: under runs/."),
    ] = None,
    report: Annotated[bool, Option(help="Write the HTML page, the tables and the figures.")] = True,
    as_json: Annotated[
        bool, Option("--json", help="Print a line of JSON for each result.")
    ] = False,
) -> None:
    """Rank backends by their refereed accuracy and speed."""
    from ctmbench.runner.settings import ONE_THREAD, Limits, parse_memory

    # Before NumPy loads: BLAS threads that spin on after drawing a problem would slow its solve.
    os.environ.update(ONE_THREAD)
    from ctmbench.cli.report import present
    from ctmbench.comparing.runs import conducted
    from ctmbench.report.terminal import error_console, output_console, warn
    from ctmbench.runner.sources import DEFAULT_SUITE, ProblemStream, is_suite

    sources = sources or [DEFAULT_SUITE]
    memory = None if memory_limit is None else parse_memory(memory_limit)
    limits = Limits(tolerance, parse_time_limit(time_limit), memory)
    named = chosen_entries(backend or [], "--backend", installed_here=scheduler is None)
    problems = ProblemStream(sources, source, seed=seed, limit=limit, only=only)
    if seed and not any(map(is_suite, sources)):
        warn("--seed is for suites, and has no effect on a file")

    # A batch system ends a job with SIGTERM, which deserves the same care as Ctrl-C.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with conducted(
        problems,
        named,
        limits,
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        every_size=every_size,
        as_json=as_json,
        problem_options=_as_typed(context, source),
    ) as (run, path):
        if run.results:
            present(run, path, error_console() if as_json else output_console(), report)
    if problems.fault:
        raise InputError(problems.fault)


def _as_typed(context: typer.Context, source: ProblemOptions) -> list[str]:
    """The options that shaped the problems, for the commands that repeat a failure."""
    return [
        option.opts[0] if value is True else f"{option.opts[0]}={value}"
        for option in context.command.params
        if option.name in source.keys | source.reading
        for value in [context.params[str(option.name)]]
    ]

"""`ctmbench compare`."""

import os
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
            metavar="SOURCE",
            help="Problem files, matrix files, folders of them, or suites: quick, formulations, "
            "paper, hard, scaling, cell-free, massive-mimo, sum-rate, soak, cellular, itu-d2d, "
            "gaussian, or a plugin's. A suite takes options as in cellular:users=30,count=20. "
            "Default: quick.",
        ),
    ] = None,
    backend: Annotated[
        list[str] | None,
        Option(
            metavar="[LABEL=]NAME[:KEY=VALUE,...]",
            help="A backend, with its label and options if any. Repeat it for more. "
            "Default: all available, but as `ctmbench backends` notes.",
        ),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=V1,V2,...",
            help="Run every problem at each value of a problem's key or a suite's option.",
        ),
    ] = None,
    trace: Annotated[
        bool, Option("--trace", help="Run each backend once more, to record its convergence.")
    ] = False,
    no_proof: Annotated[
        bool, Option("--no-proof", help="Prove no bounds, and rank against the best known.")
    ] = False,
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
    from ctmbench.comparing.runs import running_comparison
    from ctmbench.report.terminal import error_console, output_console, warn
    from ctmbench.runner.sources import DEFAULT_SUITE, ProblemStream
    from ctmbench.runner.suites import Sweep, is_suite

    sources = sources or [DEFAULT_SUITE]
    memory = None if memory_limit is None else parse_memory(memory_limit)
    limits = Limits(tolerance, parse_time_limit(time_limit), memory, not no_proof, trace)
    named = chosen_entries(backend or [], "--backend", installed_here=scheduler is None)
    if sweep and len(sweep) > 1:
        raise InputError("--sweep is given more than once; a run sweeps one key")
    swept = Sweep.parse(sweep[0]) if sweep else None
    problems = ProblemStream(sources, source, seed=seed, limit=limit, only=only, sweep=swept)
    if seed and not any(map(is_suite, sources)):
        warn("--seed is for suites, and has no effect on a file")

    with running_comparison(
        problems,
        named,
        limits,
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        every_size=every_size,
        as_json=as_json,
        problem_options=_as_typed(context, source),
        command=["ctmbench", *sys.argv[1:]],
    ) as (run, path):
        if run.results:
            console = error_console() if as_json else output_console()
            present(run, path, console, report, is_chosen=bool(named))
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

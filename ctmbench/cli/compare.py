"""`ctmbench compare`."""

import os
import signal
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from ctmbench.cli.options import (
    ProblemOptions,
    ToleranceOption,
    parse_time_limit,
    with_problem_options,
)
from ctmbench.errors import InputError

if TYPE_CHECKING:
    from ctmbench.runner.settings import Limits
    from ctmbench.runner.workers.pools import Pool

_FAULTS_SHOWN = 3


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
            help="A backend, with its options if any. Repeat it for more. Default: all available.",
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
    report: Annotated[bool, Option(help="Write the HTML page and the tables.")] = True,
    as_json: Annotated[
        bool, Option("--json", help="Print a line of JSON for each result.")
    ] = False,
) -> None:
    """Rank backends by their refereed accuracy and speed."""
    from ctmbench.runner.settings import ONE_THREAD, Limits, parse_memory

    # Before NumPy loads: BLAS threads that spin on after drawing a problem would slow its solve.
    os.environ.update(ONE_THREAD)
    from ctmbench.cli.report import present
    from ctmbench.report.summary import progress
    from ctmbench.report.terminal import error_console, output_console, say, warn
    from ctmbench.runner.comparison import compare, line_up, named_entries
    from ctmbench.runner.results import Result
    from ctmbench.runner.sources import DEFAULT_SUITE, ProblemStream, is_suite
    from ctmbench.runner.store.folder import RunFolder, new_folder
    from ctmbench.runner.store.record import Record

    sources = sources or [DEFAULT_SUITE]
    memory = None if memory_limit is None else parse_memory(memory_limit)
    limits = Limits(tolerance, parse_time_limit(time_limit), memory)
    named = named_entries(backend or [], installed_here=scheduler is None)
    problems = ProblemStream(sources, source, seed=seed, limit=limit, only=only)
    if error_console().is_terminal:
        problems.count_ahead()

    # A batch system ends a job with SIGTERM, which deserves the same care as Ctrl-C.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with ExitStack() as resources:
        folder = resources.enter_context(closing(RunFolder(out))) if out else None
        with closing(_pool(limits, jobs, scheduler)) as pool:
            with error_console().status("Starting the backends"):
                contenders, left_out = line_up(pool, named, limits)
            for label, reason in left_out.items() if named else ():
                warn(f"{label} cannot run: {reason}")
            folder = folder or resources.enter_context(
                closing(RunFolder(new_folder(Path(sources[0]).stem)))
            )
            record = Record.begin(
                contenders,
                limits,
                sources=[
                    name if is_suite(name) else str(Path(name).absolute()) for name in sources
                ],
                problem_options=_as_typed(context, source),
                seed=seed,
                limit=limit,
                only=only,
                jobs=jobs,
                scheduler=scheduler,
                left_out=left_out,
            )
            folder.begin(record)
            say(f"Comparing. Results go to {folder.path}")
            total = problems.expected and problems.expected * len(contenders)
            try:
                with progress(total, not (as_json and output_console().is_terminal)) as advance:

                    def announce(result: Result) -> None:
                        if as_json:
                            print(result.to_json(), flush=True)
                        advance(result)

                    compare(problems, contenders, pool, folder, announce, every_size=every_size)
            except (KeyboardInterrupt, SystemExit):
                say(f"Interrupted. The same command with --out {folder.path} resumes.")
                raise
        run = folder.finish(complete=not problems.faults)
        if run.results:
            present(run, folder.path, error_console() if as_json else output_console(), report)
    if faults := problems.faults:
        more = f"; and {len(faults[_FAULTS_SHOWN:])} more" if faults[_FAULTS_SHOWN:] else ""
        raise InputError("; ".join(faults[:_FAULTS_SHOWN]) + more)


def _pool(limits: "Limits", jobs: int, scheduler: str | None) -> "Pool":
    from ctmbench.report.terminal import say
    from ctmbench.runner.workers.pools import LocalPool

    if scheduler is None:
        return LocalPool(limits, jobs)
    if jobs > 1:
        raise InputError(
            "--jobs and --scheduler exclude each other; a cluster's threads are its jobs"
        )
    try:
        from ctmbench.runner.workers.cluster import ClusterPool
    except ImportError as error:
        raise InputError(
            f'--scheduler needs Dask ({error}); install ctmbench\'s extra: pip install ".[dask]"'
        ) from None
    return ClusterPool(limits, scheduler, say)


def _as_typed(context: typer.Context, source: ProblemOptions) -> list[str]:
    """The options that shaped the problems, for the commands that repeat a failure."""
    return [
        option.opts[0] if value is True else f"{option.opts[0]}={value}"
        for option in context.command.params
        if option.name in source.keys | source.reading
        for value in [context.params[str(option.name)]]
    ]

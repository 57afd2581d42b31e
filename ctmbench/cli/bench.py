"""`ctmbench bench`."""

import os
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ctmbench.cli.help import PlainCommand
from ctmbench.cli.options import (
    ProblemOptions,
    ToleranceOption,
    parse_time_limit,
    with_problem_options,
)
from ctmbench.cli.verdicts import chosen_entries
from ctmbench.errors import InputError


class BenchCommand(PlainCommand):
    """Keeps what follows "--" for pytest."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer would take those words for more sources."""
        end = args.index("--") if "--" in args else len(args)
        ctx.meta["pytest"] = args[end + 1 :]
        return super().parse_args(ctx, args[:end])

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """See `PlainCommand`."""
        return [*super().collect_usage_pieces(ctx), "[-- PYTEST OPTIONS]"]


@with_problem_options
def command(
    context: typer.Context,
    source: ProblemOptions,
    sources: Annotated[
        list[str] | None,
        Argument(metavar="SOURCE", help="Suites, files or folders. Default: quick."),
    ] = None,
    backend: Annotated[
        list[str] | None,
        Option(
            metavar="[LABEL=]NAME[:KEY=VALUE,...]",
            help="A backend. Repeat it for more. Default: the general ones of `compare`.",
        ),
    ] = None,
    limit: Annotated[int | None, Option(min=1, metavar="N", help="Stop after N problems.")] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The suites' seed.")] = 0,
    tolerance: ToleranceOption = 1e-6,
    time_limit: Annotated[str, Option(metavar="SECONDS", help="For one solve.")] = "30",
) -> None:
    """Time backends with pytest-benchmark.

    Exit status 1 if an answer is not verified.
    """
    from ctmbench.runner.settings import ONE_THREAD, Limits

    os.environ.update(ONE_THREAD)
    from ctmbench.comparing.bench import bench
    from ctmbench.runner.sources import DEFAULT_SUITE, ProblemStream

    limits = Limits(tolerance, parse_time_limit(time_limit))
    named = chosen_entries(backend or [], "--backend")
    stream = ProblemStream(sources or [DEFAULT_SUITE], source, seed=seed, limit=limit)
    status = bench([problem for _, problem in stream], named, limits, context.meta["pytest"])
    if stream.fault:
        raise InputError(stream.fault)
    raise typer.Exit(status)

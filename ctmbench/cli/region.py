"""`ctmbench region`: the completion-time and rate regions of two users."""

from pathlib import Path
from typing import Annotated

import typer

from ctmbench.cli.options import ProblemOptions, with_problem_options
from ctmbench.cli.verdicts import BackendOption, configured_backend
from ctmbench.errors import InputError


@with_problem_options
def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A problem or a gain matrix with two users.")
    ],
    source: ProblemOptions,
    out: Annotated[
        Path,
        typer.Option(
            metavar="PATH",
            help="A .png, .pdf, .svg or .csv file, or a folder for a PNG, a PDF and a CSV.",
        ),
    ] = Path("region"),
    points: Annotated[
        int,
        typer.Option(min=3, max=2000, metavar="N", help="The most points to find, from 3 to 2000."),
    ] = 100,
    backend: BackendOption = "native",
) -> None:
    """Draw the completion-time and rate regions of two users."""
    from ctmbench.atomic import make_folder
    from ctmbench.referee.solution import DEFAULT_TOLERANCE
    from ctmbench.report.figures import FORMATS
    from ctmbench.report.paper.regions import region_chart
    from ctmbench.report.terminal import error_console, output_console, print_line, warn
    from ctmbench.runner.entries import single_entry
    from ctmbench.studies.region import trace_region

    is_file = bool(out.suffix) and not out.is_dir()
    if is_file and out.suffix.lower() not in FORMATS:
        raise InputError(f"--out is {out}; name a folder, or end it in {', '.join(FORMATS)}")
    if out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"--out is {out}, which is the input; name another file")
    solver = configured_backend(single_entry(backend), None, None)
    problems = source.load(file)
    if len(problems) != 1:
        raise InputError(
            f"{file} holds {len(problems)} problems, but a region is of one; "
            "give --state-probabilities if they are fading states"
        )
    for key in ("cost", "weights"):
        if key in source.keys:
            warn(f"--{key} has no effect on a region, which holds the best pairs for every cost")
    with error_console().status("Tracing the boundary"):
        region = trace_region(problems[0], points, solver)

    chart = region_chart(region)
    make_folder(out.parent if is_file else out)
    if is_file:
        chart.save(out)
    else:
        chart.save_all(out)
    proved = int((region.gaps <= DEFAULT_TOLERANCE).sum())
    written = out if is_file else f"{out / chart.name}.png, .pdf and .csv"
    message = f"Boundary points proved optimal: {proved} of {len(region.gaps)}. Wrote {written}"
    print_line(output_console(), message)

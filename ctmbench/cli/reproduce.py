"""`ctmbench reproduce`: the paper's experiments."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ctmbench.cli.experiment_options import build_experiment, with_experiment_options


@with_experiment_options
def command(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the page and figures.")] = Path(
        "reproduction"
    ),
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Chooses the channels.")] = 0,
    seeds: Annotated[
        int,
        typer.Option(min=1, metavar="N", help="How many seeds, from --seed on, show the spread."),
    ] = 20,
    backend: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Solves the cellular study of --seed. Default: native."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
    settings: dict[str, Any],
) -> None:
    """Run the paper's experiments, and draw its figures."""
    from ctmbench.atomic import check_writable, make_folder
    from ctmbench.backends.discovery import DEFAULT_BACKEND, backend_class
    from ctmbench.files.capacity import check_memory
    from ctmbench.report.terminal import (
        error_console,
        output_console,
        print_line,
        progress_bar,
        warn,
    )
    from ctmbench.studies.reproduction import reproduce, working_bytes

    experiment = build_experiment(settings)
    check_memory(working_bytes(experiment), "this experiment")
    backend = backend or DEFAULT_BACKEND
    backend_class(backend)
    make_folder(out)
    check_writable(out / "index.html")

    # Plotting is slow to import, and bad input should not wait for it.
    from ctmbench.report.paper import summary
    from ctmbench.report.paper.page import write_reproduction

    with progress_bar() as bar:
        task = bar.add_task("", total=None)
        reproduction = reproduce(
            experiment,
            seed,
            seeds,
            backend,
            lambda study, done, due: bar.update(task, description=study, completed=done, total=due),
        )
        bar.update(task, description="Drawing")
        page = write_reproduction(reproduction, out)

    if as_json:
        print(json.dumps(summary.headline(reproduction.cellular), allow_nan=False))
    else:
        summary.print_summary(reproduction)
    for warning in summary.warnings(reproduction):
        warn(warning)
    console = error_console() if as_json else output_console()
    print_line(console, f"The page with the figures is {page}")

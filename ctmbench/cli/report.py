"""`ctmbench report`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ctmbench.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

    from ctmbench.runner.changes import Changes
    from ctmbench.runner.store.folder import Run


def command(
    folders: Annotated[list[Path], Argument(metavar="DIR", help="Run folders of `compare`.")],
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Where to write. Default: the run's folder, or a new one under runs/ for several.",
        ),
    ] = None,
    baseline: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Say what changed since this run. Exit status 1 if a verified result is lost, "
            "or a backend is slower.",
        ),
    ] = None,
    slower: Annotated[
        float | None,
        Option(metavar="FACTOR", help="The slowdown that --baseline allows. Default: 1.5."),
    ] = None,
) -> None:
    """Redraw a run's report, merge runs, or find regressions."""
    from ctmbench.atomic import make_folder
    from ctmbench.report.terminal import output_console
    from ctmbench.runner.changes import DEFAULT_FACTOR, Changes
    from ctmbench.runner.store.folder import new_folder, read_run
    from ctmbench.runner.store.merge import merge

    if slower is not None and baseline is None:
        raise InputError("--slower needs --baseline, the run to compare with")
    if slower is not None and not 1 <= slower <= math.inf:
        raise InputError(f"--slower is {slower:g}; it must be at least 1")
    run = merge([read_run(folder) for folder in folders])
    if not run.results:
        raise InputError(f"there are no results yet in {', '.join(map(str, folders))}")
    since = Changes(read_run(baseline), run, slower or DEFAULT_FACTOR) if baseline else None
    out = out or (folders[0] if len(folders) == 1 else new_folder("merged"))
    make_folder(out)
    present(run, out, output_console(), since=since)
    if since and since.is_regression:
        raise Exit(1)


def present(
    run: "Run",
    path: Path,
    console: "Console",
    with_page: bool = True,
    *,
    is_chosen: bool = False,
    since: "Changes | None" = None,
) -> None:
    """Prints a run's summary, and writes its files into a folder."""
    from ctmbench.report.comparison import write_report, write_spreadsheet
    from ctmbench.report.summary import print_changes, print_summary
    from ctmbench.report.terminal import error_console, print_line
    from ctmbench.runner.standings import Standings

    standings = Standings(run.results)
    print_summary(console, run, standings, is_chosen)
    if since:
        print_changes(console, since)
    if not with_page:
        write_spreadsheet(run, path)
        return
    with error_console().status("Drawing the report"):
        page = write_report(run, standings, path, since)
    print_line(console, f"Report: {page}")

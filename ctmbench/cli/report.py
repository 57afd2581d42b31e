"""`ctmbench report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ctmbench.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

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
) -> None:
    """Redraw a run's report, or merge several runs."""
    from ctmbench.files.atomic import make_folder
    from ctmbench.report.terminal import output_console
    from ctmbench.runner.store.folder import new_folder, read_run
    from ctmbench.runner.store.merge import merge

    run = merge([read_run(folder) for folder in folders])
    if not run.results:
        raise InputError(f"there are no results yet in {', '.join(map(str, folders))}")
    out = out or (folders[0] if len(folders) == 1 else new_folder("merged"))
    make_folder(out)
    present(run, out, output_console())


def present(run: "Run", path: Path, console: "Console", with_page: bool = True) -> None:
    """Prints a run's summary, and writes its files into a folder."""
    from ctmbench.report.comparison import write_report, write_spreadsheet
    from ctmbench.report.summary import print_summary
    from ctmbench.report.terminal import error_console, print_line
    from ctmbench.runner.standings import Standings

    standings = Standings(run.results)
    write_spreadsheet(run, path)
    print_summary(console, run, standings)
    if with_page:
        with error_console().status("Drawing the report"):
            page = write_report(run, standings, path)
        print_line(console, f"Report: {page}")

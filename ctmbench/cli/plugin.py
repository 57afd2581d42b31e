"""`ctmbench plugin new` and `ctmbench plugin test`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ctmbench.cli.help import PlainCommand
from ctmbench.cli.options import parse_time_limit

app = typer.Typer(
    help="Start a backend of your own, or test one.", no_args_is_help=True, rich_markup_mode=None
)

_STYLES = {"pass": "green", "declined": "dim", "FAIL": "bold red"}


@app.command(cls=PlainCommand)
def new(
    name: Annotated[str, Argument(metavar="NAME", help="The backend's name, such as my-solver.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The package's folder. Default: ./NAME.")
    ] = None,
) -> None:
    """Write an installable package with a working solver and its tests."""
    from ctmbench.report.terminal import command_line, printable
    from ctmbench.runner.plugin_kit.scaffold import write_plugin

    folder = out or Path(name)
    write_plugin(name, folder)
    # pip would take a bare name for a package on an index.
    place = printable(command_line([str(folder) if folder.is_absolute() else f"./{folder}"]))
    print(f"Wrote {place}. Next:\n")
    print(f"  pip install -e {place}")
    print(f"  ctmbench plugin test {name}")
    print(f"  ctmbench compare --backend {name} --backend native")


@app.command(cls=PlainCommand)
def test(
    name: Annotated[
        str, Argument(metavar="NAME", help="An installed backend, or NAME:KEY=VALUE,...")
    ],
    time_limit: Annotated[str, Option(metavar="SECONDS", help="For each problem.")] = "30",
) -> None:
    """Run the conformance kit on a backend. Exit status 1 if it fails."""
    from ctmbench.report.terminal import output_console, plain
    from ctmbench.runner.entries import single_entry
    from ctmbench.runner.plugin_kit.conformance import conformance

    console = output_console()
    counts: Counter[str] = Counter()
    for check in conformance(single_entry(name), parse_time_limit(time_limit)):
        counts[check.outcome] += 1
        outcome = plain(f"{check.outcome:9}", _STYLES[check.outcome])
        console.print(outcome, plain(f"{check.name:37} {check.detail}"), sep="", soft_wrap=True)
    console.print(
        f"\n{counts['pass']} passed, {counts['FAIL']} failed, {counts['declined']} declined"
    )
    if counts["FAIL"]:
        raise typer.Exit(1)

"""The `ctmbench` program: its commands, and how it ends."""

import os
import sys
from typing import Annotated

import typer

import ctmbench
from ctmbench.cli import (
    backends,
    check,
    compare,
    generate,
    plugin,
    region,
    report,
    reproduce,
    solve,
)
from ctmbench.errors import InputError

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for module in (compare, solve, check, reproduce, region, generate, report, backends):
    app.command(module.__name__.rpartition(".")[2])(module.command)
app.add_typer(plugin.app, name="plugin")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ctmbench {ctmbench.__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Completion-time power control for wireless networks, with every answer proved."""


def main() -> None:
    """Runs the program. Bad input ends it with one line and exit status 2."""
    try:
        app(prog_name="ctmbench")
    except BrokenPipeError:
        # The reader has left, as `head` does. Keep Python from reporting it again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (InputError, OSError, MemoryError) as error:
        cause = "there is not enough memory" if isinstance(error, MemoryError) else str(error)
        line = "".join(c if c.isprintable() else " " for c in cause)
        print(f"error: {line}", file=sys.stderr)
        sys.exit(2)

"""The `ctmbench` program: its commands, and how it ends."""

import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import ctmbench
from ctmbench.cli import (
    backends,
    bench,
    check,
    compare,
    export,
    generate,
    matlab,
    plugin,
    region,
    report,
    reproduce,
    solve,
    verify,
)
from ctmbench.cli.endings import tidy_endings
from ctmbench.cli.help import PlainCommand
from ctmbench.errors import InputError


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        with tidy_endings():
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for module in (
    compare,
    solve,
    check,
    verify,
    reproduce,
    region,
    generate,
    export,
    report,
    backends,
    matlab,
):
    app.command(module.__name__.rpartition(".")[2], cls=PlainCommand)(module.command)
app.command("bench", cls=bench.BenchCommand)(bench.command)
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
    """Power control for wireless networks, with every answer proved."""


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return "there is not enough memory" if isinstance(error, MemoryError) else str(error)


def main() -> None:
    """Runs the program. Bad input ends it with one line and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")  # On Windows, a pipe's code page has no Σ.
    try:
        app(prog_name="ctmbench")
    except (InputError, OSError, MemoryError) as error:
        line = "".join(c if c.isprintable() else " " for c in _cause(error))
        print(f"error: {line}", file=sys.stderr)
        sys.exit(2)

"""`ctmbench verify`: checks certificates with the one-file checker."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from ctmbench.errors import InputError


def command(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", readable=False, help="What --certificate wrote."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each.")] = False,
) -> None:
    """Check certificates, without trusting the referee.

    The exit status is 0 if all are verified, 1 if any is not, and 2 for bad input.
    """
    if find_spec("flint") is None:
        raise InputError("verify needs python-flint; run pip install 'ctmbench[verify]'")
    from ctmbench.verify import run

    raise typer.Exit(run(file, as_json))

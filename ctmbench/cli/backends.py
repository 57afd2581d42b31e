"""`ctmbench backends`: what is installed, and how to get what is not."""

import json
import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer


def command(
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each.")] = False,
) -> None:
    """List the backends, their versions and what any lacks."""
    from ctmbench.backends.discovery import backend_names

    with redirect_stdout(sys.stderr):  # A plugin may print as it loads.
        rows = [_row(name) for name in backend_names()]
    if as_json:
        print(*(json.dumps(row) for row, _ in rows), sep="\n")
    else:
        _show(rows)


def _row(name: str) -> tuple[dict[str, Any], str]:
    """What one backend says of itself, and when it is compared. A fault stays in its row."""
    from ctmbench.backends.discovery import create_backend, describe
    from ctmbench.errors import BackendError

    reason, versions, compared, when = None, {}, False, ""
    try:
        backend = create_backend(name)
        if missing := backend.unavailable():
            reason = str(missing)
        else:
            versions = {str(key): str(value) for key, value in backend.versions().items()}
            compared = bool(backend.compared_by_default)
            if not compared:
                when = "(compared only when named)"
            elif backend.specialist is True:
                when = "(compared when named, or if it accepts every problem)"
    except BackendError as error:
        reason = str(error)
    except (Exception, SystemExit) as error:
        reason = f"backend {name!r} failed to describe itself: {describe(error)}"
    return {
        "backend": name,
        "available": reason is None,
        "reason": reason,
        "versions": versions,
        "compared_by_default": compared,
    }, when


def _show(rows: list[tuple[dict[str, Any], str]]) -> None:
    from rich.table import Table

    from ctmbench.report.terminal import output_console, plain

    table = Table(box=None, pad_edge=False)
    for heading in ("Backend", "Status", "Versions, or what is missing"):
        table.add_column(heading, overflow="fold")
    for row, when in rows:
        detail = row["reason"] or ", ".join(map(" ".join, row["versions"].items()))
        detail = f"{detail} {when}".strip()
        status = plain("ready", "green") if row["available"] else plain("unavailable", "yellow")
        table.add_row(plain(row["backend"], "bold"), status, plain(detail))
    output_console().print(table)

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
        print(*map(json.dumps, rows), sep="\n")
    else:
        _show(rows)


def _row(name: str) -> dict[str, Any]:
    """Asks one backend about itself. Whatever goes wrong stays in its row."""
    from ctmbench.backends.discovery import create_backend, describe
    from ctmbench.errors import BackendError

    reason, versions, compared = None, {}, False
    try:
        backend = create_backend(name)
        if missing := backend.unavailable():
            reason = str(missing)
        else:
            versions = {str(key): str(value) for key, value in backend.versions().items()}
            compared = bool(backend.compared_by_default)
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
    }


def _show(rows: list[dict[str, Any]]) -> None:
    from rich.table import Table

    from ctmbench.report.terminal import output_console, plain

    table = Table(box=None, pad_edge=False)
    for heading in ("Backend", "Status", "Versions, or what is missing"):
        table.add_column(heading, overflow="fold")
    for row in rows:
        detail = row["reason"] or ", ".join(map(" ".join, row["versions"].items()))
        if row["available"] and not row["compared_by_default"]:
            detail = f"{detail} (compared only when named)".strip()
        status = plain("ready", "green") if row["available"] else plain("unavailable", "yellow")
        table.add_row(plain(row["backend"], "bold"), status, plain(detail))
    output_console().print(table)

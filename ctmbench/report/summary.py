"""A comparison in the terminal: its progress, and its closing table."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from ctmbench.report import tables
from ctmbench.report.comparison import caveats
from ctmbench.report.terminal import (
    PROSE_WIDTH,
    error_console,
    plain,
    print_table,
    printable,
    progress_bar,
    say,
)
from ctmbench.runner.results import Result
from ctmbench.runner.standings import Standing, Standings
from ctmbench.runner.store.folder import Run

_LOG_SECONDS = 5.0
_QUOTED_LENGTH = 200


@contextmanager
def progress(total: int | None, bar_wanted: bool) -> Iterator[Callable[[Result], None]]:
    """Yields a function to call with each result. Without a bar, a line is logged now and then."""
    done, logged = 0, time.monotonic()
    bar = progress_bar()
    bar.disable = bar.disable or not bar_wanted

    def advance(result: Result) -> None:
        nonlocal done, logged
        done += 1
        latest = f"{result.problem}, {result.backend}: {result.status}"
        bar.update(task, completed=done, description=printable(latest)[:40])
        if not error_console().is_terminal and time.monotonic() > logged + _LOG_SECONDS:
            logged = time.monotonic()
            say(f"{done}{f' of {total}' if total else ''} results; the latest is {latest}")

    with bar:
        task = bar.add_task("", total=total)
        yield advance


def print_summary(console: Console, run: Run, standings: Standings) -> None:
    """The ranking, then what went wrong and what did not run."""
    width = min(console.width, PROSE_WIDTH)
    print_table(console, tables.ranking(standings))
    if scores := tables.scores(standings):
        if standings.has_approximations:
            print_table(console, scores)
        else:
            name, mean = scores.rows[0][:2]
            console.print()
            console.print(plain(f"{scores.columns[1]} at the powers of {name}: {mean}"))
    left_out = {name: why for record in run.records for name, why in record.left_out.items()}
    ran = {standing.backend for standing in standings.ranked}
    lists = {
        "Not verified": [line for s in standings.ranked if (line := _shortfall(s))],
        "Not run": [f"{name}: {why}" for name, why in left_out.items() if name not in ran],
        "Note": caveats(run),
    }
    for heading, lines in lists.items():
        if lines:
            console.print(f"\n[bold]{heading}")
        for line in lines:
            for index, part in enumerate(plain(line).wrap(console, max(width - 4, 20))):
                part.rstrip()
                console.print("    " if index else "  ", part, sep="")
    console.print()


def _shortfall(standing: Standing) -> str | None:
    """A backend's failures counted, with the first one's cause."""
    failed = tables.failures(standing) if standing.accepted else standing.results
    if not failed:
        return None
    counts = ", ".join(f"{n} {status}" for status, n in Counter(r.status for r in failed).items())
    first = failed[0]
    cause = first.message[:_QUOTED_LENGTH] + "..." * (len(first.message) > _QUOTED_LENGTH)
    return f"{standing.backend}: {counts} ({first.problem}: {cause})"

"""A comparison in the terminal: its progress, and its closing table."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from ctmbench.report import changes, tables, times
from ctmbench.report.comparison import caveats, routes
from ctmbench.report.terminal import (
    PROSE_WIDTH,
    error_console,
    plain,
    print_line,
    print_table,
    printable,
    progress_bar,
    say,
    warn,
)
from ctmbench.runner.changes import Changes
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


def print_summary(console: Console, run: Run, standings: Standings, is_chosen: bool) -> None:
    """The ranking, then what went wrong and what did not run.

    `is_chosen` says that the user named the backends, and so wants to know why one did not run.
    """
    print_table(console, tables.ranking(standings))
    print_table(console, times.times(standings, routes(run)))
    if scores := tables.scores(standings):
        if standings.has_approximations:
            print_table(console, scores)
        else:
            name, mean = scores.rows[0][:2]
            console.print()
            _print_lines(console, [f"{scores.columns[1]} at the powers of {name}: {mean}"], "")
    ran = {standing.backend for standing in standings.ranked}
    left_out = {k: v for record in run.records for k, v in record.left_out.items() if k not in ran}
    _print_lists(
        console,
        {
            "Not verified": [line for s in standings.ranked if (line := _shortfall(s))],
            "Not run": [f"{name}: {why}" for name, why in left_out.items() if is_chosen],
            "Note": caveats(run),
        },
    )
    if left_out and not is_chosen:
        print_line(console, f"Not run: {', '.join(left_out)}; `ctmbench backends` says why.")


def print_changes(console: Console, since: Changes) -> None:
    """What was lost, gained, slowed or sped up."""
    print_table(console, changes.table(since))
    _print_lists(console, {"Since the baseline": changes.findings(since)})
    for warning in since.warnings:
        warn(warning)


def _print_lists(console: Console, lists: dict[str, list[str]]) -> None:
    for heading, lines in lists.items():
        if lines:
            console.print(f"\n[bold]{heading}")
        _print_lines(console, lines, "  ")
    console.print()


def _print_lines(console: Console, lines: list[str], indent: str) -> None:
    width = max(min(console.width, PROSE_WIDTH) - 2 * len(indent), 20)
    for line in lines:
        for index, part in enumerate(plain(line).wrap(console, width)):
            part.rstrip()
            console.print(indent * (2 if index else 1), part, sep="")


def _shortfall(standing: Standing) -> str | None:
    """A backend's failures counted, with the first one's cause."""
    failed = tables.failures(standing) if standing.accepted else standing.results
    if not failed:
        return None
    counts = ", ".join(f"{n} {status}" for status, n in Counter(r.status for r in failed).items())
    first = failed[0]
    cause = first.message[:_QUOTED_LENGTH] + "..." * (len(first.message) > _QUOTED_LENGTH)
    return f"{standing.backend}: {counts} ({first.problem}: {cause})"

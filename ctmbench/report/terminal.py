"""The terminal: its two consoles, a progress bar, and text that cannot steer it."""

import errno
import io
import os
import shlex
import subprocess
import sys
import unicodedata
from collections.abc import Sequence
from functools import cache

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Column, Table
from rich.text import Text

from ctmbench.report import cells

PROSE_WIDTH = 80
# In characters. A longer name is folded before a table is split.
_UNFOLDED_NAME, _COLUMN_GAP = 16, 2
_JOINERS = "\u200c\u200d"  # Persian words and emoji need them, and they move no cursor.


def printable(text: object) -> str:
    """The text on one line, with escape, control and direction characters written out as codes."""
    return "".join(map(_harmless, str(text)))


def _harmless(character: str) -> str:
    if character.isprintable() or character in _JOINERS:
        return character
    if character in "\t\n\r" or unicodedata.category(character).startswith("Z"):
        return " "
    return ascii(character)[1:-1]


def command_line(words: Sequence[str]) -> str:
    """A command to paste into this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def plain(text: object, style: str = "") -> Text:
    """A user's or a plugin's text, in which neither markup nor control characters act."""
    return Text(printable(text), style=style)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Leaves the exit status to the program. Rich's own is 1, which means "not optimal"."""
        self.quiet = True
        raise BrokenPipeError(errno.EPIPE, "the reader has left")


@cache
def output_console() -> Console:
    """Standard output. Strings are still read as markup, so pass others' text through `plain`."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names may not fit its encoding.
    return _Console(highlight=False, emoji=False, force_jupyter=False)


@cache
def error_console() -> Console:
    """Standard error, for progress and warnings."""
    return _Console(stderr=True, highlight=False, emoji=False, force_jupyter=False)


def print_line(console: Console, text: str, style: str = "") -> None:
    """One line of plain text, not wrapped, so that a path in it can be copied."""
    console.print(plain(text, style), soft_wrap=True)


def print_table(console: Console, table: cells.Table) -> None:
    """A table with its note below it. Columns that do not fit go below, with the names again."""
    headings = [table.columns[0], *("\n".join(each.rsplit(" ", 1)) for each in table.columns[1:])]
    names, *widths = (
        max(map(cell_len, [*heading.split("\n"), *map(printable, column)]))
        for heading, *column in zip(headings, *table.rows, strict=True)
    )
    blocks, room = list[list[int]](), 0
    for place, width in enumerate(widths, 1):
        if (room := room - width - _COLUMN_GAP) < 0:
            blocks.append([])
            room = console.width - min(names, _UNFOLDED_NAME) - width - _COLUMN_GAP
        blocks[-1].append(place)
    for block in blocks:
        shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        shown.add_column(headings[0], overflow="fold", min_width=len(headings[0]))
        for place in block:
            shown.add_column(headings[place], justify="right", no_wrap=True)
        for row in table.rows:
            shown.add_row(*(plain(row[place]) for place in (0, *block)))
        console.print()
        console.print(shown)
    console.print()
    console.print(plain(table.note, "dim"), width=min(console.width, PROSE_WIDTH))


def say(text: str, style: str = "") -> None:
    """One line on standard error."""
    print_line(error_console(), text, style)


def warn(text: str) -> None:
    """A warning on standard error."""
    say(f"warning: {text}", "yellow")


def progress_bar() -> Progress:
    """A bar on standard error that vanishes when done, and is silent unless that is a terminal.

    Use it as a context manager. Task descriptions are not read as markup.
    """
    console = error_console()
    return Progress(
        BarColumn(bar_width=24),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True)),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )

"""A report's files for other tools: results as CSV, and tables as Markdown, LaTeX and CSV."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from ctmbench.atomic import atomic_path, check_writable
from ctmbench.errors import InputError
from ctmbench.files.text import spreadsheet_safe
from ctmbench.report.cells import NOTHING, Table
from ctmbench.report.latex import latex
from ctmbench.report.terminal import printable
from ctmbench.runner.results import FIELDS, Result

SUFFIXES = (".tex", ".md", ".csv", ".pdf", ".png")

# Besides markup itself: what makes a link of bare text, an emoji or mathematics.
_MARKDOWN_ACTIVE = re.compile(r"[\\`*_{}\[\]#|~$!@]|:(?=\S)|(?<=www)\.")
_HTML_ACTIVE = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def write_csv(results: Iterable[Result], path: Path) -> None:
    """A row for each result. The byte-order mark makes Excel read it as UTF-8."""
    names = [name for name in FIELDS if name != "trace"]  # It would not fit a cell.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(names)
        for result in results:
            values = (getattr(result, name) for name in names)
            values = (json.dumps(v) if isinstance(v, dict) else v for v in values)
            writer.writerow(spreadsheet_safe(v) if isinstance(v, str) else v for v in values)


def markdown(tables: Sequence[Table], subject: str) -> str:
    """The tables as GitHub renders them."""

    def escaped(text: str) -> str:
        return _MARKDOWN_ACTIVE.sub(r"\\\g<0>", printable(text)).translate(_HTML_ACTIVE)

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    lines = []
    for table in tables:
        lines += [f"## {table.title}", "", escaped(f"{subject}."), ""]
        lines.append(line(map(escaped, table.columns)))
        lines.append(line(["---", *["---:"] * (len(table.columns) - 1)]))
        lines += [*(line(map(escaped, row)) for row in table.rows), "", escaped(table.note), ""]
    return "\n".join(lines)


def write_table(table: Table, subject: str, folder: Path, stem: str) -> None:
    """One table as LaTeX, Markdown and CSV. `subject` names the problems and the tolerance."""

    def datum(cell: str) -> object:
        value = getattr(cell, "value", None)
        return "" if cell == NOTHING else spreadsheet_safe(cell) if value is None else value

    write_file(folder / f"{stem}.tex", latex([table], subject).encode())
    write_file(folder / f"{stem}.md", markdown([table], subject).encode())
    rows = [table.columns, *table.rows]
    write_file(folder / f"{stem}.csv", csv_bytes(map(datum, row) for row in rows))


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """Excel reads UTF-8 only behind a byte-order mark, which trips some other readers."""
    stream = io.StringIO()
    csv.writer(stream).writerows(rows)
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def write_file(path: Path, content: bytes) -> None:
    """Writes a file whole or not at all."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def staged(folder: Path, occasional: Iterable[str] = ()) -> Iterator[Path]:
    """Yields an empty folder, whose files replace an earlier report's once all are written.

    `occasional` are the stems of the tables and figures that only some reports have. An earlier
    report's would pass for this one's, so they are removed.
    """
    try:
        with TemporaryDirectory(prefix=".partial-", dir=folder) as name:
            (new := Path(name, "new")).mkdir()
            yield new
            others = (f"{stem}{suffix}" for stem, suffix in product(occasional, SUFFIXES))
            stale = [folder / each for each in others if not (new / each).exists()]
            try:
                moves = {file: check_writable(folder / file.name) for file in new.iterdir()}
                # Of a stale link, only the link goes.
                old = filter(os.path.lexists, [*moves.values(), *stale])
                _move_all({path: Path(name, str(k)) for k, path in enumerate(old)} | moves)
            except (OSError, InputError) as error:
                kept = new.rename(folder / f"report-{name[-6:]}")
                raise InputError(
                    f"cannot replace the report in {folder} "
                    f"({getattr(error, 'strerror', None) or error}); the new one is kept as {kept}"
                ) from None
    except OSError as error:
        raise InputError(
            f"cannot write the report to {folder}: {error.strerror or error}"
        ) from None


def _move_all(moves: dict[Path, Path]) -> None:
    """Or none, if one cannot be moved."""
    with ExitStack() as undo:
        for source, target in moves.items():
            source.replace(target)
            undo.callback(target.rename, source)
        undo.pop_all()

"""Finds the numbers in a table: below a title, between labels, above a footnote."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import MAX_SAMPLES, check_memory, check_size, working_bytes
from ctmbench.files.readers.cells import (
    HEAD_ROWS,
    Row,
    Sheet,
    filled,
    is_comment,
    is_number,
    plain_numbers,
    to_number,
    trimmed,
)
from ctmbench.files.readers.links import link_columns, read_links
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Contents, Variable
from ctmbench.model.values import brief

_ROWS_BETWEEN_CHECKS = 4096


class _NoTableError(InputError):
    """A sheet or a file without rows of numbers."""


def sheet_variables(sheets: list[Sheet], read: Callable[[Sheet], Variable]) -> list[Variable]:
    """A variable for each sheet with numbers. A faulty one stays, as it may be the one meant."""
    variables = []
    for sheet in sheets:
        try:
            variables.append(read(sheet))
        except _NoTableError:
            continue
        except InputError as error:
            if not sheet.name:
                raise
            fail = partial(_fail, f"sheet {brief(sheet.name)}: {error}")
            variables.append(Variable(sheet.name, (), fail, faulty=True))
    return variables


def _fail(message: str) -> Contents:
    raise InputError(message)


def read_table(sheet: Sheet, options: ReadOptions) -> Variable:
    """A sheet's matrix, or its list of links."""
    top = list(islice(sheet.rows, HEAD_ROWS))
    rows = filled(chain(top, sheet.rows))
    head = list(islice(rows, HEAD_ROWS))
    columns = None if options.layout in ("matrix", "flat", "blocks") else _link_header(top)
    if columns is not None:
        line, positions, heading = columns
        body = _body((row for row in chain(head, rows) if row.line > line), sheet.remarks)
        contents = read_links(body, positions, heading)
    else:
        form = _form(head)
        if options.layout != "flat" and len(head) > 1:
            check_size(form.width - 1)
            if len(head) == HEAD_ROWS:
                check_memory(working_bytes(form.width, form.width), "a matrix this wide")
        kept = (row for row in chain(head, rows) if row.line >= form.first_line)
        body = _body(kept, sheet.remarks)
        if form.is_links or (options.layout == "links" and form.width == 3):
            positions = dict(zip(("transmitter", "receiver", "gain"), range(3), strict=True))
            contents = read_links(body, {k: form.margin + i for k, i in positions.items()}, None)
        else:
            contents = _read_matrix(body, form, options.empty_as_zero)
            contents.remarks = sheet.remarks
            return Variable.holding(sheet.name, contents)
    contents.remarks.extend(sheet.remarks)
    return Variable.holding(sheet.name, contents, arranged=True)


def _link_header(top: list[Row]) -> tuple[int, dict[str, int], str] | None:
    """The row that names a list's columns. `numpy.savetxt` writes it as a comment."""
    for line, cells in top:
        if cells and is_comment(cells[0]):
            first = cells[0].lstrip("#%/ ")
            cells = [first, *cells[1:]] if first else cells[1:]
        if positions := link_columns(cells):
            return line, positions, cells[positions["gain"]]
    return None


@dataclass
class _Form:
    first_line: int
    margin: int
    """Empty columns on the left."""
    width: int
    """The cells in a row of numbers, with its label."""
    has_labels: bool
    is_links: bool
    corner: str = ""
    column_labels: list[str] | None = None


def _holds_data(cells: list[str]) -> bool:
    """Whether a row is part of a table's body, faults and all, and not just words."""
    present = list(filter(None, cells))
    if is_number(present[0]):
        return len(present) == 1 or any(map(is_number, present[1:]))
    return is_number(present[-1]) or 2 * sum(map(is_number, present)) > len(present)


def _indent(cells: list[str]) -> int:
    return next(index for index, cell in enumerate(cells) if cell)


def _form(head: list[Row]) -> _Form:
    data = [row for row in head if _holds_data(row.cells)]
    if not data:
        raise _NoTableError("the file holds no rows of numbers")
    numeric = [row for row in data if plain_numbers(trimmed(row.cells)[1:]) is not None]
    ends = Counter(len(trimmed(row.cells)) for row in data)
    end = max(ends, key=lambda end: (ends[end], any(len(r.cells) == end for r in numeric), end))
    while len(data) > 1 and _is_title(data[0], data[1], end):
        data = data[1:]
    above = [row for row in head if row.line < data[0].line]
    margin = min(_indent(row.cells) for row in data)
    end = max(end, len(trimmed(data[0].cells)))
    if header := _numbered_header(data, margin):
        above, data = [header], data[1:]
        end = max(len(trimmed(row.cells)) for row in data)
    firsts = [row.cells[margin] for row in data]
    texts = sum(bool(cell) and not is_number(cell) for cell in firsts)
    form = _Form(data[0].line, margin, end - margin, 2 * texts > len(data), is_links=False)
    if form.width == 3 and form.has_labels:
        seconds = [row.cells[margin + 1] for row in data if len(row.cells) > margin + 1]
        form.is_links = all(cell and not is_number(cell) for cell in seconds)
    if above:
        _read_header(form, trimmed(above[-1].cells[margin:]), firsts)
    return form


def _is_title(row: Row, following: Row, end: int) -> bool:
    """A title may hold a number too, as "Drop 3" does, but is not shaped like the rows below."""
    words = sum(bool(cell) and not is_number(cell) for cell in row.cells)
    words_below = sum(bool(cell) and not is_number(cell) for cell in following.cells)
    first, last = row.cells[_indent(row.cells)], trimmed(row.cells)[-1]
    if len(trimmed(row.cells)) == end:
        return words > words_below and not is_number(first) and not _is_numbering(row.cells[1:])
    if len(trimmed(row.cells)) == end - 1 and words == words_below and is_number(last):
        return False  # A row like the others, whose last cell is empty.
    return words > 0


def _is_numbering(cells: list[str]) -> bool:
    """Whether cells count 0, 1, 2, ... or 1, 2, 3, ..."""
    cells = trimmed(cells)
    return any(cells == [str(n + base) for n in range(len(cells))] for base in (0, 1))


def _numbered_header(data: list[Row], margin: int) -> Row | None:
    """A first row whose labels are numbers, as pandas writes them."""
    if len(data) < 2:
        return None
    corner, *labels = trimmed(data[0].cells[margin:])
    firsts = [row.cells[margin] for row in data[1:]]
    if not is_number(corner):
        shared = min(len(labels), len(firsts))
        is_header = shared > 0 and labels[:shared] == firsts[:shared]
        is_counted = _is_numbering(labels) and (not corner or _is_numbering(firsts))
        return data[0] if is_header or (is_counted and len(labels) > 1) else None
    # Without a corner, the numbers must also be one row too many for a square.
    is_extra = len(data) == min(len(labels) + 2, HEAD_ROWS) and len(labels) + 2 >= len(data)
    return data[0] if labels and is_extra and _is_numbering([corner, *labels]) else None


def _read_header(form: _Form, cells: list[str], firsts: list[str]) -> None:
    if len(cells) == form.width and not form.has_labels and form.width > 1:
        # Rows are labelled with numbers if the corner is empty or if they are one column too many.
        is_extra = len(firsts) == form.width - 1 or len(firsts) >= HEAD_ROWS - 2
        is_counted = _is_numbering(firsts) and not is_number(cells[0])
        form.has_labels = (
            not cells[0]
            or firsts == cells[1 : len(firsts) + 1]
            or (is_extra and is_counted and form.width > len(firsts))
        )
    columns = form.width - form.has_labels
    if len(cells) in (columns, form.width) and all(cells[-columns:]):
        form.column_labels = cells[-columns:]
        form.corner = cells[0] if len(cells) > columns else ""


def _body(rows: Iterable[Row], remarks: Remarks) -> Iterator[Row]:
    """The rows down to the last one with numbers."""
    words = None
    for row in rows:
        if not _holds_data(row.cells):
            words = words or row
        elif words is not None:
            raise InputError(
                f"line {words.line} has {brief(next(filter(None, words.cells)))} among the rows "
                "of numbers; keep one table in a file, and begin a comment with #"
            )
        else:
            yield row
    if words is not None:
        remarks.notes.append(f"the text from line {words.line} on is left out")


def _read_matrix(body: Iterable[Row], form: _Form, empty_as_zero: bool) -> Contents:
    start, end = form.margin + form.has_labels, form.margin + form.width
    rows: list[NDArray[Any]] = []
    labels, empties = [], []
    for line, cells in body:
        if any(cells[end:]) or any(cells[: form.margin]):
            count = len(trimmed(cells)) - _indent(cells)
            raise InputError(f"line {line} has {count} cells, but the table has {form.width}")
        entries = cells[start:end] + [""] * (end - max(start, len(cells)))
        values = plain_numbers(entries)
        if values is None:
            places = enumerate(entries, start + 1)
            values = np.array([_entry(cell, line, at, empty_as_zero) for at, cell in places])
            empties += [(len(rows), column) for column, cell in enumerate(entries) if not cell]
        rows.append(values)
        labels.append(cells[form.margin])
        if len(rows) % _ROWS_BETWEEN_CHECKS == 0:
            check_memory(len(rows) * values.nbytes, "reading it")
            if len(rows) > MAX_SAMPLES:
                raise InputError(f"the table has more than the limit of {MAX_SAMPLES:,} rows")
    contents = Contents(np.array(rows), column_labels=form.column_labels, heading=form.corner)
    contents.row_labels = labels if form.has_labels else None
    if empties:
        contents.absent = np.zeros(contents.values.shape, dtype=bool)
        contents.absent[tuple(zip(*empties, strict=True))] = True
    return contents


def _entry(cell: str, line: int, column: int, empty_as_zero: bool) -> float | complex:
    if not cell and not empty_as_zero:
        raise InputError(
            f"line {line}, column {column} is empty; fill it in, or give --empty-as-zero"
        )
    value = to_number(cell or "0")
    if value is None:
        raise InputError(f"line {line}, column {column} is {brief(cell)}, which is not a number")
    return value

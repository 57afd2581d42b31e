"""Reads the numbers of a table, one row at a time."""

from collections.abc import Callable, Iterable, Iterator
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
    heads_columns,
    is_comment,
    is_number,
    plain_numbers,
    to_number,
    trimmed,
)
from ctmbench.files.readers.links import USUAL_COLUMNS, link_columns, read_links
from ctmbench.files.readers.table_forms import Form, NoTableError, find_form, holds_data, indent
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Contents, Variable
from ctmbench.model.values import brief

_ROWS_BETWEEN_CHECKS = 4096


def sheet_variables(sheets: list[Sheet], read: Callable[[Sheet], Variable]) -> list[Variable]:
    """A variable for each sheet with numbers. A faulty one stays, as it may be the one meant."""
    variables = []
    for sheet in sheets:
        try:
            variables.append(read(sheet))
        except NoTableError:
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

    def body(first_line: int, width: int | None) -> Iterator[Row]:
        kept = (row for row in chain(head, rows) if row.line >= first_line)
        return _above_footnotes(kept, width, sheet.remarks)

    if options.layout in (None, "links") and (header := _link_header(top)):
        line, positions, heading = header
        links = read_links(body(line + 1, None), positions, heading)
    else:
        form = find_form(head, is_square=options.layout not in ("flat", "blocks"))
        if form.first_line > head[0].line:
            sheet.remarks.notes.append(f"the numbers begin on line {form.first_line}")
        if not (form.is_links or (options.layout == "links" and form.width == 3)):
            if options.layout != "flat" and len(head) > 1:
                _check_width(form.width - form.has_labels, is_long=len(head) == HEAD_ROWS)
            contents = _read_matrix(body(form.first_line, form.width), form, options.empty_as_zero)
            contents.remarks = sheet.remarks
            return Variable.holding(sheet.name, contents)
        positions = {role: form.margin + index for index, role in enumerate(USUAL_COLUMNS)}
        links = read_links(body(form.first_line, None), positions, None)
        links.heading = form.column_labels[-1] if form.column_labels else ""
    links.remarks.extend(sheet.remarks)
    return Variable.holding(sheet.name, links, arranged=True)


def _check_width(users: int, *, is_long: bool) -> None:
    """Text has no header, but its first rows show how many users there are."""
    check_size(users)
    if is_long:
        check_memory(working_bytes(users, users), f"solving for {users:,} users")


def _link_header(top: list[Row]) -> tuple[int, dict[str, int], str] | None:
    """The row that names a list's columns. `numpy.savetxt` writes it as a comment."""
    for index, (line, cells) in enumerate(top):
        if cells and is_comment(cells[0]):
            first = cells[0].lstrip("#%/ ")
            cells = [first, *cells[1:]] if first else cells[1:]
            if len(cells) > len(USUAL_COLUMNS) + 1:
                continue  # A sentence.
        positions = link_columns(cells)
        if positions and heads_columns(cells, top[index + 1 :], max(positions.values())):
            return line, positions, cells[positions["gain"]]
    return None


def _above_footnotes(rows: Iterable[Row], width: int | None, remarks: Remarks) -> Iterator[Row]:
    """The rows down to the last with numbers.

    A row as wide as the table is no footnote. In a list, whose `width` is None, no row of several
    cells is: a link that went missing there would not be noticed.
    """
    words = None
    for row in rows:
        count = len(row.cells) - row.cells.count("")
        if not ((count > 1 and width in (None, count)) or holds_data(row.cells)):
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


def _read_matrix(body: Iterable[Row], form: Form, empty_as_zero: bool) -> Contents:
    start, end = form.margin + form.has_labels, form.margin + form.width
    rows: list[NDArray[Any]] = []
    labels, empties = [], []
    for line, cells in body:
        remarks = cells[end : end + form.remarks]
        if any(cells[end + form.remarks :] + cells[: form.margin]) or any(map(is_number, remarks)):
            count = len(trimmed(cells)) - indent(cells)
            raise InputError(f"line {line} has {count} cells, but the table has {form.width}")
        entries = cells[start:end] + [""] * (end - max(start, len(cells)))
        values = plain_numbers(entries)
        if values is None:
            places = enumerate(entries, start + 1)
            values = np.array([_entry(cell, line, at, empty_as_zero) for at, cell in places])
            empties += [(len(rows), column) for column, cell in enumerate(entries) if not cell]
        rows.append(values)
        if form.labels_at is not None:
            labels.append("".join(cells[form.labels_at : form.labels_at + 1]))
        if len(rows) % _ROWS_BETWEEN_CHECKS == 0:
            check_memory(len(rows) * values.nbytes, "reading it")
            if len(rows) > MAX_SAMPLES:
                raise InputError(f"the table has more than the limit of {MAX_SAMPLES:,} rows")
    contents = Contents(np.array(rows), column_labels=form.column_labels, heading=form.corner)
    contents.row_labels = labels or None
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

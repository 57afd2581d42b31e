"""Reads the numbers of a table, one row at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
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
from ctmbench.files.readers.links import (
    USUAL_COLUMNS,
    check_samples,
    check_users,
    head_links,
    link_columns,
    read_links,
)
from ctmbench.files.readers.table_forms import Form, NoTableError, find_form, holds_data, indent
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Contents, Variable
from ctmbench.model.labels import is_numbering
from ctmbench.model.values import brief

_ROWS_BETWEEN_CHECKS = 4096
# So many rows of numbers, this wide, are a matrix whose size can be judged at once.
_WIDE_ROWS, _WIDE_CELLS = 4, 1000
_SENTENCE_WORDS = frozenset({"the", "of", "by", "and", "in", "each", "is", "are", "for", "per"})


def sheet_variables(sheets: list[Sheet], read: Callable[[Sheet], Variable]) -> list[Variable]:
    """A variable for each sheet with numbers. A faulty one stays, as it may be the one meant."""
    variables = []
    for sheet in sheets:
        try:
            variable = read(sheet)
            # A formula without a value leaves a hole, or takes a whole row or column with it.
            shape, has_holes = variable.shape, variable.load().absent is not None
            is_doubtful = has_holes or shape[0] != shape[-1]
            cause = ""
        except InputError as error:
            if isinstance(error, NoTableError) and not sheet.uncalculated:
                continue
            if not sheet.name:
                raise
            is_doubtful, cause = True, str(error)
        if sheet.uncalculated:
            fault = (
                f"the formula in {sheet.uncalculated} was never calculated; "
                "open the workbook in a spreadsheet program, recalculate and save it"
            )
            cause = fault if is_doubtful else cause
            sheet.remarks.warnings.append(fault)
        variables.append(Variable.faulty(sheet.name, cause) if cause else variable)
    return variables


def read_table(sheet: Sheet, options: ReadOptions) -> Variable:
    """A sheet's matrix, or its list of links."""
    if options.columns is not None:
        options = replace(options, layout="flat")
    is_matrix = options.layout != "flat" and options.pairs is None and options.sample_axis != "last"
    top = list(_first_rows(sheet, is_matrix))
    rows = filled(chain(top, sheet.rows))
    head = list(islice(rows, HEAD_ROWS))

    def body(first_line: int, width: int | None) -> Iterator[Row]:
        kept = (row for row in chain(head, rows) if row.line >= first_line)
        return _above_footnotes(kept, width, sheet.remarks)

    def skim(first_line: int) -> Iterator[list[str]]:
        return islice(sheet.skim(), first_line - 1, None)

    def listed_links(first_line: int, positions: dict[str, int], heading: str | None) -> Contents:
        check_samples(skim(first_line), sheet.length() - first_line, positions.get("sample"))
        if options.pairs is None:
            check_users(skim(first_line), positions["receiver"])
        return read_links(body(first_line, None), positions, heading, options)

    name = sheet.name
    may_be_links = options.layout != "matrix" and options.columns is None
    if may_be_links and (header := _link_header(top, None if name else options.variable)):
        line, positions, cells = header
        heading = cells[positions["gain"]]
        if options.layout not in (None, "links"):
            raise InputError(f"line {line} heads a list of links; leave out --layout")
        station = positions.pop("station", None)
        if station is not None and options.pairs is None:
            raise InputError(
                "the list does not say which station serves which user; give --pairs with each "
                "transmitter's receiver, as in --pairs 1:1,2:2"
            )
        links, name = listed_links(line + 1, positions, heading), name or options.variable or ""
        if station is not None:
            head_links(links, [cells[positions[role]] for role in USUAL_COLUMNS], options)
    else:
        form = find_form(head, is_square=options.layout not in ("flat", "blocks"))
        if _are_gains(form, options):
            form = Form(head[0].line, form.margin, form.width, has_labels=False)
            sheet.remarks.warnings.append("the first row and column are taken as gains, not labels")
        if form.first_line > head[0].line:
            sheet.remarks.notes.append(f"the numbers begin on line {form.first_line}")
        form.is_links &= options.columns is None
        if not (form.is_links or (options.layout == "links" and form.width == 3)):
            columns = form.width - form.has_labels
            if is_matrix and len(head) > 1:
                _check_width(columns, is_long=len(head) == HEAD_ROWS)
            is_list = columns == len(USUAL_COLUMNS) and not (options.layout or options.pairs)
            if is_list and "".join(head[-1].cells[form.margin : form.margin + 2]).isdecimal():
                check_users(skim(form.first_line), form.margin + 1)
            _check_length(sheet.length() - form.first_line, columns)
            contents = _read_matrix(body(form.first_line, form.width), form, options)
            contents.remarks, contents.comment = sheet.remarks, _comment_above(form, top)
            return Variable.holding(sheet.name, contents)
        positions = {role: form.margin + index for index, role in enumerate(USUAL_COLUMNS)}
        links = listed_links(form.first_line, positions, None)
        head_links(links, [form.corner, *(form.column_labels or ())][-3:], options)
    links.remarks.extend(sheet.remarks)
    return Variable.holding(name, links, arranged=True)


def _are_gains(form: Form, options: ReadOptions) -> bool:
    """Between nodes, a symmetric matrix with a blank diagonal looks like a labelled table."""
    labels = form.column_labels or []
    if not (options.pairs and labels and form.has_labels and form.corner in options.blanks):
        return False
    are_numbers = all(map(is_number, labels)) and not is_numbering(labels)
    return are_numbers and options.nodes.isdisjoint(labels)


def _first_rows(sheet: Sheet, is_matrix: bool) -> Iterator[Row]:
    wide = 0
    for row in islice(sheet.rows, HEAD_ROWS):
        cells = trimmed(row.cells) if is_matrix and wide < _WIDE_ROWS else []
        if len(cells) > _WIDE_CELLS and all(map(is_number, cells[1:_WIDE_CELLS])):
            wide += 1
            has_label = cells[0].isdecimal() or not is_number(cells[0])
            _check_width(len(cells) - has_label, is_long=wide == _WIDE_ROWS)
        yield row


def _check_length(count: int, columns: int) -> None:
    """Counting rows is far quicker than reading their numbers."""
    if count > MAX_SAMPLES:
        raise InputError(f"the table has more than the limit of {MAX_SAMPLES:,} rows; split it")
    check_memory(2 * 8 * count * columns, "reading it")


def _check_width(users: int, *, is_long: bool) -> None:
    """Text has no header, but its first rows show how many users there are."""
    check_size(users)
    if is_long:
        check_memory(working_bytes(users, users), f"solving for {users:,} users")


def _link_header(
    top: list[Row], column: str | None
) -> tuple[int, dict[str, int], list[str]] | None:
    """The row that names a list's columns. `numpy.savetxt` writes it as a comment."""
    for index, (line, cells) in enumerate(top):
        if cells and is_comment(cells[0]):
            cells = _uncommented(cells)
            if len(cells) > len(USUAL_COLUMNS) + 1:
                continue  # A sentence.
        if positions := link_columns(cells, top[index + 1 :], column):
            return line, positions, cells
    return None


def _uncommented(cells: list[str]) -> list[str]:
    first = cells[0].lstrip("#%/ ")
    return [first, *cells[1:]] if first else cells[1:]


def _comment_above(form: Form, top: list[Row]) -> list[str]:
    """The header that `numpy.savetxt` writes: a comment with a word for each column."""
    above = [cells for line, cells in top if line < form.first_line and any(cells)]
    cells = trimmed(_uncommented(above[-1])) if above and is_comment(above[-1][0]) else []
    return cells if len(cells) == form.width and _SENTENCE_WORDS.isdisjoint(cells) else []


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


def _read_matrix(body: Iterable[Row], form: Form, options: ReadOptions) -> Contents:
    start, end = form.margin + form.has_labels, form.margin + form.width
    blocks: list[NDArray[Any]] = []
    rows: list[NDArray[Any]] = []
    labels, empties = [], []
    faults: dict[int, str] = {}
    blanks = options.blanks
    for number, (line, cells) in enumerate(body):
        remarks = cells[end : end + form.remarks]
        if any(cells[end + form.remarks :] + cells[: form.margin]) or any(map(is_number, remarks)):
            count = len(trimmed(cells)) - indent(cells)
            raise InputError(f"line {line} has {count} cells, but the table has {form.width}")
        entries = cells[start:end] + [""] * (end - max(start, len(cells)))
        values = plain_numbers(entries)
        if values is None:
            places = enumerate(entries, start + 1)
            values = np.array([_entry(cell, line, at, blanks, faults) for at, cell in places])
            if faults and options.columns is None:
                raise InputError(next(iter(faults.values())))
            empties += [(number, column) for column, cell in enumerate(entries) if cell in blanks]
        rows.append(values)
        if form.labels_at is not None:
            labels.append("".join(cells[form.labels_at : form.labels_at + 1]))
        if len(rows) == _ROWS_BETWEEN_CHECKS:
            check_memory(number * values.nbytes, "reading it")
            blocks.append(np.array(rows))
            rows.clear()
    values = np.vstack([*blocks, *rows])
    contents = Contents(values, column_labels=form.column_labels, heading=form.corner)
    contents.row_labels, contents.label_columns = labels or None, int(form.has_labels)
    contents.faults = {column - start - 1: fault for column, fault in faults.items()}
    if empties:
        contents.absent = np.zeros(contents.values.shape, dtype=bool)
        contents.absent[tuple(zip(*empties, strict=True))] = True
    return contents


def _entry(
    cell: str, line: int, column: int, blanks: set[str], faults: dict[int, str]
) -> float | complex:
    """A cell's number. Each column's first fault is noted, as the column may not be needed."""
    value = 0.0 if cell in blanks else to_number(cell)
    if value is None and column not in faults:
        fault = "empty; fill it in, or give --empty-as-zero"
        fault = f"{brief(cell)}, which is not a number" if cell else fault
        faults[column] = f"line {line}, column {column} is {fault}"
    return np.nan if value is None else value

"""Finds, from a table's first rows, where its numbers are: below a title and between labels."""

import re
from collections import Counter
from dataclasses import dataclass

from ctmbench.errors import InputError
from ctmbench.files.readers.cells import HEAD_ROWS, Row, is_number, trimmed
from ctmbench.model.labels import is_numbering

_MISSING = re.compile("NA|#?N/A|n/a|null|NULL|None")
_INDEX_HEADING = re.compile(r"id|index|no\.?|sample|user|link|rx|receiver|tx|transmitter", re.I)


class NoTableError(InputError):
    """A sheet or a file without rows of numbers."""


@dataclass
class Form:
    """Where a table's numbers are, and what surrounds them."""

    first_line: int
    margin: int
    """Empty columns on the left."""
    width: int
    """The cells in a row of numbers, with its label."""
    has_labels: bool
    remarks: int = 0
    """Columns of text to the right of the numbers."""
    labels_at: int | None = None
    """The column of row labels: the first, or one on the right that repeats the header."""
    is_links: bool = False
    """Whether each row is two labels and a number."""
    corner: str = ""
    column_labels: list[str] | None = None


def holds_data(cells: list[str]) -> bool:
    """Whether a row could be part of a table's body, faults and all, and is not just words."""
    present = list(filter(None, cells))
    if is_number(present[-1]) or any(map(_MISSING.fullmatch, present)):
        return True
    return 2 * sum(map(is_number, present)) >= len(present)


def indent(cells: list[str]) -> int:
    """The number of empty cells at the start of a row."""
    return next(index for index, cell in enumerate(cells) if cell)


def find_form(head: list[Row], *, is_square: bool) -> Form:
    """The form of the table that begins with these rows, none of them blank or a comment."""
    data = [row for row in head if holds_data(row.cells)]
    if not data:
        raise NoTableError("the file holds no rows of numbers")
    extent = max(len(trimmed(row.cells)) for row in data)
    end = _end_of_numbers(data, extent)
    # Words that reach beyond the table are a title, and must not be cut down to a header.
    within = [row for row in head if len(trimmed(row.cells)) <= extent]
    form = _form_of_numbers(
        _cropped(within, end), _cropped(data, end), is_square, is_whole=len(head) < HEAD_ROWS
    )
    body = [row.cells for row in data if row.line >= form.first_line]
    form.remarks = max(0, max(map(len, body)) - end)
    on_the_right = {"".join(cells[end : end + 1]) for cells in body}
    if form.has_labels:
        form.labels_at = form.margin
    elif on_the_right <= set(form.column_labels or ()):
        form.labels_at = end
    return form


def _cropped(rows: list[Row], end: int) -> list[Row]:
    return [Row(line, cells[:end]) for line, cells in rows if any(cells[:end])]


def _form_of_numbers(head: list[Row], data: list[Row], is_square: bool, is_whole: bool) -> Form:
    # Of equally common widths the latest wins, as titles come first.
    end = Counter(len(trimmed(row.cells)) for row in reversed(data)).most_common(1)[0][0]
    header = None
    while len(data) > 1:
        if _is_numbered_header(data, is_square, is_whole):
            header, data = data[0], data[1:]
            break
        if not _is_title(trimmed(data[0].cells), data[1].cells, end):
            break
        data = data[1:]
    above = [row for row in head if row.line < data[0].line]
    if header is None and above and not holds_data(above[-1].cells):
        header = above[-1]

    margin = min(indent(row.cells) for row in data)
    width = max(end, len(trimmed(data[0].cells))) - margin
    firsts = [row.cells[margin] for row in data]
    form = Form(data[0].line, margin, width, has_labels=2 * _words(firsts) > len(data))
    if width == 3 and form.has_labels:
        form.is_links = all(_words(row.cells[margin + 1 : margin + 2]) for row in data)
    if header is not None:
        _read_header(form, trimmed(header.cells[margin:]), firsts, is_whole)
    return form


def _end_of_numbers(data: list[Row], extent: int) -> int:
    """Where the numbers end. One row's word is a faulty cell, but a column of words is remarks."""
    for end in range(extent, 0, -1):
        if any(is_number(cell) for row in data for cell in row.cells[end - 1 : end]):
            return end if len(data) > 1 else extent
    return extent


def _words(cells: list[str]) -> int:
    return sum(bool(cell) and not is_number(cell) for cell in cells)


def _is_title(cells: list[str], below: list[str], end: int) -> bool:
    """A title may hold a number too, as "Drop 3" does, but is not shaped like the rows below."""
    words = _words(cells)
    if len(cells) == end:
        numbers = sum(map(is_number, cells))
        return numbers == 1 and words > _words(below) and not is_number(cells[indent(cells)])
    is_short_row = len(cells) == end - 1 and words == _words(below) and is_number(cells[-1])
    return words > 0 and not is_short_row


def _is_numbered_header(data: list[Row], is_square: bool, is_whole: bool) -> bool:
    """Whether the first row is a header although it holds numbers, as pandas writes one."""
    margin = min(indent(row.cells) for row in data[1:])
    cells = trimmed(data[0].cells[margin:])
    lacking = len(trimmed(data[1].cells[margin:])) - len(cells)
    firsts = [row.cells[margin] for row in data[1:]]
    if len(cells) < 2 or lacking:
        # Where only spaces separate, as in a printed frame, an empty corner leaves no cell.
        return lacking == 1 and len(cells) > 1 and is_numbering(cells) and is_numbering(firsts)
    corner, *labels = cells
    if not is_number(corner):
        is_counted = is_numbering(labels) and (len(labels) > 1 or not is_square)
        is_repeated = len(set(firsts)) == len(firsts) and set(firsts) <= set(labels)
        return is_repeated or (is_counted and (not corner or is_numbering(firsts)))
    if not is_numbering(cells):
        return False
    # Without a corner, the row must also be one too many for a square, or too long for chance.
    if not is_square:
        return len(cells) > 3 and corner == "0"
    return len(firsts) == len(cells) if is_whole else len(firsts) <= len(cells)


def _read_header(form: Form, cells: list[str], firsts: list[str], is_whole: bool) -> None:
    if len(cells) == form.width > 1 and not form.has_labels:
        # The rows' labels are numbers. The corner shows it, or their being a column too many.
        is_extra = len(firsts) == form.width - 1 or not is_whole
        is_index = is_numbering(firsts) and (is_extra or _INDEX_HEADING.fullmatch(cells[0]))
        is_repeated = not is_number(cells[0]) and set(firsts) <= set(cells[1:])
        form.has_labels = not cells[0] or bool(is_index) or is_repeated
    form.has_labels |= len(cells) == form.width - 1 and is_numbering(cells) and is_numbering(firsts)
    columns = form.width - form.has_labels
    if len(cells) in (columns, form.width) and all(cells[-columns:]):
        form.column_labels = cells[-columns:]
        form.corner = cells[0] if len(cells) > columns else ""

"""Excel workbooks. Each sheet is a variable."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from ctmbench.files.capacity import check_memory
from ctmbench.files.readers.cells import HEAD_ROWS, Row, Sheet
from ctmbench.files.readers.decimals import DecimalMark
from ctmbench.files.readers.tables import read_table, sheet_variables
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import Variable

# Enough to show the decimal mark, without reading much of a sheet that is too wide.
_HEAD_CELLS = 20_000


@contextmanager
def open_variables(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """The table on each sheet that has one."""
    with open_sheets(path, options) as sheets:
        yield sheet_variables(sheets, lambda sheet: read_table(sheet, options))


@contextmanager
def open_sheets(path: Path, options: ReadOptions) -> Iterator[list[Sheet]]:
    """Each sheet's rows. A formula gives the value that was saved with it."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        check_memory(sum(member.file_size for member in archive.infolist()), "reading it")
    with ExitStack() as stack:

        @cache
        def book(has_values: bool) -> Any:
            stream = stack.enter_context(path.open("rb"))
            opened = load_workbook(stream, read_only=True, data_only=has_values, keep_links=False)
            return stack.enter_context(closing(opened))

        sheets = [Sheet(each.title, iter(())) for each in book(True).worksheets]
        for sheet in sheets:
            sheet.rows = _rows(_values(book, sheet), options.decimal)
        yield sheets


def _values(book: Callable[[bool], Any], sheet: Sheet) -> Iterator[tuple[int, list[Any]]]:
    """Notes the formulas without a value. They look like blank cells, but for a second reading."""
    from openpyxl.cell.read_only import EMPTY_CELL

    def rows(has_values: bool) -> Iterator[tuple[int, Any]]:
        found = book(has_values)[sheet.name]
        found.reset_dimensions()  # Some programs declare a wrong extent, which would drop cells.
        yield from enumerate(found.iter_rows(), 1)

    formulas = rows(has_values=False)
    for line, cells in rows(has_values=True):
        blanks = [
            index
            for index, cell in enumerate(cells)
            if cell.value is None and cell is not EMPTY_CELL and cell.data_type == "n"
        ]
        if blanks and not sheet.uncalculated:
            written = next(row for number, row in formulas if number == line)
            places = (written[i].coordinate for i in blanks if written[i].data_type == "f")
            sheet.uncalculated = next(places, "")
        yield line, [cell.value for cell in cells]


def _rows(rows: Iterator[tuple[int, list[Any]]], decimal: str | None) -> Iterator[Row]:
    head = []
    for row in rows:
        head.append(row)
        if len(head) == HEAD_ROWS or len(head) * len(row[1]) > _HEAD_CELLS:
            break
    # Numbers that were pasted as text keep the marks that they came with.
    texts = (value.strip() for _, values in head for value in values if isinstance(value, str))
    mark = DecimalMark.of(texts, decimal)
    for line, values in chain(head, rows):
        yield Row(line, [_cell(value, mark, line) for value in values])


def _cell(value: Any, mark: DecimalMark, line: int) -> str:
    if isinstance(value, str):
        return mark.with_point(value.strip(), line)
    return "" if value is None else str(value)

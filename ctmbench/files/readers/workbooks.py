"""Excel workbooks. Each sheet is a variable."""

import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ctmbench.errors import InputError
from ctmbench.files.capacity import check_memory
from ctmbench.files.readers.cells import HEAD_ROWS, Row, Sheet
from ctmbench.files.readers.decimals import DecimalMark
from ctmbench.files.readers.tables import read_table, sheet_variables
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import Variable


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
        if any(name.endswith(".npy") for name in archive.namelist()):
            raise InputError("the file is a NumPy archive; rename it to .npz")
        check_memory(sum(member.file_size for member in archive.infolist()), "reading it")
    with (
        path.open("rb") as stream,
        closing(load_workbook(stream, read_only=True, data_only=True, keep_links=False)) as book,
    ):
        yield [Sheet(sheet.title, _rows(sheet, options.decimal)) for sheet in book.worksheets]


def _rows(sheet: Any, decimal: str | None) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare a wrong extent, which would drop cells.
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    head = list(islice(rows, HEAD_ROWS))
    # Numbers that were pasted as text keep the marks that they came with.
    texts = (value.strip() for _, values in head for value in values if isinstance(value, str))
    mark = DecimalMark.of(texts, decimal)
    for line, values in chain(head, rows):
        yield Row(line, [_cell(value, mark, line) for value in values])


def _cell(value: Any, mark: DecimalMark, line: int) -> str:
    if isinstance(value, str):
        return mark.with_point(value.strip(), line)
    return "" if value is None else str(value)

"""The cells of a table, from a text file or a sheet."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench.files.reading import Remarks

COMMENT_MARKS = ("#", "%", "//")
HEAD_ROWS = 64
"""How many rows decide a table's form. The rest are read one at a time."""

_SPELLINGS = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e", "i": "j", " ": None})
_TRAILING_COMMENT = re.compile(r"(.*?)\s*(?:#|//|(?<!\S)%(?=.*\w)|^%)")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '\u00a0\u202f]\d{3})+(?:\.\d+)?")
# What a spreadsheet shows for a failed formula. It is a bad cell, not a comment.
_FORMULA_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A|#+$)")


class Row(NamedTuple):
    """A row's number in the file, from 1, and its cells without surrounding space."""

    line: int
    cells: list[str]


@dataclass
class Sheet:
    """Rows to be read once. Numbers in them have a decimal point."""

    name: str
    rows: Iterator[Row]
    remarks: Remarks = field(default_factory=Remarks)
    uncalculated: str = ""
    """The first cell, of the rows read so far, whose formula has no saved value."""
    skim: Callable[[], Iterable[list[str]]] = tuple
    """For a large file: a quick, rough reading of its rows from the start, to see its size."""
    length: Callable[[], int] = int
    """For a large file: about how many rows are neither blank nor comments."""


def to_number(cell: str) -> float | complex | None:
    """The number in a cell, as Python, MATLAB or Fortran prints it; else None."""
    if "_" in cell:  # Python would read the label 1_2 as twelve.
        return None
    with suppress(ValueError):
        return float(cell)
    cell = unicodedata.normalize("NFKC", cell) if _FULL_WIDTH.search(cell) else cell
    if _GROUPED.fullmatch(cell):
        return float(re.sub(r"[^-+.\d]", "", cell))
    if re.search(r"\d", cell) and not re.search(r"[\d.]\s+[\d.]", cell):
        cell = cell.translate(_SPELLINGS)
        with suppress(ValueError):
            return complex(cell) if "j" in cell.lower() else float(cell)
    return None


def is_number(cell: str) -> bool:
    """Whether a cell holds a number."""
    return to_number(cell) is not None


def plain_numbers(cells: list[str]) -> NDArray[Any] | None:
    """The quick way to read a row in which every cell is an ordinary number; else None."""
    if "_" not in "".join(cells):
        with suppress(ValueError):
            return np.array(cells, dtype=np.float64)
    return None


def is_comment(text: str) -> bool:
    """Whether a line or a row that begins with this text is a comment."""
    return text.startswith(COMMENT_MARKS) and not _FORMULA_ERROR.match(text)


def trimmed(cells: list[str]) -> list[str]:
    """The cells up to the last that is not empty."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def without_trailing_comment(cells: list[str]) -> list[str]:
    """A row without a comment that follows a number. A label such as "UE #1" stays."""
    if not any(mark in "".join(cells[1:]) for mark in COMMENT_MARKS):
        return cells
    for index, cell in enumerate(cells[1:], 1):
        match = None if _FORMULA_ERROR.match(cell) else _TRAILING_COMMENT.match(cell)
        if match and is_number(match[1] or cells[index - 1]):
            return trimmed([*cells[:index], match[1]])
    return cells


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that are neither blank nor comments."""
    for line, cells in rows:
        first = next(filter(None, cells), "")
        if first and not is_comment(first):
            yield Row(line, without_trailing_comment(cells))


def heads_columns(header: list[str], below: Iterable[Row], last_named: int) -> bool:
    """Whether a row fits over the next row with numbers, as a title's words rarely do."""
    for _, cells in filled(below):
        if numbers := [index for index, cell in enumerate(cells) if is_number(cell)]:
            return last_named < len(cells) and numbers[-1] < len(header)
    return True

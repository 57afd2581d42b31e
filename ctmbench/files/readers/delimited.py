"""CSV, TSV and whitespace-separated text."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

from ctmbench.errors import InputError
from ctmbench.files.decoding import encoding_of
from ctmbench.files.readers.cells import (
    HEAD_ROWS,
    Row,
    Sheet,
    is_comment,
    is_number,
    trimmed,
    without_trailing_comment,
)
from ctmbench.files.readers.tables import read_table
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Variable

_DELIMITERS = (";", "\t", "|", ",", " ")
_SNIFFED_CHARACTERS = 2000
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SEVERAL = re.compile(r"[-+\d.eE]+\s[-+\d.eE\s]+")
_NOT_A_TABLE = re.compile(r'\s*(?:[{[]\s*(?:["[{]|$)|<(?:\?xml|!doctype|html))', re.I)
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.I)
_MARKED = re.compile(r"[-+−(]?\d*[.,][\d.,]*\d(?:[-+−\d.,eEdDij)]*)")
_THOUSANDS = {
    "point": re.compile(r"[-+−]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"),
    "comma": re.compile(r"[-+−]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"),
}


@contextmanager
def open_variables(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """The one table of a text file."""
    with open_sheets(path, options) as (sheet,):
        yield [read_table(sheet, options)]


@contextmanager
def open_sheets(path: Path, options: ReadOptions) -> Iterator[list[Sheet]]:
    """A text file's rows."""
    remarks = Remarks()
    encoding = encoding_of(path, options.encoding, remarks)
    try:
        with path.open(encoding=encoding) as stream:
            lines = (line.strip("\ufeff\x1a\n") for line in stream)
            yield [Sheet("", _rows(lines, options.decimal), remarks)]
    except UnicodeError:
        raise InputError(f"the file is not valid {encoding}; give its --encoding") from None


def _rows(lines: Iterable[str], decimal: str | None) -> Iterator[Row]:
    numbered = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    head = list(islice(numbered, HEAD_ROWS))
    if head and _NOT_A_TABLE.match(head[0][1]):
        raise InputError("the file is JSON or markup, not a table; check its extension")
    samples = [line[:_SNIFFED_CHARACTERS] for _, line in head if not is_comment(line.lstrip())]
    if head and (declared := _DECLARATION.fullmatch(head[0][1])):
        delimiter, head = declared[1], head[1:]
    else:
        delimiter = _delimiter(samples, decimal)
    if decimal is None:
        cells = [cell for line in samples for cell in _split(line, delimiter)]
        decimal = _decimal_mark(cells, delimiter)
        is_stated = False
    else:
        is_stated = True
    for number, line in chain(head, numbered):
        row = _split(line, delimiter)
        has_commas = "," in line and (delimiter != "," or '"' in line)
        if (has_commas or decimal == "comma") and not is_comment(line.lstrip()):
            row = [_with_point(cell, decimal, is_stated, number) for cell in row]
        yield Row(number, row)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that yields the most numbers."""
    candidates = [d for d in _DELIMITERS if d != "," or decimal != "comma"]
    scores = dict.fromkeys(candidates, 0)
    for line in lines:
        # A label with a space can make a line look numeric to a later candidate too.
        counts = ((d, _numbers_in_row(line, d)) for d in candidates)
        delimiter, count = next((pair for pair in counts if pair[1]), (" ", 0))
        scores[delimiter] += count
    if not any(scores.values()):
        scores = {d: sum(d in line for line in lines) for d in candidates}
        if 2 * max(scores.values()) <= len(lines):
            return "\t"  # One column, perhaps below a title.
    return max(candidates, key=scores.__getitem__)


def _numbers_in_row(line: str, delimiter: str) -> int:
    """How many numbers a line splits into, or 0 if it does not become a row of them."""
    cells = _split(line, delimiter)[: -1 if len(line) == _SNIFFED_CHARACTERS else None]
    cells = [re.sub(r"(?<=\d),(?=\d)", "" if "." in cell else ".", cell) for cell in cells]
    cells = trimmed(without_trailing_comment(cells))
    if len(cells) < 2 or not is_number(cells[-1]):
        return 0
    if any(_SEVERAL.fullmatch(c) and (delimiter == "," or not is_number(c)) for c in cells):
        return 0
    is_row = len(cells) <= 4 or all(is_number(cell) or not cell for cell in cells[1:])
    return sum(map(is_number, cells)) if is_row else 0


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    marked = [cell for cell in cells if _MARKED.fullmatch(cell)]
    with_comma = [cell for cell in marked if "," in cell]
    if not with_comma:
        return "point"
    if not all(_THOUSANDS["point"].fullmatch(cell) for cell in with_comma):
        return "comma"
    if any("." in cell for cell in marked):
        return "point"
    if delimiter == ";":
        return "comma"
    raise InputError(
        f"the comma in {with_comma[0]!r} may mark decimals or thousands; "
        "give --decimal comma or --decimal point"
    )


def _with_point(cell: str, decimal: str, is_stated: bool, line: int) -> str:
    mark, other = (",", ".") if decimal == "comma" else (".", ",")
    if not _MARKED.fullmatch(cell):
        number, comment, _ = cell.partition("#")
        if comment and _MARKED.fullmatch(number.strip()):
            return _with_point(number.strip(), decimal, is_stated, line) + " #"
        return cell
    if other in cell:
        if not _THOUSANDS[decimal].fullmatch(cell):
            if not is_number(cell.replace(",", ".")):
                return cell  # A date, say, in a title.
            raise InputError(
                f"line {line} has {cell!r}, but the decimal mark is a {decimal}; "
                "use one mark throughout, and name it with --decimal"
            )
        if not is_stated and mark not in cell and cell.count(other) == 1:
            raise InputError(
                f"{cell!r} on line {line} may have decimals or thousands; give --decimal {decimal} "
                f"if the {other!r} separates thousands"
            )
    return cell.replace(other, "").replace(mark, ".")

"""CSV, TSV and whitespace-separated text."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path

from ctmbench.errors import InputError
from ctmbench.files.decoding import open_text
from ctmbench.files.readers.cells import (
    HEAD_ROWS,
    Row,
    Sheet,
    is_comment,
    is_number,
    trimmed,
    without_trailing_comment,
)
from ctmbench.files.readers.decimals import DecimalMark
from ctmbench.files.readers.tables import read_table
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Variable

_DELIMITERS = (";", "\t", "|", ",", " ")
_SNIFFED_CHARACTERS = 2000
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SEVERAL = re.compile(r"[-+\d.eE]+\s[-+\d.eE\s]+")
_NOT_A_TABLE = re.compile(r'\s*(?:[{[]\s*(?:["[{]|$)|<(?:\?xml|!doctype|html))', re.I)
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.I)
_OPEN_QUOTE = re.compile(r'(?:^|[;,\t|])"(?:[^"]|"")*$')
_FILLED_LINE = re.compile(r"\n(?=[^\n#%/])")
_LINES_IN_A_CELL = 20
# A smaller file is read whole within a few seconds.
_SKIMMED_BYTES = 1 << 20


@contextmanager
def open_variables(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """The one table of a text file."""
    with open_sheets(path, options) as (sheet,):
        yield [read_table(sheet, options)]


@contextmanager
def open_sheets(path: Path, options: ReadOptions) -> Iterator[list[Sheet]]:
    """A text file's rows."""
    remarks = Remarks()
    with open_text(path, options.encoding, remarks) as stream:
        lines = (line.strip("\ufeff\x1a\n") for line in stream)
        sheet = Sheet("", iter(()), remarks)
        delimiter, sheet.rows = _table(lines, options.decimal)
        if path.stat().st_size > _SKIMMED_BYTES:
            sheet.skim = partial(_skim, path, stream.encoding, delimiter)
            sheet.length = partial(_length, path, stream.encoding)
        yield [sheet]


def _length(path: Path, encoding: str) -> int:
    with path.open(encoding=encoding, errors="replace") as stream:
        blocks = iter(partial(stream.read, _SKIMMED_BYTES), "")
        return sum(len(_FILLED_LINE.findall(block)) for block in blocks)


def _skim(path: Path, encoding: str, delimiter: str) -> Iterator[list[str]]:
    with path.open(encoding=encoding, errors="replace") as stream, suppress(csv.Error):
        if delimiter == " ":
            yield from map(str.split, stream)
        else:
            yield from csv.reader(stream, delimiter=delimiter, skipinitialspace=True)


def _table(lines: Iterable[str], decimal: str | None) -> tuple[str, Iterator[Row]]:
    """The delimiter, and the rows."""
    numbered = _records(lines)
    head = list(islice(numbered, HEAD_ROWS))
    if head and _NOT_A_TABLE.match(head[0][1]):
        raise InputError("the file is markup or code, not a table; save it as CSV")
    samples = [line[:_SNIFFED_CHARACTERS] for _, line in head if not is_comment(line.lstrip())]
    if head and (declared := _DECLARATION.fullmatch(head[0][1])):
        delimiter, head = declared[1], head[1:]
    else:
        delimiter = _delimiter(samples, decimal)
    cells = (cell for line in samples for cell in _split(line, delimiter))
    mark = DecimalMark.of(cells, decimal, has_semicolons=delimiter == ";")
    return delimiter, _rows(chain(head, numbered), delimiter, mark)


def _rows(lines: Iterable[tuple[int, str]], delimiter: str, mark: DecimalMark) -> Iterator[Row]:
    for number, line in lines:
        row = _split(line, delimiter)
        has_commas = "," in line and (delimiter != "," or '"' in line)
        if (has_commas or mark.name == "comma") and not is_comment(line.lstrip()):
            row = [mark.with_point(cell, number) for cell in row]
        yield Row(number, row)


def _records(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, numbered. A line break within quotes becomes a space."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not is_comment(line.lstrip()):
            for _, more in islice(numbered, _LINES_IN_A_CELL):
                line += " " + more
                if more.count('"') % 2:
                    break
            else:
                raise InputError(f"line {number} opens a quotation mark that is never closed")
        if line.strip():
            yield number, line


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

"""Arrays as NumPy, PyTorch and MATLAB print them, or as a script assigns them. Nothing is run."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import MAX_NESTING
from ctmbench.files.decoding import read_text
from ctmbench.files.readers.cells import is_number, plain_numbers, to_number
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Contents, Variable
from ctmbench.model.values import brief

_NOISE = re.compile(r"(?:[#%]|//).*|^ *(?:>>>?|octave:\d+>|(?:In|Out) ?\[\d+\]:)", re.M)
_TYPED = re.compile(r"np\.(?:float|complex|int)\d+\(([^()]*)\)")
_CONTINUATION = re.compile(r"(?<=[^\s.]) *\.\.\. *\n")
_IMAGINARY = re.compile(r"(?<=[\d.]) {0,30}([-+]) {0,30}(?=[\d.]+(?:e[-+]?\d+)?[ij])")
_NAME = r"([A-Za-z_][\w.]*)"
_LITERAL = re.compile(
    rf"[ \t]*(?:{_NAME} *= *)?(?:(?:\w+\.)?(?:array|asarray|matrix|tensor)\(\s*)?(?=\[)"
)
_ENDING = re.compile(r"(?:(?:,\s*\w+=(?:\([\d, ]*\)|[^\s,()]+))*\s*\))? *(?:;|,? *$)", re.M)
_SCALAR = re.compile(rf"[ \t]*{_NAME} *= *([^\s;]+) *(?:;|$)", re.M)
_DISPLAY = re.compile(rf"[ \t]*{_NAME}(\(:,:,\d+\))? *= *$", re.M)
_DISPLAYED = re.compile(r"(?:\s*^[ \t]*(?:[-+−\d]|Inf|NaN|Columns? \d).*)+", re.M)
_COLUMNS = re.compile(r"^[ \t]*Columns? \d.*", re.M)
_FACTOR = re.compile(r"\s*(\S+) +\* *$", re.M)
_LINE = re.compile(r".*\n?")
_BRACKET = re.compile(r"[][]")


@contextmanager
def open_variables(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """Each array or number that the text gives, under the name that it is assigned to."""
    remarks = Remarks()
    text = _TYPED.sub(r"\1", _NOISE.sub("", read_text(path, options.encoding, remarks)))
    arrays: dict[str, list[NDArray[Any]]] = {}
    paged, position = set(), 0
    while position < len(text):
        try:
            name, is_page, values, position = _statement(text, position)
        except InputError as error:
            raise InputError(f"line {text.count(chr(10), 0, position) + 1} {error}") from None
        if values is None:
            continue
        if name and name in arrays and not (is_page and name in paged):
            raise InputError(f"{brief(name)} is given twice; keep one")
        paged |= {name} if is_page else set()
        arrays.setdefault(name, []).append(values)
    variables = []
    for name, parts in arrays.items():
        if len({part.shape for part in parts}) > 1:
            raise InputError("the arrays differ in size; keep one, or give each a name")
        # Arrays that were printed one after another are a stack, as MATLAB's pages are.
        is_stack = name in paged or len(parts) > 1
        contents = Contents(np.array(parts) if is_stack else parts[0], remarks=remarks)
        variables.append(Variable.holding(name, contents, arranged=is_stack and parts[0].ndim > 1))
    yield variables


def _statement(text: str, start: int) -> tuple[str, bool, NDArray[Any] | None, int]:
    """A name, whether this is one page of it, the values unless it is a title, and its end."""
    line = _LINE.match(text, start)
    assert line is not None
    if not line[0].strip():
        return "", False, None, line.end()
    if literal := _LITERAL.match(text, start):
        values, end = _bracketed(text, literal.end())
        if ending := _ENDING.match(text, end):
            return literal[1] or "", False, values, ending.end()
    elif (scalar := _SCALAR.match(text, start)) and is_number(scalar[2]):
        return scalar[1], False, np.array(to_number(scalar[2])), scalar.end()
    elif display := _DISPLAY.match(text, start):
        shown = _DISPLAYED.match(text, display.end())
        found = _displayed(shown[0]) if shown else None
        return display[1], bool(display[2]), found, (shown or display).end()
    elif not re.search(r"[][=]|^\s*(?:[-+−.\d]|Columns? \d)", line[0]):
        return "", False, None, line.end()
    elif shown := _DISPLAYED.match(text, start):
        return "", False, _displayed(shown[0]), shown.end()
    raise InputError("is more than a plain array, and code is never run; save the array to a file")


def _bracketed(text: str, start: int) -> tuple[NDArray[Any], int]:
    """The array in the brackets that open here, and where they close."""
    open_lists: list[list[NDArray[Any]]] = []
    for bracket in _BRACKET.finditer(text, start):
        between, start = text[start : bracket.start()], bracket.end()
        if bracket[0] == "]" and not open_lists[-1]:
            values = _innermost(between, is_alone=len(open_lists) == 1)
        elif between.strip(" \t\n,;"):
            _row(between)
            raise InputError("begins an array with numbers outside its rows")
        elif bracket[0] == "]":
            values = _joined(open_lists[-1])
        elif len(open_lists) < MAX_NESTING:
            open_lists.append([])
            continue
        else:
            raise InputError("is nested too deeply")
        open_lists.pop()
        if not open_lists:
            return values, start
        open_lists[-1].append(values)
    raise InputError("opens a bracket that is never closed")


def _innermost(text: str, *, is_alone: bool) -> NDArray[Any]:
    """To MATLAB a line break ends a row. NumPy breaks a long row wherever the line is full."""
    if not is_alone and ";" not in text:
        return _row(text)
    lines = re.split("[;\n]", _CONTINUATION.sub(" ", text))
    rows = [row for row in map(_row, lines) if len(row)]
    if ";" not in text and (len(rows) < 2 or len(rows[-1]) < len(rows[0])):
        return _row(" ".join(lines))
    if not is_alone:
        raise InputError("begins an array of blocks; write it with one pair of brackets")
    return _joined(rows)


def _displayed(text: str) -> NDArray[Any]:
    """MATLAB shows a common factor above the numbers, and a wide matrix some columns at a time."""
    factor = _FACTOR.match(text)
    blocks = _COLUMNS.split(text[factor.end() if factor else 0 :])
    parts = [[_row(line) for line in block.split("\n") if line.strip()] for block in blocks]
    parts = [part for part in parts if part]
    if len(set(map(len, parts))) != 1:
        raise InputError("begins an array whose blocks of columns differ in height")
    values = np.hstack([_joined(part) for part in parts])
    return values * _row(factor[1])[0] if factor else values


def _joined(rows: list[NDArray[Any]]) -> NDArray[Any]:
    for index, row in enumerate(rows):
        if row.shape != rows[0].shape:
            raise InputError(
                f"begins an array whose row {index + 1} has {row.size} numbers, not {rows[0].size}"
            )
    return np.array(rows)


def _row(text: str) -> NDArray[Any]:
    if "i" in text or "j" in text:
        text = _IMAGINARY.sub(r"\1", text)
    words = text.replace(",", " ").split()
    if (values := plain_numbers(words)) is not None:
        return values
    if "..." in words:
        raise InputError("begins an array that was printed with '...' for some numbers; save it")
    for word in words:
        if not is_number(word):
            raise InputError(f"begins an array with {brief(word)}, which is not a number")
    return np.array(list(map(to_number, words)))

"""Octave's text format, which its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from ctmbench.errors import InputError
from ctmbench.files.capacity import MAX_NESTING
from ctmbench.files.decoding import read_text
from ctmbench.files.readers.containers import cell_members, range_members, within
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Contents, Variable, shape_text
from ctmbench.model.values import brief

_ENTRY = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.M)
_KEYWORD = re.compile(r"\s*[#%] (?:(rows|columns|nnz|length): *(\d+)|ndims: *\d+\s+([\d \t]+))")
_COMMENT = re.compile(r"[#%].*")
_NUMERIC = re.compile(r"(?:(?:float|complex|sparse|diagonal|u?int\d+) )*(?:scalar|matrix)")
_PUNCTUATION = str.maketrans("(,)", "   ")
# Each number is a Python string for a moment.
_ENTRY_BYTES = 80

Entries = Iterator[tuple[str, str, str]]


@contextmanager
def open_variables(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """The numeric variables of a workspace, with those in structs and in cell arrays."""
    pieces = iter(_ENTRY.split(read_text(path, options.encoding, Remarks()))[1:])
    entries = zip(pieces, pieces, pieces, strict=True)
    yield [
        variable
        for name, kind, body in entries
        for variable in within(name.strip(), _members(kind.strip(), body, entries, 0))
    ]


def _members(kind: str, body: str, entries: Entries, depth: int) -> list[Variable]:
    """The arrays in an entry. Those in a container are the entries that follow it."""
    if depth > MAX_NESTING:
        raise InputError("the file is nested too deeply")
    shape: tuple[int, ...] = ()
    counts, start = {}, 0
    while keyword := _KEYWORD.match(body, start):
        start = keyword.end()
        counts[keyword[1]] = int(keyword[2] or 0)
        shape = tuple(map(int, keyword[3].split())) if keyword[3] else shape
    order = "F" if shape else "C"
    shape = shape or (counts.get("rows", 1), counts.get("columns", 1))

    def following(count: int) -> Iterator[tuple[str, list[Variable]]]:
        for _ in range(count):
            if (entry := next(entries, None)) is None:
                raise InputError("the file is cut short")
            yield entry[0].strip(), _members(entry[1].strip(), entry[2], entries, depth + 1)

    if _NUMERIC.fullmatch(kind):
        load = partial(_contents, kind, body[start:], shape, order, counts.get("nnz", 0))
        return [Variable("", shape, load, 9 if "sparse" in kind else _ENTRY_BYTES)]
    if kind in ("range", "double_range"):
        return range_members(*map(float, _COMMENT.sub("", body).split()[:3]))
    if kind == "cell":
        cells = [members for _, members in following(math.prod(shape))]
        return cell_members(shape, cells.__getitem__)
    # A function keeps the variables that it captured as a struct keeps its fields.
    length = None if "string" in kind else re.search(r"^[#%] length: (\d+)", body, re.M)
    fields = following(int(length[1]) if length else 0)
    members = [member for name, found in fields for member in within(f".{name}", found)]
    return members if "struct" in kind else []


def _contents(kind: str, body: str, shape: tuple[int, ...], order: str, entries: int) -> Contents:
    words = _COMMENT.sub("", body).replace("NA", "nan").translate(_PUNCTUATION).split()
    try:
        numbers = np.array(words, dtype=np.float64)
    except ValueError as error:
        word = str(error).rpartition(": ")[2].strip("'")
        raise InputError(f"{brief(word)} is not a number") from None
    is_sparse, is_complex = "sparse" in kind, "complex" in kind
    count = entries if is_sparse else min(shape) if "diagonal" in kind else math.prod(shape)
    width = 1 + is_complex + 2 * is_sparse
    if len(numbers) != count * width:
        raise InputError(
            f"a {shape_text(shape)} {kind} has {len(numbers):,} numbers, not {count * width:,}"
        )
    table = numbers.reshape(count, width).T
    values = table[-2] + 1j * table[-1] if is_complex else table[-1]
    if not is_sparse and "diagonal" not in kind:
        return Contents(values.reshape(shape, order="F" if order == "F" else "C"))
    from scipy.sparse import coo_array

    places = table[:2].astype(np.int64) - 1 if is_sparse else [np.arange(count)] * 2
    return Contents.from_sparse(coo_array((values, tuple(places)), shape=shape))

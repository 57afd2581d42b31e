"""MATLAB files before v7.3, after MathWorks' "MAT-File Format".

SciPy reads version 4. Version 5 is read here, since SciPy cannot list a workspace that holds an
object, cannot pass over a part of a struct, and crashes the interpreter on some damaged tags.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import MAX_NESTING, check_memory
from ctmbench.files.formats import cause_of
from ctmbench.files.readers.containers import cell_members, object_member, within
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import Contents, Variable

_HEADER_BYTES = 128
_ARRAY_HEADER_BYTES = 1024
_ARRAY, _COMPRESSED = 14, 15
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 1, 2, 3, 4, 5, 15, 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
# The element as stored, as inflated, and as an array with both parts of a complex number.
_ENTRY_BYTES = 16


@contextmanager
def open_variables(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """The numeric variables of a workspace, with those in structs and in cell arrays."""
    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
        if 0 in header[:4]:
            yield list(_version_4(stream))
        else:
            yield list(_version_5(stream, "<" if header[126:128] == b"IM" else ">"))


def _version_4(stream: BinaryIO) -> Iterator[Variable]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Contents:
        value = loadmat(stream, variable_names=[name], spmatrix=False)[name]
        return Contents(value) if isinstance(value, np.ndarray) else Contents.from_sparse(value)

    for name, shape, kind in whosmat(stream):
        if kind != "char":
            yield Variable(name, tuple(map(int, shape)), partial(load, name), _ENTRY_BYTES)


def _version_5(stream: BinaryIO, order: str) -> Iterator[Variable]:
    position, end = _HEADER_BYTES, stream.seek(0, os.SEEK_END)
    while position < end:
        stream.seek(position)
        kind, size = struct.unpack(order + "II", stream.read(8))
        element = partial(_element, stream, position, order)
        position += 8 + size
        head = element(_ARRAY_HEADER_BYTES).head()
        if head.is_numeric and head.name:  # The objects' own store has no name.
            yield Variable(head.name, head.shape, partial(_load, element), _ENTRY_BYTES)
        elif head.name and head.kind not in range(_SPARSE, _LAST_NUMERIC + 1):
            try:
                cursor = element()
                yield from within(head.name, cursor.members())
            except (ValueError, LookupError, MemoryError, struct.error, zlib.error) as error:
                yield Variable.faulty(head.name, cause_of(error))
            else:
                position -= 0 if kind == _COMPRESSED else 8 + size - cursor.position
    if position != end:
        raise InputError("the file is cut short")


def _element(stream: BinaryIO, position: int, order: str, most: int | None = None) -> "_Cursor":
    """A variable's bytes, inflated, or only the first of them."""
    stream.seek(position)
    tag = stream.read(8)
    kind, size = struct.unpack(order + "II", tag)
    check_memory(most or 2 * size, "reading it")
    stored = stream.read(min(size, most or size))
    if kind != _COMPRESSED:
        return _Cursor(tag + stored, order)
    size = struct.unpack(order + "II", zlib.decompressobj().decompress(stored[:1024], 8))[1]
    check_memory(most or 2 * size, "reading it")
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(stored, most or size + 16)
    if most is None and not inflater.eof:
        raise ValueError("the compressed data end in the wrong place")
    return _Cursor(inflated, order)


def _load(element: "partial[_Cursor]") -> Contents:
    return element().members()[0].load()


class _Head(NamedTuple):
    flags: int
    shape: tuple[int, ...]
    name: str
    end: int

    @property
    def kind(self) -> int:
        return self.flags & 0xFF

    @property
    def is_numeric(self) -> bool:
        return _SPARSE <= self.kind <= _LAST_NUMERIC and not self.flags & _LOGICAL_FLAG


class _Cursor:
    """Reads an array's parts in turn. Octave overstates the size of some arrays that hold text."""

    def __init__(self, stored: bytes, order: str) -> None:
        self._bytes, self._order, self.position = memoryview(stored), order, 0

    def head(self) -> _Head:
        kind, size = struct.unpack_from(self._order + "II", self._bytes, self.position)
        self.position += 8
        end = self.position + size
        if kind != _ARRAY:
            raise ValueError("an array was expected")
        if size == 0:
            return _Head(0, (), "", end)
        flags = int(self._numbers()[0])
        shape = () if flags & 0xFF == _OPAQUE else tuple(map(int, self._numbers()))
        return _Head(flags, shape, self._text(), end)

    def members(self, depth: int = 0) -> list[Variable]:
        """The numeric arrays in the next array."""
        if depth > MAX_NESTING:
            raise InputError("the file is nested too deeply")
        head = self.head()
        if head.is_numeric:
            count = 1 + bool(head.flags & _COMPLEX_FLAG) + 2 * (head.kind == _SPARSE)
            load = partial(_contents, head, [self._numbers() for _ in range(count)])
            return [Variable("", head.shape, load, _ENTRY_BYTES)]
        if head.kind == _CELL and (stack := self._alike(math.prod(head.shape))):
            return [stack]
        if head.kind in (_CELL, _STRUCT):
            fields = self._fields() if head.kind == _STRUCT else [""]
            cells = [
                [self.members(depth + 1) for _ in fields]
                for _ in range(math.prod(head.shape) if fields else 0)
            ]
            return [
                member
                for field, column in zip(fields, zip(*cells, strict=True), strict=False)
                for member in within(field, cell_members(head.shape, column.__getitem__))
            ]
        if head.kind == _CHAR:
            if self.position < head.end:
                self._part()
            return []
        if head.kind == _OPAQUE:
            self._text()  # Its type system, before its class.
        found = [object_member(self._text())] if head.kind in (_OBJECT, _OPAQUE) else []
        self.position = max(head.end, self.position)
        return found

    def _alike(self, count: int) -> Variable | None:
        """The quick way to read cells that are real matrices, all stored in the same way."""
        start = self.position
        head = self.head() if count > 1 else None
        if head and head.is_numeric and head.kind != _SPARSE and not head.flags & _COMPLEX_FLAG:
            first = self._numbers()
            step = self.position - start
            cells = np.frombuffer(self._bytes[start : start + count * step], np.uint8)
            if first.size > 1 and first.nbytes % 8 == 0 and len(cells) == count * step:
                tags, values = np.hsplit(cells.reshape(count, step), [step - first.nbytes])
                if (tags == tags[0]).all():
                    self.position = start + count * step
                    stack = values.view(first.dtype).reshape(count, *head.shape, order="F")
                    return Variable.holding("", Contents(stack), arranged=True)
        self.position = start
        return None

    def _fields(self) -> list[str]:
        length, names = int(self._numbers()[0]), bytes(self._part()[1])
        return [
            "." + names[start : start + length].partition(b"\0")[0].decode(errors="replace")
            for start in range(0, len(names), max(length, 1))
        ]

    def _part(self) -> tuple[int, memoryview]:
        kind, size = struct.unpack_from(self._order + "II", self._bytes, self.position)
        start = self.position + 8
        self.position = start + size + -size % 8
        if kind >> 16:  # Up to four bytes share their tag's eight.
            kind, size, start, self.position = kind & 0xFFFF, kind >> 16, start - 4, start
        if start + size > min(self.position, len(self._bytes)):
            raise ValueError("a part ends outside its array")
        return kind, self._bytes[start : start + size]

    def _numbers(self) -> NDArray[Any]:
        kind, part = self._part()
        return np.frombuffer(part, self._order + _TYPES[kind])

    def _text(self) -> str:
        return bytes(self._part()[1]).decode(errors="replace")


def _contents(head: _Head, parts: list[NDArray[Any]]) -> Contents:
    values = parts[-2] + 1j * parts[-1] if head.flags & _COMPLEX_FLAG else parts[-1]
    if head.kind != _SPARSE:
        return Contents(values.reshape(head.shape, order="F"))
    return Contents.from_columns(values, parts[0], parts[1], head.shape)

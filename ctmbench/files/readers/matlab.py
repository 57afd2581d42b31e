"""MATLAB files before v7.3, which SciPy decodes."""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.sparse import issparse

from ctmbench.errors import InputError
from ctmbench.files.capacity import check_memory
from ctmbench.files.readers.matlab_tags import check_array
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import NUMERIC_KINDS, Contents, Variable

_HEADER_BYTES = 128
_COMPRESSED = 15
_NUMERIC = ("double", "single", "sparse", "int", "uint")


@contextmanager
def open_variables(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """The numeric variables of a workspace, with those in structs and in cell arrays."""
    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
        is_version_4 = 0 in header[:4]
        offsets = [] if is_version_4 else _offsets(stream, header)
        variables: list[Variable] = []
        for index, (name, shape, kind) in enumerate(whosmat(stream)):
            if is_version_4:
                decode = partial(_decode, stream, name)
            else:
                decode = partial(_decode_checked, stream, header, offsets[index], name)
            if kind in ("struct", "cell"):
                variables += _members(name, decode())
            elif kind.startswith(_NUMERIC) and not name.startswith("__"):
                sizes = tuple(map(int, shape))
                variables.append(Variable(name, sizes, partial(_load, decode), 16))
        yield variables


def _byte_order(header: bytes) -> str:
    return "<" if header[126:128] == b"IM" else ">"


def _offsets(stream: BinaryIO, header: bytes) -> list[int]:
    """Where each variable begins."""
    offsets, position, end = [], _HEADER_BYTES, stream.seek(0, os.SEEK_END)
    while position + 8 <= end:
        offsets.append(stream.seek(position))
        position += 8 + struct.unpack(_byte_order(header) + "II", stream.read(8))[1]
    if position != end:
        raise InputError("the file is cut short, or is not a MATLAB file")
    return offsets


def _decode_checked(stream: BinaryIO, header: bytes, offset: int, name: str) -> Any:
    order = _byte_order(header)
    stream.seek(offset)
    tag = stream.read(8)
    kind, size = struct.unpack(order + "II", tag)
    check_memory(3 * size, f"reading {name!r}")
    element = stream.read(size)
    if kind == _COMPRESSED:
        inflater = zlib.decompressobj()
        tag = inflater.decompress(element, 8)
        size = struct.unpack(order + "II", tag)[1]
        check_memory(3 * size, f"reading {name!r}")
        element = inflater.decompress(inflater.unconsumed_tail, size + 8)
        if not inflater.eof:
            raise ValueError("its compressed data end in the wrong place")
    check_array(memoryview(element), order)
    alone = io.BytesIO(b"".join((header, tag, element)))
    del element
    return _decode(alone, name)


def _decode(stream: BinaryIO, name: str) -> Any:
    # Asking for a sparse matrix could convert it before its indices have been checked.
    value = loadmat(stream, variable_names=[name], spmatrix=False)[name]
    if isinstance(value, str):  # SciPy's way to report an unreadable variable.
        raise ValueError(value)
    return value


def _load(decode: "partial[Any]") -> Contents:
    return _contents(decode())


def _contents(value: Any) -> Contents:
    return Contents.from_sparse(value) if issparse(value) else Contents(value)


def _is_numeric(value: Any) -> bool:
    return hasattr(value, "dtype") and value.dtype.kind in NUMERIC_KINDS


def _members(name: str, value: Any) -> Iterator[Variable]:
    """The arrays in a struct. Cells or structs in a row, with matrices of one size, are a stack."""
    if _is_numeric(value):
        yield Variable(name, value.shape, partial(_contents, value))
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _members(f"{name}.{field}", value[field])
    elif value.dtype.hasobject and value.size == 1:
        yield from _members(name, value.item())
    elif value.dtype.hasobject:
        cells = value.ravel(order="F")
        is_dense = all(isinstance(cell, np.ndarray) and _is_numeric(cell) for cell in cells)
        if is_dense and len({cell.shape for cell in cells}) == 1:
            yield Variable.holding(name, Contents(np.stack(list(cells))), arranged=True)

"""HDF5 files, and MATLAB v7.3 files, which are HDF5 with every array's axes reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import MAX_NESTING, check_memory
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import NUMERIC_KINDS, Contents, Variable

_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_NOT_NUMBERS = ("char", "logical", "string", "function_handle")


@contextmanager
def open_variables(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """The numeric datasets of a file. Links to other files are not followed."""
    with path.open("rb") as stream:
        is_matlab = stream.read(6) == b"MATLAB"
    with h5py.File(path, "r", locking=False) as file:
        items = list(_walk(file, set(), 0))
        is_matlab |= any(_is_column_major(item) for item in items)
        if path.suffix.lower() == ".mat" and not is_matlab:
            raise InputError("the file is HDF5 that MATLAB did not write; rename it to .h5")
        variables = (_variable(item, is_matlab) for item in items)
        yield [variable for variable in variables if variable is not None]


def _walk(group: h5py.Group, seen: set[Any], depth: int) -> Iterator[Any]:
    """Datasets, and the groups in which MATLAB keeps a sparse matrix."""
    if depth > MAX_NESTING:
        raise InputError("the file is nested too deeply")
    for name in group:
        is_internal = name in ("#refs#", "#subsystem#")
        if is_internal or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if item.id in seen:
            continue
        seen.add(item.id)
        if isinstance(item, h5py.Dataset) or "MATLAB_sparse" in item.attrs:
            yield item
        elif isinstance(item, h5py.Group):
            yield from _walk(item, seen, depth + 1)


def _is_column_major(item: Any) -> bool:
    return "MATLAB_class" in item.attrs or "OCTAVE_NEW_FORMAT" in item.parent.attrs


def _variable(item: Any, is_matlab: bool) -> Variable | None:
    name = item.name.strip("/").replace("/", "." if is_matlab else "/")
    kind = item.attrs.get("MATLAB_class", b"")
    kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
    if kind in _NOT_NUMBERS or "MATLAB_empty" in item.attrs or "MATLAB_object_decode" in item.attrs:
        return None
    if isinstance(item, h5py.Group):
        shape = (int(np.ravel(item.attrs["MATLAB_sparse"])[0]), item["jc"].size - 1)
        return Variable(name, shape, partial(_sparse, item, shape), 9)
    if is_matlab and item.size and h5py.check_ref_dtype(item.dtype):
        return _cells(name, item)
    if not _is_numeric(item):
        return None
    if is_matlab:
        return Variable(name, item.shape[::-1], lambda: Contents(_read(item).T), _bytes(item))
    return Variable(name, item.shape, lambda: Contents(_read(item)), _bytes(item))


def _is_numeric(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or item.shape is None:
        return False
    return item.dtype.kind in NUMERIC_KINDS or item.dtype.names in _COMPLEX_FIELDS


def _bytes(dataset: h5py.Dataset) -> int:
    return int(dataset.dtype.itemsize) * (3 if dataset.dtype.names else 1)


def _read(dataset: h5py.Dataset) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{dataset.name!r} keeps its data in other files, which are not read")
    check_memory(dataset.size * _bytes(dataset), f"reading {dataset.name!r}")
    values = np.asarray(dataset[()])
    if values.dtype.names:
        real, imaginary = values.dtype.names
        return values[real] + 1j * values[imaginary]
    return values


def _sparse(group: h5py.Group, shape: tuple[int, int]) -> Contents:
    from scipy.sparse import csc_array

    if "data" not in group:
        return Contents.from_sparse(csc_array(shape))
    values, rows, starts = (_read(group[part]).ravel() for part in ("data", "ir", "jc"))
    parts = (values, rows.astype(np.int64), starts.astype(np.int64))
    return Contents.from_sparse(csc_array(parts, shape=shape))


def _cells(name: str, references: h5py.Dataset) -> Variable | None:
    """A cell array of matrices, as a stack."""
    file = references.file
    first = file[references[(0,) * references.ndim]]
    if not _is_numeric(first) or first.ndim != 2:
        return None

    def load() -> Contents:
        cells = [_read(file[reference]).T for reference in _read(references).ravel()]
        if any(cell.shape != cells[0].shape for cell in cells):
            raise InputError(f"the cells of {name!r} differ in size; a stack needs one size")
        return Contents(np.stack(cells))

    shape = (references.size, *first.shape[::-1])
    return Variable(name, shape, load, 2 * _bytes(first), arranged=True)

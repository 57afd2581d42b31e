"""HDF5 files, and MATLAB v7.3 files, which are HDF5 with every array's axes reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import MAX_NESTING, check_memory
from ctmbench.files.readers.containers import cell_members, object_member, range_members, within
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import NUMERIC_KINDS, Contents, Variable

_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_NOT_NUMBERS = ("char", "logical", "function_handle")
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32015: "Zstd", 32026: "Blosc2"}


@contextmanager
def open_variables(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """The numeric datasets of a file. Links to other files are not followed."""
    with path.open("rb") as stream:
        is_matlab = stream.read(6) == b"MATLAB"
    with h5py.File(path, "r", locking=False) as file:
        variables = _members(file, is_matlab, set(), 0)
        yield [replace(variable, name=variable.name[1:]) for variable in variables]


def _members(item: Any, is_matlab: bool, seen: set[Any], depth: int) -> list[Variable]:
    """The arrays in a group or a dataset, named from there."""
    if depth > MAX_NESTING:
        raise InputError("the file is nested too deeply")
    marks = set(item.attrs)
    kind = _text(item.attrs["MATLAB_class"]) if "MATLAB_class" in marks else ""
    is_matlab = is_matlab or bool(kind) or "OCTAVE_NEW_FORMAT" in marks
    if "OCTAVE_NEW_FORMAT" in marks:
        kind = _text(item["type"][()])
        if kind in ("range", "double_range"):
            return range_members(*item["value"][()].tolist()[:3])
        if "sparse" in kind and "bool" not in kind:
            advice = "use `save -v7`, or save full(...)"
            return [Variable.unread("a sparse matrix in Octave's HDF5 format", advice)]
    if kind in _NOT_NUMBERS or "MATLAB_empty" in marks:
        return []
    if "MATLAB_object_decode" in marks:
        return [object_member(kind)]
    if "bool" in kind or "string" in kind:
        return []
    if isinstance(item, h5py.Dataset):
        return _dataset_members(item, is_matlab, depth)
    if not isinstance(item, h5py.Group) or item.id in seen:
        return []
    seen.add(item.id)
    if "MATLAB_sparse" in marks:
        shape = (int(np.ravel(item.attrs["MATLAB_sparse"])[0]), item["jc"].size - 1)
        return [Variable("", shape, partial(_sparse, item, shape), 9)]
    if "pandas_type" in marks and _is_numeric(item.get("block0_values")):
        return [_frame(item)]
    members = []
    for name in item:
        is_internal = name in ("#refs#", "#subsystem#")
        if not is_internal and isinstance(item.get(name, getlink=True), h5py.HardLink):
            found = _members(item[name], is_matlab, seen, depth + 1)
            members += within(("." if is_matlab else "/") + name, found)
    return members


def _dataset_members(item: h5py.Dataset, is_matlab: bool, depth: int) -> list[Variable]:
    try:
        dtype = item.dtype
    except (TypeError, ValueError):  # A type that NumPy lacks.
        return []
    if item.shape is None:
        return []
    if is_matlab and h5py.check_ref_dtype(dtype):
        references = _read(item).ravel()
        return cell_members(
            item.shape[::-1], lambda i: _members(item.file[references[i]], True, set(), depth + 1)
        )
    if _is_numeric(item):
        step = -1 if is_matlab else 1
        load = partial(_array, item, is_matlab)
        return [Variable("", item.shape[::step], load, _bytes(item))]
    return [
        Variable(f"/{name}", item.shape + dtype[name].shape, partial(_field, item, name))
        for name in (() if is_matlab else dtype.names or ())
        if dtype[name].base.kind in NUMERIC_KINDS
    ]


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _is_numeric(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset):
        return False
    return item.dtype.kind in NUMERIC_KINDS or item.dtype.names in _COMPLEX_FIELDS


def _bytes(dataset: h5py.Dataset) -> int:
    return int(dataset.dtype.itemsize) * (3 if dataset.dtype.names else 1)


def _read(dataset: h5py.Dataset, part: Any = ()) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{dataset.name!r} keeps its data in other files, which are not read")
    check_memory(dataset.size * _bytes(dataset), f"reading {dataset.name!r}")
    try:
        values = np.asarray(dataset[part])
    except OSError:
        _check_filters(dataset)
        raise
    if values.dtype.names:
        real, imaginary = values.dtype.names
        return values[real] + 1j * values[imaginary]
    return values


def _check_filters(dataset: h5py.Dataset) -> None:
    pipeline = dataset.id.get_create_plist()
    for code, _, _, name in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            known = _FILTERS.get(code, _text(name) or code)
            raise InputError(
                f"{dataset.name!r} needs the HDF5 filter {known}; point HDF5_PLUGIN_PATH at its "
                "plugin, or save the array with gzip or no compression"
            )


def _array(dataset: h5py.Dataset, is_matlab: bool) -> Contents:
    return Contents(_read(dataset).T if is_matlab else _read(dataset))


def _field(records: h5py.Dataset, name: str) -> Contents:
    return Contents(_read(records, name))


def _sparse(group: h5py.Group, shape: tuple[int, int]) -> Contents:
    values, rows = (_read(group[p]).ravel() if p in group else np.zeros(0) for p in ("data", "ir"))
    return Contents.from_columns(values, rows, _read(group["jc"]).ravel(), shape)


def _frame(group: h5py.Group) -> Variable:
    """A pandas frame, which keeps its columns in a block for each type."""

    def labels(name: str) -> list[str]:
        return [_text(label) for label in _read(group[name]).tolist()]

    def load() -> Contents:
        columns: dict[str, NDArray[Any]] = {}
        for block in range(int(group.attrs["nblocks"])):
            values = _read(group[f"block{block}_values"]).T
            columns.update(zip(labels(f"block{block}_items"), values, strict=True))
        names = labels("axis0")
        values = np.array([columns[name] for name in names]).T
        return Contents(values, row_labels=labels("axis1"), column_labels=names)

    shape = (len(group["block0_values"]), group["axis0"].size if "axis0" in group else 0)
    return Variable("/block0_values", shape, load, 24)

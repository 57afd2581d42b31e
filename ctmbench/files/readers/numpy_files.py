"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from ctmbench.errors import InputError
from ctmbench.files.capacity import check_memory
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import NUMERIC_KINDS, Contents, Variable

Opener = Callable[[], IO[bytes]]

_PICKLED = "holds pickled Python objects, which are never read; save a plain array of numbers"


@contextmanager
def open_variables(path: Path, options: ReadOptions) -> Iterator[list[Variable]]:
    """The arrays of a .npy or .npz file."""
    with path.open("rb") as stream:
        is_single = stream.read(6) == b"\x93NUMPY"
    if is_single:
        yield _numeric({"": (lambda: path.open("rb"), path.stat().st_size)})
        return
    with zipfile.ZipFile(path) as archive:
        members: dict[str, tuple[Opener, int]] = {
            member.filename.removesuffix(".npy"): (partial(archive.open, member), member.file_size)
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
        if {"format", "shape", "data"} <= members.keys():
            check_memory(2 * sum(size for _, size in members.values()), "reading it")
            yield [_sparse(path, members["shape"][0])]
        else:
            yield _numeric(members)


def _numeric(members: dict[str, tuple[Opener, int]]) -> list[Variable]:
    variables, has_objects = [], False
    for name, (opener, size) in members.items():
        with opener() as stream:
            is_first_version = npy.read_magic(stream) == (1, 0)
            header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            shape, _, dtype = header(stream)
            missing = stream.tell() + math.prod(shape) * dtype.itemsize - size
        has_objects |= dtype.hasobject
        if dtype.kind in NUMERIC_KINDS:
            variables.append(Variable(name, shape, partial(_load, opener, missing), dtype.itemsize))
        for field in () if dtype.hasobject else dtype.names or ():
            if dtype[field].base.kind in NUMERIC_KINDS:
                load, size = partial(_load, opener, missing, field), dtype.itemsize
                whole = f"{name}/{field}".lstrip("/")
                each = size // max(1, math.prod(dtype[field].shape))
                variables.append(Variable(whole, shape + dtype[field].shape, load, each))
    if has_objects and not variables:
        raise InputError(f"the file {_PICKLED}")
    return variables


def _load(opener: Opener, missing: int = 0, field: str | None = None) -> Contents:
    if missing > 0:
        raise InputError(f"the file is cut short: {missing:,} bytes are missing")
    with opener() as stream:
        values = npy.read_array(stream, allow_pickle=False)
    return Contents(values if field is None else values[field])


def _sparse(path: Path, shape_opener: Opener) -> Variable:
    from scipy.sparse import load_npz

    shape: Any = _load(shape_opener).values.tolist()
    return Variable("", tuple(shape), lambda: Contents.from_sparse(load_npz(path)), 9)

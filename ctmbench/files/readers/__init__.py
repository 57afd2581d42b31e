"""One reader for each matrix format. Each lists a file's numeric arrays as variables."""

from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path

from ctmbench.files.readers.cells import Sheet
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import Variable

_READERS = {
    "npy": "numpy_files",
    "npz": "numpy_files",
    "matlab": "matlab",
    "hdf5": "hdf5",
    "xlsx": "workbooks",
    "text": "delimited",
    "octave": "octave",
    "pasted": "pasted",
}


def open_variables(
    path: Path, format: str, options: ReadOptions
) -> AbstractContextManager[list[Variable]]:
    """A file's variables, which can be loaded until the context ends."""
    return import_module(f"{__name__}.{_READERS[format]}").open_variables(path, options)


def open_sheets(
    path: Path, format: str, options: ReadOptions
) -> AbstractContextManager[list[Sheet]]:
    """The rows of a text file or a workbook."""
    return import_module(f"{__name__}.{_READERS[format]}").open_sheets(path, options)

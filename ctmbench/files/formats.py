"""Which format a file is in, and one clear line when it cannot be read."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ctmbench.errors import InputError

_FORMATS = {
    "json": (".json", ".jsonl"),
    "toml": (".toml",),
    "matlab": (".mat",),
    "npy": (".npy",),
    "npz": (".npz",),
    "hdf5": (".h5", ".hdf5", ".hdf", ".he5"),
    "xlsx": (".xlsx", ".xlsm"),
    "text": (".csv", ".tsv", ".txt", ".dat", ".tab", ".asc"),
}
_HDF5 = b"\x89HDF\r\n\x1a\n"
# A file's first bytes, what they show it to be, and the formats that begin so.
_SIGNATURES: tuple[tuple[bytes, str, list[str]], ...] = (
    (b"\x93NUMPY", "a NumPy array; rename it to .npy", ["npy"]),
    (b"MATLAB 5.0 MAT", "a MATLAB file; rename it to .mat", ["matlab"]),
    (b"MATLAB 7.3 MAT", "a MATLAB file; rename it to .mat", ["matlab", "hdf5"]),
    (_HDF5, "an HDF5 file; rename it to .h5", ["hdf5", "matlab"]),
    (b"PK\x03\x04", "a zip archive; rename it to .npz or .xlsx, or unpack it", ["npz", "xlsx"]),
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook; save it as plain .xlsx", []),
    (b"\x1f\x8b", "compressed with gzip; unpack it", []),
    (b"\x80\x04\x95", "a Python pickle, which is never read; use numpy.save", []),
    (b"\x80\x05\x95", "a Python pickle, which is never read; use numpy.save", []),
    (b"version https://git-lfs", "a Git LFS pointer; fetch the data with `git lfs pull`", []),
    (b"# Created by Octave", "Octave's text; rename it to .txt, or use `save -v7`", ["text"]),
)


def format_of(path: Path) -> str:
    """The format that a file's extension names, unless its first bytes contradict it."""
    if not path.is_file():
        raise InputError("it is not a regular file" if path.exists() else "there is no such file")
    with path.open("rb") as stream:
        start = stream.read(520)
    if not start:
        raise InputError("the file is empty")
    suffix = path.suffix.lower()
    named = next((name for name, suffixes in _FORMATS.items() if suffix in suffixes), None)
    for signature, description, formats in _SIGNATURES:
        if start.startswith(signature) and named not in formats:
            raise InputError(f"the file is {description}")
    if named is None:
        known = ", ".join(suffix for suffixes in _FORMATS.values() for suffix in suffixes)
        raise InputError(f"the extension {suffix!r} is unknown; ctmbench reads {known}")
    if named == "matlab" and (start.startswith((_HDF5, b"MATLAB 7.3")) or start[512:] == _HDF5):
        return "hdf5"
    is_binary = named not in ("json", "toml", "text")
    if is_binary and start.isascii() and b"\0" not in start and start[:2] not in (b"MA", b"PK"):
        raise InputError(f"the file is text, not {suffix}; rename it to .csv, .txt or .json")
    return named


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever goes wrong with a file into one line that names it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except RecursionError:
        raise InputError(f"{path}: the file is nested too deeply") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    except PermissionError:
        raise InputError(f"{path}: permission denied") from None
    except Exception as error:
        # The parsers of these formats raise exceptions of every type on damaged bytes.
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{path}: the file is damaged, cut short or not in the {path.suffix} format ({cause})"
        ) from error

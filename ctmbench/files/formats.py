"""Which format a file is in, by its content, and one clear line when it cannot be read."""

import re
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ctmbench.errors import InputError
from ctmbench.files.decoding import first_characters

DOCUMENTS = ("json", "toml")

_HDF5 = b"\x89HDF\r\n\x1a\n"
_PICKLE = "a Python pickle, which is never read; use numpy.save"
_TORCH = "a PyTorch file, which is a pickle and never read; use numpy.save(name, tensor.numpy())"
# The first bytes of formats that are not read, and what to do instead.
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or encrypted Excel workbook; save it as plain .xlsx",
    b"Octave-1-": "in Octave's binary format; use `save -v7`",
    b"\x80\x02\x8a\x0a": _TORCH,
    **dict.fromkeys([b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"], _PICKLE),
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"\xfd7zXZ": "compressed with xz; unpack it",
    b"PAR1\x15": "a Parquet table; save it as CSV",
    b"ARROW1\0": "a Feather table; save it as CSV",
    b"%%MatrixMarket": "in Matrix Market format; read it with scipy.io.mmread, and use save_npz",
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with `git lfs pull`",
}
_NUMBER = r"[-+−]?(?:\.?\d[-+\d.eij]*|inf|nan)"
_OCTAVE = re.compile(r"^[#%] name: .*\n[#%] type: ", re.M)
_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*["}]')
# Unlike a MATLAB statement, a TOML value has no semicolon and no numbers with only space between.
_TOML = re.compile(r'^(?:\[gains\]|(?:gains|powers) *= *(?:["{]|\[[\s[]*[-+\w.]+ *,))', re.M | re.I)
_PASTED = re.compile(
    r"\[np\.\w+\(|"
    rf"^(?:[^\n#%[]*[=:(*])? *\[[\s[(]*{_NUMBER}(?:[\s,;)]+[-+−\d.in(]|[\]\s,;)]*$)"
    rf"|^\s*[\w.]+(?:\([:,\d]+\))? =\s*\n\s*(?:Columns? \d|{_NUMBER}(?:[ \t]|$))"
    rf"|^\s*(?:{_NUMBER} +\*|Columns 1 (?:through|and) \d+:?) *$",
    re.M | re.I,
)


def format_of(path: Path, encoding: str | None = None) -> str:
    """The format that a file's first bytes show. The extension decides only between texts."""
    if not path.is_file():
        raise InputError("it is not a regular file" if path.exists() else "there is no such file")
    with path.open("rb") as stream:
        start = stream.read(128)
    if not start:
        raise InputError("the file is empty")
    for signature, description in _REFUSED.items():
        if start.startswith(signature):
            raise InputError(f"the file is {description}")
    if start.startswith((_HDF5, b"MATLAB 7.3 MAT")) or _has_user_block(path):
        return "hdf5"
    if start.startswith(b"MATLAB 5.0 MAT") or start[124:128] in (b"\0\1IM", b"\1\0MI"):
        return "matlab"
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if start.startswith(b"PK\x03\x04"):
        return _archive_format(path)
    if _is_matlab_4(start):
        return "matlab"
    return _text_format(first_characters(path, encoding), path.suffix.lower())


def _has_user_block(path: Path) -> bool:
    """After one, HDF5's signature is at byte 512, 1024, 2048 or a later doubling."""
    with path.open("rb") as stream:
        for power in range(9, path.stat().st_size.bit_length()):
            stream.seek(1 << power)
            if stream.read(len(_HDF5)) == _HDF5:
                return True
    return False


def _archive_format(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        for name in filter(re.compile(r"xl/workbook.*\.xml").fullmatch, names):
            with archive.open(name) as workbook:
                if b"purl.oclc.org/ooxml/spreadsheetml" in workbook.read(4096):
                    raise InputError(
                        "the file is a Strict Open XML workbook; save it as an ordinary .xlsx"
                    )
            return "xlsx"
    if any(name.endswith(".npy") for name in names) or path.suffix == ".npz":
        return "npz"
    if any(name.endswith("data.pkl") for name in names):
        raise InputError(f"the file is {_TORCH}")
    if {"content.xml", "xl/workbook.bin"} & set(names):
        raise InputError("the file is an OpenDocument or binary workbook; save it as .xlsx or CSV")
    raise InputError("the file is a zip archive; unpack it")


def _is_matlab_4(start: bytes) -> bool:
    """It has no signature, but begins with a type, two sizes, a flag and the name's length."""
    headers = [struct.unpack_from(f"{order}5I", start.ljust(20)) for order in "<>"]
    return any(kind < 5000 and flag < 2 and 0 < name < 256 for kind, _, _, flag, name in headers)


def _text_format(start: str, suffix: str) -> str:
    if _OCTAVE.search(start):
        return "octave"
    is_table = start.lstrip()[:1] != "[" and "{" not in start and "\n" in start.strip()
    if _JSON.match(start) or (suffix in (".json", ".jsonl") and not is_table):
        return "json"
    if (suffix == ".toml" and "=" in start) or (_TOML.search(start) and ";" not in start):
        return "toml"
    return "pasted" if _PASTED.search(start) else "text"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever goes wrong with a file into one line that names it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        raise InputError(f"{path}: {cause_of(error)}") from error


def cause_of(error: Exception) -> str:
    """What a reader's exception says about the file."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, RecursionError):
        return "the file is nested too deeply"
    if isinstance(error, MemoryError):
        return "there is not enough memory to read it"
    if isinstance(error, PermissionError):
        return "permission denied"
    # The parsers of these formats raise exceptions of every type on damaged bytes.
    return "the file is damaged or cut short"

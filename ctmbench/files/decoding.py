"""Text files in whatever encoding they were saved in."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ctmbench.errors import InputError
from ctmbench.files.capacity import check_memory
from ctmbench.files.reading import Remarks

_BLOCK = 1 << 20
# Enough to get past a title, and to show what kind of text follows.
_FIRST_CHARACTERS = 4096
# A number takes several times as much room in a list as in the file.
_BYTES_PER_CHARACTER = 8
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]


@contextmanager
def open_text(path: Path, given: str | None, remarks: Remarks) -> Iterator[TextIO]:
    """Opens a text file. A code page can only be guessed, so that brings a warning."""
    encoding, errors = _evident_encoding(path, given), "strict"
    if encoding is None:
        encoding = "utf-8"
        if (foreign := _first_foreign_block(path)) is not None:
            encoding, errors = _likely_encoding(foreign), "replace"
            remarks.warnings.append(
                f"{path.name} is not valid UTF-8 and was read as {encoding}; "
                "if names look wrong, give --encoding"
            )
    try:
        with path.open(encoding=encoding, errors=errors) as stream:
            yield stream
    except UnicodeError:
        raise InputError(f"the file is not valid {encoding}; check it, or --encoding") from None


def read_text(path: Path, given: str | None, remarks: Remarks) -> str:
    """The whole of a text file, if there is room to parse it."""
    check_memory(path.stat().st_size * _BYTES_PER_CHARACTER, "reading it")
    with open_text(path, given, remarks) as stream:
        return stream.read().lstrip("\ufeff").rstrip("\x1a")


def first_characters(path: Path, given: str | None) -> str:
    """The start of a text file, with whatever cannot be decoded replaced."""
    with path.open(encoding=_evident_encoding(path, given) or "utf-8", errors="replace") as stream:
        return stream.read(_FIRST_CHARACTERS).lstrip("\ufeff")


def _evident_encoding(path: Path, given: str | None) -> str | None:
    with path.open("rb") as stream:
        start = stream.read(_BLOCK)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if given is not None:
        try:
            "".encode(given)
        except LookupError:
            raise InputError(f"the encoding {given!r} is unknown; try cp1252 or utf-8") from None
        return given
    if b"\0" in start:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) < len(start) / 4 or min(even, odd) > len(start) / 16:
            raise InputError("the file is not text, nor in a binary format that ctmbench reads")
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_foreign_block(path: Path) -> bytes | None:
    with path.open("rb") as stream:
        # Ending each block at a line's end keeps a character's bytes together.
        while block := stream.read(_BLOCK) + stream.readline():
            try:
                block.decode()
            except UnicodeDecodeError:
                return block
    return None


def _likely_encoding(block: bytes) -> str:
    from charset_normalizer import from_bytes

    words = b" ".join(w for w in re.findall(rb"[@-\xff]+", block) if not w.isascii())[:4096]
    as_utf8 = words.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") < sum(not character.isascii() for character in as_utf8):
        return "utf-8"  # With a stray byte or two.
    # Detectors do badly on a few short labels. Lone accents among ASCII letters are Western.
    if re.search(rb"[\x80-\xff]{3}", words) or re.search(rb"[\x81\x8d\x8f\x90\x9d]", words):
        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        return best.encoding if best else "latin-1"
    return "cp1252"

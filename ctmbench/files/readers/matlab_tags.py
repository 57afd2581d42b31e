"""Checks the tags of a MATLAB v5 array before SciPy reads it.

SciPy's compiled reader indexes a table with each tag's type unchecked, so one damaged byte can
crash the interpreter.
"""

import math
import struct
from collections.abc import Iterator

from ctmbench.errors import InputError
from ctmbench.files.capacity import MAX_NESTING

_ARRAY = 14
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 4, 5, 15, 17
_COMPLEX_FLAG = 0x800


def check_array(body: memoryview, order: str, depth: int = 0) -> None:
    """Raises unless the body of an array holds the parts that its flags promise."""
    if depth > MAX_NESTING:
        raise InputError("the file is nested too deeply")
    parts = list(_parts(body, order))
    if not parts and depth:
        return
    flags, _ = struct.unpack(order + "II", parts[0][1])
    array_class = flags & 0xFF
    if array_class not in (_SPARSE, _OPAQUE):
        sizes = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        if len(sizes) < 2 or min(sizes) < 0 or math.prod(sizes) > len(body):
            raise ValueError("an array's size does not match its data")
    if _CHAR <= array_class <= _LAST_NUMERIC:
        # Flags, sizes, name and values; then the imaginary part, and a sparse array's indices.
        expected = 4 + bool(flags & _COMPLEX_FLAG) + 2 * (array_class == _SPARSE)
        if len(parts) != expected or any(kind == _ARRAY for kind, _ in parts):
            raise ValueError("an array lacks one of its parts")
    for kind, part in parts:
        if kind == _ARRAY:
            check_array(part, order, depth + 1)


def _parts(body: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(body):
        kind, size = struct.unpack_from(order + "II", body, position)
        start, position = position + 8, position + 8 + size + -size % 8
        if kind >> 16:  # Up to four bytes share their tag's eight.
            kind, size, start, position = kind & 0xFFFF, kind >> 16, start - 4, start
        if (kind != _ARRAY and kind not in _PLAIN_TYPES) or start + size > min(position, len(body)):
            raise ValueError("a tag is not valid")
        yield kind, body[start : start + size]

"""Tables of powers with a row for each user, such as the CSV that `solve --out` writes."""

import math
import re
from array import array
from collections.abc import Iterable

import numpy as np

from ctmbench.errors import InputError
from ctmbench.files.readers.cells import Row, is_comment, is_number, to_number
from ctmbench.files.readers.links import Labels
from ctmbench.files.variables import Contents
from ctmbench.model.values import brief

_POWER = re.compile(r"(?:(?:tx|transmit)[\W_]*)?powers?(?:[\W_].*)?", re.I)
_AXES = {
    "sample": re.compile("problem|sample", re.I),
    "state": re.compile("state", re.I),
    "user": re.compile("user|name|link|transmitter|tx", re.I),
}


def power_column(header: list[str]) -> int | None:
    """The one column headed "power", if this row is a header of several columns."""
    matches = [index for index, cell in enumerate(header) if _POWER.fullmatch(cell)]
    is_header = sum(map(bool, header)) > 1 and not any(map(is_number, header))
    named = any(pattern.fullmatch(cell) for pattern in _AXES.values() for cell in header)
    return matches[0] if is_header and named and len(matches) == 1 else None


def read_records(
    header: list[str], column: int, body: Iterable[Row], empty_as_zero: bool
) -> Contents:
    """Powers `[sample][state][user]`. An unsolved sample has only empty cells, and is NaN."""
    positions = [
        next((index for index, cell in enumerate(header) if pattern.fullmatch(cell)), None)
        for pattern in _AXES.values()
    ]
    axes = [Labels() for _ in positions]
    places, values, empty_lines = array("q"), array("d"), array("q")
    for line, cells in body:
        # A name may begin like a comment, so only a row too short for a power can be one.
        if not any(cells) or (is_comment(cells[0]) and not any(cells[column:])):
            continue
        cells = cells + [""] * (len(header) - len(cells))
        value = to_number(cells[column]) if cells[column] else math.nan
        if not isinstance(value, float):
            raise InputError(f"line {line} has the power {brief(cells[column])}, not a number")
        values.append(value)
        empty_lines.append(0 if cells[column] else line)
        for axis, at in zip(axes, positions, strict=True):
            places.append(axis.index("" if at is None else cells[at]))
    labels, ranks = zip(*(axis.ordered() for axis in axes), strict=True)
    shape = tuple(map(len, labels))
    found = np.array(places).reshape(-1, len(axes)).T
    order = np.ravel_multi_index(tuple(r[i] for r, i in zip(ranks, found, strict=True)), shape)
    if not values or len(values) != math.prod(shape) or len(np.unique(order)) != len(values):
        raise InputError("the table must have exactly one row for each user of each problem")
    powers = np.array(values)[np.argsort(order)].reshape(shape)
    lines = np.array(empty_lines)[np.argsort(order)].reshape(shape)
    holes = (lines > 0) & ~lines.all(axis=(1, 2), keepdims=True)
    if holes.any() and not empty_as_zero:
        raise InputError(
            f"line {lines[holes][0]} has no power; fill it in, or give --empty-as-zero"
        )
    powers[holes] = 0
    absent = holes if holes.any() else None
    return Contents(powers, absent, column_labels=labels[-1], heading=header[column])

"""From a table's row and column labels to the users' names."""

import re

from ctmbench.errors import InputError
from ctmbench.files.readers.cells import to_number
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.variables import Contents
from ctmbench.model.labels import column_order, is_numbering

_TRANSMITTER = re.compile(r"(?:tx|transmitter|from)(?![a-z])", re.I)
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*(?:e[-+]?\d+)?|\d+e-\d+", re.I)
_RECEIVER = re.compile(r"(?:rx|receiver|to)(?![a-z])", re.I)


def user_names(
    contents: Contents, options: ReadOptions, remarks: Remarks
) -> tuple[list[str] | None, list[int] | None]:
    """The users' names, and the order of the columns that matches the rows, if it differs."""
    rows, columns = contents.row_labels, contents.column_labels
    if rows is None or columns is None:
        return rows or columns, None
    if is_numbering(columns) and not contents.heading:
        _check_corner(rows, columns, remarks)
    order = column_order(rows, columns, remarks.warnings.append)
    if order is not None and order != sorted(order):
        remarks.notes.append("the columns are put in the order of the rows")
        return rows, order
    is_by_column = is_numbering(rows) or (options.transpose and not is_numbering(columns))
    return columns if is_by_column else rows, None


def _check_corner(rows: list[str], columns: list[str], remarks: Remarks) -> None:
    """An empty corner before numbered columns may be a missing gain. Labels such as 1.1 rise."""
    doubt = "the first row and column look like labels; if they are gains, fill in the corner"
    has_fractions = any(map(_FRACTION.fullmatch, rows))
    numbers = [number for number in map(to_number, rows) if isinstance(number, float)]
    if columns[0] == "1" and len(numbers) == len(rows):
        if has_fractions and numbers != sorted(numbers):
            raise InputError(f"{doubt}, and if not, remove them")
        if set(rows) != set(columns):
            remarks.warnings.append(doubt)
    elif has_fractions:
        remarks.warnings.append(doubt)


def check_orientation(contents: Contents, options: ReadOptions, remarks: Remarks) -> None:
    """Warns if the labels say that receivers and transmitters are the other way round."""
    if contents.column_labels is None:
        return
    expected, other = (_TRANSMITTER, _RECEIVER) if options.transpose else (_RECEIVER, _TRANSMITTER)
    rows = contents.row_labels or [""]
    if (
        other.match(contents.heading)
        or (all(map(other.match, rows)) and not all(map(other.match, contents.column_labels)))
        or (all(map(expected.match, contents.column_labels)) and not all(map(expected.match, rows)))
    ):
        role, advice = ("receivers", "leave out") if options.transpose else ("transmitters", "give")
        remarks.warnings.append(
            f"the labels suggest that the rows are {role}; if so, {advice} --transpose"
        )

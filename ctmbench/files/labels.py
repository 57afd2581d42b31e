"""From a table's row and column labels to the users' names."""

import re

from ctmbench.errors import InputError
from ctmbench.files.readers.table_forms import is_numbering
from ctmbench.files.reading import ReadOptions, Remarks
from ctmbench.files.text import spreadsheet_safe
from ctmbench.files.variables import Contents
from ctmbench.model.values import brief

_TRANSMITTER = re.compile(r"(?:tx|transmitter|from)(?![a-z])", re.I)
_RECEIVER = re.compile(r"(?:rx|receiver|to)(?![a-z])", re.I)


def user_names(
    contents: Contents, options: ReadOptions, remarks: Remarks
) -> tuple[list[str] | None, list[int] | None]:
    """The users' names, and the order of the columns that matches the rows, if it differs."""
    rows, columns = contents.row_labels, contents.column_labels
    _check_orientation(contents, options, remarks)
    if rows is None or columns is None:
        return rows or columns, None
    order = matching_order(columns, rows)
    if order is not None:
        if order == list(range(len(order))):
            return rows, None
        remarks.notes.append("the columns are put in the order of the rows")
        return rows, order
    positions = {label.casefold(): index for index, label in enumerate(columns)}
    for index, label in enumerate(rows):
        column = positions.get(label.casefold(), index)
        if len(positions) == len(columns) and column != index:
            raise InputError(
                f"{brief(label)} labels row {index + 1} but column {column + 1}"
                "; give the rows and the columns the same labels, or the same order"
            )
    is_by_column = is_numbering(rows) or (options.transpose and not is_numbering(columns))
    return columns if is_by_column else rows, None


def matching_order(labels: list[str], names: list[str] | tuple[str, ...]) -> list[int] | None:
    """Where each name is among the labels, if they are the same names in any order and case."""
    for spell in (str, str.casefold):
        positions = {spell(label): index for index, label in enumerate(labels)}
        if len(labels) == len(names) == len(positions) and positions.keys() == set(
            map(spell, names)
        ):
            return [positions[spell(name)] for name in names]
    return None


def in_order_of(
    labels: list[str], names: list[str] | tuple[str, ...], remarks: Remarks
) -> list[int] | None:
    """Where each user is among the labels, or None if those are no names and go by position."""
    if len(labels) != len(names):
        return None
    escaped = [spreadsheet_safe(name).strip() for name in names]
    order = matching_order(labels, names) or matching_order(labels, escaped)
    if order is None and not all(name.isdecimal() for name in names):
        remarks.warnings.append("the labels are not the users' names, so the values go by position")
    return order


def _check_orientation(contents: Contents, options: ReadOptions, remarks: Remarks) -> None:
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

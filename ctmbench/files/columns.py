"""Tables with a sample in each row: `--columns`, keys such as `@11-13`, and what headings show."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError, suggest
from ctmbench.files.capacity import check_memory
from ctmbench.files.readers.cells import to_number
from ctmbench.files.reading import ReadOptions, Remarks, flag
from ctmbench.files.variables import Contents, Variable, says_decibels
from ctmbench.model.keys import PER_USER
from ctmbench.model.values import brief

_DIGITS = re.compile(r"\d+")
_TRANSMITTER_FIRST = re.compile(r"(?:tx|from)[\W_]*\d|\d[\W_]*(?:to|->)[\W_]*\d", re.I)
_QUANTITY = re.compile(r"^[gh][\W_]*\d|gain|loss|power|share|\brate|noise|weight", re.I)


class Table:
    """A table's columns, counted from its first, which may be its labels."""

    def __init__(self, variable: Variable, options: ReadOptions, remarks: Remarks) -> None:
        if len(variable.shape) not in (1, 2) or not variable.size:
            raise InputError(f"{variable} is not a table; leave out --columns")
        check_memory(variable.size * (variable.entry_bytes + 16), f"reading {variable}")
        self._name, self._options, self._remarks = variable.name, options, remarks
        self._contents = contents = variable.load()
        self._headings = contents.headings
        self._width = contents.label_columns + variable.shape[-1]
        self._read: set[int] = set()
        remarks.extend(contents.remarks)

    def matrices(self) -> Variable:
        """The stack in the columns that `--columns` names."""
        places = self._places(self._options.columns or "", "--columns")
        users = math.isqrt(len(places))
        if users**2 != len(places):
            raise InputError(
                f"--columns names {len(places)} columns, but a matrix of N users has N² entries"
            )
        values, absent = self._values(places, "gains")
        headings = [self._headings[place] for place in places if self._headings]
        is_counted = not re.search(r"[^\W\d]", self._options.columns or "")
        if is_counted and (odd := odd_headings(headings, self._options.transpose)):
            self._remarks.warnings.append(f"{odd}, yet are read as one; check --columns")
        shape = (len(values), users, users)
        contents = Contents(values.reshape(shape), absent.reshape(shape) if absent.any() else None)
        contents.heading = headings[0] if headings else ""
        return Variable.holding(self._name, contents, arranged=True)

    def by_user(self, text: str, key: str, users: int) -> NDArray[Any]:
        """A key's values, `[sample][user]`. One column serves all users."""
        places = self._headed(text, flag(key)) or self._places(text, flag(key))
        if len(places) not in (1, users):
            raise InputError(
                f"{flag(key)} names {len(places)} columns; name one, or one for each of "
                f"{users} users"
            )
        values, absent = self._values(places, key.replace("_", " "))
        if key != "signal":
            self._check_key(flag(key), places, values)
        # What marks a link with no gain is an ordinary number here, or else no value.
        marker = None if self._options.empty_as_zero else to_number(self._options.missing or "")
        return np.where(absent, math.nan if marker is None else marker, values)

    def unread(self) -> list[str]:
        """The headings of per-user keys that no option has named."""
        left = (text for place, text in enumerate(self._headings) if place not in self._read)
        return [text for text in left if text.lower() in PER_USER]

    def _check_key(self, option: str, places: list[int], values: NDArray[Any]) -> None:
        if values.dtype.kind == "c":
            raise InputError(f"{option} names columns that are complex")
        for heading in filter(says_decibels, (self._headings[k] for k in places if self._headings)):
            raise InputError(
                f"{option} names the column {brief(heading)}, but takes no decibels from a file; "
                "convert them to watts, or to plain ratios"
            )
        if shared := sorted(set(places) & set(self._places(self._options.columns or "", option))):
            self._remarks.warnings.append(
                f"{option} names {_in_words(shared, self._headings)}, and so does --columns"
            )

    def _places(self, text: str, option: str) -> list[int]:
        """From numbers, headers, and ranges of either, with commas between them."""
        places: list[int] = []
        for part in (each.strip().removeprefix("@") for each in text.split(",")):
            ends = re.split(r"\s*[-–:]\s*", part)
            is_counted = all(map(str.isdecimal, ends))
            if len(ends) != 2 or (not is_counted and self._headed(part, option)):
                ends = [part]
            first, last = self._place(ends[0], option), self._place(ends[-1], option)
            places += range(first, last + 1) if first <= last else range(first, last - 1, -1)
        return places

    def _place(self, word: str, option: str) -> int:
        if word.isdecimal() and 1 <= int(word) <= self._width:
            return int(word) - 1
        if not word.isdecimal() and (places := self._headed(word, option)):
            return places[0]
        advice = f"the table's columns count from 1 to {self._width}"
        if self._headings and not word.isdecimal():
            advice = suggest(word, list(filter(None, self._headings))[:50])
        raise InputError(f"{option} names {brief(word)}, which is no column; {advice}")

    def _headed(self, word: str, option: str) -> list[int]:
        """The column with this header, in any letter case, if there is one."""
        for spell in (str, str.casefold):
            places = [k for k, text in enumerate(self._headings) if spell(text) == spell(word)]
            if len(places) > 1 and word:
                raise InputError(
                    f"{option} names {brief(word)}, which heads {len(places)} columns; "
                    "give their numbers"
                )
            if places and word:
                return places
        return []

    def _values(self, places: list[int], role: str) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """The numbers in these columns, and which cells stand for no gain."""
        contents, own = self._contents, np.array(places) - self._contents.label_columns
        for place in own.tolist():
            if place in contents.faults:
                raise InputError(contents.faults[place])
        values = np.atleast_2d(contents.values)[:, own]
        absent = (
            np.zeros(values.shape, bool) if contents.absent is None else contents.absent[:, own]
        )
        if own.min() < 0:  # The first column looked like labels.
            labels = list(map(to_number, contents.row_labels or ()))
            if None in labels:
                raise InputError(f"column 1 holds labels, so it cannot give the {role}")
            values[:, own < 0], absent[:, own < 0] = np.array(labels)[:, None], False
        self._read.update(places)
        self._remarks.notes.append(f"{role} from {_in_words(places, self._headings)}")
        return values if values.imag.any() else values.real, absent


def odd_headings(labels: list[str], transpose: bool = False) -> str:
    """Says why these do not head one matrix, row by row: they are of several fields, say."""
    side, fields = math.isqrt(len(labels)), {_field(label): label for label in reversed(labels)}
    if len(fields) < 2:
        order = None if transpose else _matrix_places(labels)
        is_odd = order and order != sorted(order)
        return "the headings do not list a matrix one row after the other" if is_odd else ""
    if len(fields) == len(labels):
        # Unnumbered headings of a matrix are single letters, or pairs of names.
        rows = (labels[first : first + side] for first in range(0, len(labels), side))
        is_paired = all(any(len({x[end] for x in row}) == 1 for end in (0, -1)) for row in rows)
        if side**2 != len(labels) or is_paired or max(map(len, labels)) == 1:
            return ""
    shown = ", ".join(map(brief, sorted(fields.values(), key=labels.index)[:4]))
    return f"the headings {shown} are not those of one matrix"


def names_quantities(labels: list[str]) -> bool:
    """Whether these head a sample's fields, or a matrix's entries, and are no users' names."""
    is_mixed = len(set(map(_field, labels))) > 1
    return any(map(_QUANTITY.search, labels)) and (is_mixed or bool(_matrix_places(labels)))


def columns_advice(contents: Contents) -> str:
    """How to name a matrix among other columns."""
    places = _matrix_places(contents.headings)
    return (
        "if each row holds a whole matrix, name its columns, one receiver after the other, with "
        f"--columns {_numbered(places) or 'FIRST-LAST'} and a key's as in --noise=@FIRST-LAST"
    )


def _matrix_places(headings: list[str]) -> list[int]:
    """The columns of g11, g12, ..., if the headings show exactly one such matrix."""
    fields: dict[str, dict[tuple[int, ...], int]] = {}
    for place, heading in enumerate(headings):
        numbers = _DIGITS.findall(heading)
        ends = numbers[0] if len(numbers) == 1 else numbers
        if len(ends) == 2:
            found = _TRANSMITTER_FIRST.search(heading)
            is_swapped = found and not _DIGITS.search(heading[: found.start()])
            link = tuple(map(int, ends[::-1] if is_swapped else ends))
            fields.setdefault(_field(heading), {})[link] = place
    matrices = []
    for entries in fields.values():
        users = sorted({row for row, _ in entries})
        if len(users) > 1 and sorted(entries) == [(i, j) for i in users for j in users]:
            matrices.append([entries[ends] for ends in sorted(entries)])
    return matrices[0] if len(matrices) == 1 else []


def _field(heading: str) -> str:
    return re.sub(r"[\d\W_]+", "", heading.casefold())


def _numbered(places: list[int]) -> str:
    if len(places) > 1 and places == list(range(places[0], places[-1] + 1)):
        return f"{places[0] + 1}-{places[-1] + 1}"
    return ",".join(str(place + 1) for place in places)


def _in_words(places: list[int], headings: list[str]) -> str:
    ends = dict.fromkeys(brief(headings[places[end]]) for end in (0, -1) if headings)
    named = f" ({' to '.join(ends)})" if ends else ""
    return f"column{'s' * (len(places) > 1)} {_numbered(places)}{named}"

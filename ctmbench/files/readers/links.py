"""Lists of links: a transmitter, a receiver and a gain in each row."""

import re
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import check_memory, check_size, working_bytes
from ctmbench.files.readers.cells import Row, is_number, to_number
from ctmbench.files.variables import Contents
from ctmbench.model.values import brief

_SUFFIX = r"(?:[\W_]*(?:id|idx|index|name|node|no|number))?"
_ROLES = {
    "transmitter": re.compile(rf"(?:transmitter|tx|from|source|src|sender){_SUFFIX}", re.I),
    "receiver": re.compile(rf"(?:receiver|rx|to|destination|dest|dst|target){_SUFFIX}", re.I),
    "sample": re.compile(rf"(?:sample|state|drop|draw|snapshot|reali[sz]ation){_SUFFIX}", re.I),
}
_GAIN = re.compile(r"gain|loss|attenuation|value", re.I)
USUAL_COLUMNS = ("transmitter", "receiver", "gain")
_ASSUMED_ORDER = "the columns are taken as transmitter, receiver, gain; --transpose swaps the two"


def link_columns(header: list[str]) -> dict[str, int] | None:
    """The position of each column, if this row is the header of a list of links."""
    positions = {
        role: index
        for role, pattern in _ROLES.items()
        for index, cell in enumerate(header)
        if pattern.fullmatch(cell)
    }
    if sum(bool(p.fullmatch(cell)) for p in _ROLES.values() for cell in header) > len(positions):
        return None  # A sentence, such as "gain from tx to rx".
    others = [i for i, cell in enumerate(header) if cell and i not in positions.values()]
    if not ({"transmitter", "receiver"} <= positions.keys() and others):
        return None
    gains = others if len(others) == 1 else [i for i in others if _GAIN.search(header[i])]
    if len(gains) > 1:
        names = " and ".join(brief(header[index]) for index in gains[:2])
        raise InputError(f"the columns {names} could each hold the gains; keep one")
    return positions | {"gain": gains[0]} if gains and not is_number(header[gains[0]]) else None


def read_links(body: Iterable[Row], positions: dict[str, int], heading: str | None) -> Contents:
    """Gains `[receiver][transmitter]`, with a sample axis in front if a column numbers samples."""
    users, samples = Labels(), Labels()
    places, values = array("q"), []
    for line, cells in body:
        row = {role: cells[at] if at < len(cells) else "" for role, at in positions.items()}
        for role, cell in row.items():
            if not cell:
                raise InputError(f"line {line} has no {role}; fill it in, or remove the line")
        value = to_number(row["gain"])
        if value is None:
            raise InputError(
                f"line {line} has the gain {brief(row['gain'])}, which is not a number"
            )
        if heading is None and any(cells[positions["gain"] + 1 :]):
            raise InputError(f"line {line} has more than a transmitter, a receiver and a gain")
        sender = users.index(row["transmitter"])
        places.extend((samples.index(row.get("sample", "")), users.index(row["receiver"]), sender))
        values.append(value)
    if not values:
        raise InputError("the list of links is empty")
    names, ranks = users.ordered()
    sample, receiver, sender = np.array(places).reshape(-1, 3).T
    index = (samples.ordered()[1][sample], ranks[receiver], ranks[sender])
    contents = _matrices(index, np.array(values), names, is_stack="sample" in positions)
    contents.heading = heading or ""
    if heading is None:
        contents.remarks.notes.append(_ASSUMED_ORDER)
    return contents


def numeric_links(table: NDArray[Any]) -> Contents:
    """The gains in three columns of numbers: transmitter, receiver, gain."""
    ends = table[:, :2].real
    if not (np.isfinite(ends) & (ends >= 0) & (ends == np.round(ends))).all():
        raise InputError("a list of links must number its transmitters and receivers")
    numbers, index = np.unique(ends, return_inverse=True)
    sender, receiver = index.reshape(-1, 2).T
    names = [str(int(number)) for number in numbers]
    contents = _matrices((0 * sender, receiver, sender), table[:, 2], names, is_stack=False)
    contents.remarks.notes.append(_ASSUMED_ORDER)
    return contents


class Labels:
    """Numbers the labels in a column, whatever their letter case."""

    def __init__(self) -> None:
        self._indices: dict[Any, int] = {}
        self._spellings: list[str] = []

    def index(self, label: str) -> int:
        """The label's number, in order of first appearance."""
        if label not in self._indices:
            number = to_number(label)
            is_whole = isinstance(number, float) and number.is_integer()
            key = int(number.real) if number is not None and is_whole else label.casefold()
            if key not in self._indices:
                self._indices[key] = len(self._spellings)
                self._spellings.append(label if label.isdigit() or not is_whole else str(key))
            self._indices[label] = self._indices[key]
        return self._indices[label]

    def ordered(self) -> tuple[list[str], NDArray[np.intp]]:
        """The labels, sorted if all are numbers, and the place of each `index` among them."""
        order = list(range(len(self._spellings)))
        if all(label.isdecimal() for label in self._spellings):
            order.sort(key=lambda index: int(self._spellings[index]))
        return [self._spellings[index] for index in order], np.argsort(order)


def _matrices(
    index: tuple[NDArray[Any], ...], values: NDArray[Any], names: list[str], *, is_stack: bool
) -> Contents:
    sample, receiver, sender = index
    users, samples = len(names), int(sample.max()) + 1
    check_size(users, samples)
    lacking = np.setdiff1d(np.arange(users), receiver[receiver == sender])
    if lacking.size:
        raise InputError(
            f"no link leads from {brief(names[lacking[0]])} to itself; a user's transmitter and "
            "receiver share one label, and that link is its direct gain"
        )
    shape = (samples, users, users)
    check_memory(9 * samples * users**2 + working_bytes(users, users), f"{users:,} users")
    flat, counts = np.unique(np.ravel_multi_index(index, shape), return_counts=True)
    if counts.max() > 1:
        _, to, source = np.unravel_index(flat[counts.argmax()], shape)
        link = f"from {brief(names[source])} to {brief(names[to])}"
        raise InputError(f"the link {link} is listed {counts.max()} times; keep one")
    gains, absent = np.zeros(shape, values.dtype), np.ones(shape, dtype=bool)
    gains[index], absent[index] = values, False
    contents = Contents(gains, absent, names) if is_stack else Contents(gains[0], absent[0], names)
    contents.remarks.notes.append(f"a list of {len(values):,} links")
    if unlisted := gains.size - len(values):
        contents.remarks.notes.append(f"{unlisted:,} that are not listed have no gain")
    return contents

"""Lists of links: a transmitter, a receiver and a gain in each row."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import accumulate, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError
from ctmbench.files.capacity import MAX_SAMPLES, MAX_USERS, check_memory, check_size, working_bytes
from ctmbench.files.pairs import find_pairs
from ctmbench.files.readers.cells import Row, filled, heads_columns, is_number, to_number
from ctmbench.files.reading import ReadOptions
from ctmbench.files.variables import Contents
from ctmbench.model.labels import counterparts
from ctmbench.model.values import brief

_SUFFIX = r"(?:[\W_]*(?:id|idx|index|name|node|no|number))?"
_ROLES = {
    "transmitter": re.compile(rf"(?:transmitter|tx|from|source|src|sender){_SUFFIX}", re.I),
    "receiver": re.compile(rf"(?:receiver|rx|to|destination|dest|dst|target){_SUFFIX}", re.I),
    "sample": re.compile(rf"(?:sample|state|drop|draw|snapshot|reali[sz]ation){_SUFFIX}", re.I),
}
_TIME = re.compile(
    r"(?:t|tti|seconds|(?:sim[\W_]*)?time(?:[\W_]*stamp)?|(?:time)?(?:step|slot)|(?:sub)?frame)"
    r"(?:[\W_]+[a-zµ]{1,7}\W*)?",
    re.I,
)
# What simulators call the two ends in their traces. A station is taken as the transmitter.
_NODES = {
    "transmitter": re.compile(rf"(?:transmitter|tx|source|src|sender)[\W_]*node{_SUFFIX}", re.I),
    "receiver": re.compile(rf"(?:receiver|rx|destination|dest|dst)[\W_]*node{_SUFFIX}", re.I),
}
_STATIONS = {
    "transmitter": re.compile(rf"(?:cell|bs|[eg]nb|ap){_SUFFIX}", re.I),
    "receiver": re.compile(rf"(?:imsi|ue|user){_SUFFIX}", re.I),
}
# Headings of the gains, the likelier first.
_GAINS = (
    re.compile(r"gain|loss|attenuation|value", re.I),
    re.compile(r"rss|rsrp|(?<![a-z])(?:pl|db|g|h)(?![a-z])", re.I),
)
_ROWS_BETWEEN_CHECKS = 4096
# A link's three indices and its gain, in the copies that exist at once.
_BYTES_PER_LINK = 120
# A rough count also meets the words of comments and footnotes.
_STRAY_LABELS = 100
USUAL_COLUMNS = ("transmitter", "receiver", "gain")
_ASSUMED_ORDER = "the columns are taken as transmitter, receiver, gain; --transpose swaps the two"


def link_columns(header: list[str], below: list[Row], column: str | None) -> dict[str, int] | None:
    """The position of each column, if this row heads a list of links. `column` names the gains'.

    Beside those of `_ROLES` and "gain" there may be "time", and "station" if one end is that.
    """
    times = [index for index, cell in enumerate(header) if _TIME.fullmatch(cell)]
    positions = _columns(header, below, column, _ROLES)
    # A shorter header of other words goes by position, with or without an index before it.
    is_timed = times or any(map(_ROLES["sample"].fullmatch, header))
    is_trace = sum(map(bool, header)) > len(USUAL_COLUMNS) + (not is_timed)
    for ends in (_NODES, _STATIONS) if is_trace else ():
        if positions is None and (column or any(g.search(c) for g in _GAINS for c in header)):
            positions = _columns(header, below, column, _ROLES | ends)
            if positions and ends is _STATIONS:
                positions["station"] = positions["transmitter"]
    if positions and times and "sample" not in positions and times[0] != positions["gain"]:
        positions["time"] = times[0]
    return positions


def _columns(
    header: list[str], below: list[Row], column: str | None, roles: dict[str, re.Pattern[str]]
) -> dict[str, int] | None:
    positions = {
        role: index
        for role, pattern in roles.items()
        for index, cell in enumerate(header)
        if pattern.fullmatch(cell)
    }
    if sum(bool(p.fullmatch(cell)) for p in roles.values() for cell in header) > len(positions):
        return None  # A sentence, such as "gain from tx to rx".
    others = [i for i, cell in enumerate(header) if cell and i not in positions.values()]
    if not ({"transmitter", "receiver"} <= positions.keys() and others):
        return None
    if not heads_columns(header, below, max(positions.values())):
        return None
    if column is not None:
        gains = [index for index in others if header[index].casefold() == column.casefold()]
    else:
        guesses = ([index for index in others if gain.search(header[index])] for gain in _GAINS)
        gains = others if len(others) == 1 else next(filter(None, guesses), [])
    if len(gains) == 1:
        fits = not is_number(header[gains[0]]) and heads_columns(header, below, gains[0])
        return positions | {"gain": gains[0]} if fits else None
    first = next(filled(below), Row(0, [])).cells
    if not gains and (len(first) != len(header) or _has_fractions(first, positions)):
        return None  # A title, such as "from A to B".
    names = ", ".join(brief(header[index]) for index in (gains or others)[:6])
    raise InputError(f"the columns {names} could each hold the gains; name one with --variable")


def _has_fractions(cells: list[str], positions: dict[str, int]) -> bool:
    numbers = (to_number(cells[index]) for index in positions.values())
    return any(isinstance(number, float) and not number.is_integer() for number in numbers)


def check_users(rows: Iterable[list[str]], column: int) -> None:
    """Refuses a list whose column of receivers shows too many users, long before it is read."""
    users = Labels()
    for labels in _new_labels(rows, column):
        for label in labels:
            users.index(label.strip())
        if len(users) > MAX_USERS + _STRAY_LABELS:
            raise InputError(f"the list has more than the limit of {MAX_USERS:,} users")


def check_samples(rows: Iterable[list[str]], length: int, column: int | None) -> None:
    """The same for the memory that a list of this length takes, and for its column of samples."""
    check_memory(_BYTES_PER_LINK * length, "reading it")
    if column is not None and length > MAX_SAMPLES:
        counts = accumulate(map(len, _new_labels(rows, column)))
        if any(count > MAX_SAMPLES + _STRAY_LABELS for count in counts):
            raise InputError(f"the list has more than the limit of {MAX_SAMPLES:,} samples")


def _new_labels(rows: Iterable[list[str]], column: int) -> Iterator[set[str]]:
    """For each block of rows, the labels in a column that no earlier block had."""
    seen: set[str] = set()
    # Rows that were kept would set the garbage collector going, over all that was seen.
    cells = (row[column] for row in rows if len(row) > column)
    while block := set(islice(cells, _ROWS_BETWEEN_CHECKS)):
        labels = block - seen
        seen |= labels
        yield labels


def read_links(
    body: Iterable[Row], positions: dict[str, int], heading: str | None, options: ReadOptions
) -> Contents:
    """Gains `[receiver][transmitter]`, with a sample axis in front if a column numbers samples."""
    users, samples = Labels(), Labels()
    places, values, blanks = array("q"), [], options.blanks
    for line, cells in body:
        row = {role: cells[at] if at < len(cells) else "" for role, at in positions.items()}
        time = row.pop("time", "")
        if row["gain"] in blanks:
            continue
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
        places.extend(
            (samples.index(row.get("sample", time)), users.index(row["receiver"]), sender)
        )
        values.append(value)
    if not values:
        raise InputError("the list of links is empty")
    names, ranks = users.ordered()
    sample, receiver, sender = np.array(places).reshape(-1, 3).T
    is_stack = "sample" in positions
    if is_stack:
        sample = samples.ordered()[1][sample]
    elif not (is_stack := len(samples) > 1 and _is_repeated(receiver * len(users) + sender)):
        sample = 0 * sample
    index = (sample, ranks[receiver], ranks[sender])
    contents = _matrices(index, np.array(values), names, options, is_stack)
    contents.heading = heading or ""
    if is_stack and "time" in positions:
        assert contents.absent is not None
        if (contents.absent != contents.absent[0]).any():
            raise InputError(
                "the times do not all list the same links; if each time is a sample in which "
                "the others have no gain, head that column sample, and number them"
            )
        contents.remarks.notes.append("each time is a sample")
    return contents


def _is_repeated(link: NDArray[Any]) -> bool:
    """If no link comes twice, the times only say when each link of one network was measured."""
    return len(np.unique(link)) < len(link)


def head_links(links: Contents, header: list[str], options: ReadOptions) -> None:
    """Says which end is which in a list whose header, if any, does not name the two."""
    links.heading = "".join(header[-1:])
    if len(header) != len(USUAL_COLUMNS) or not all(header):
        links.remarks.notes.append(_ASSUMED_ORDER)
        return
    sender, receiver = map(brief, header[1::-1] if options.transpose else header[:2])
    doubt = f"the column {sender} is taken as the transmitter and {receiver} as the receiver"
    if options.transpose:
        links.remarks.notes.append(doubt)
    else:
        links.remarks.warnings.append(f"{doubt}; --transpose swaps them")


def numeric_links(table: NDArray[Any], options: ReadOptions) -> Contents:
    """The gains in three columns of numbers: transmitter, receiver, gain."""
    ends = table[:, :2].real
    if not (np.isfinite(ends) & (ends >= 0) & (ends == np.round(ends))).all():
        raise InputError("a list of links must number its transmitters and receivers")
    numbers, index = np.unique(ends, return_inverse=True)
    sender, receiver = index.reshape(-1, 2).T
    names = [str(int(number)) for number in numbers]
    return _matrices((0 * sender, receiver, sender), table[:, 2], names, options, False)


class Labels:
    """Numbers the labels in a column, whatever their letter case."""

    def __init__(self) -> None:
        self._indices: dict[Any, int] = {}
        self._spellings: list[str] = []

    def __len__(self) -> int:
        return len(self._spellings)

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


def _users(
    receiver: NDArray[Any], sender: NDArray[Any], nodes: list[str], options: ReadOptions
) -> tuple[NDArray[Any], list[str]]:
    """Each node's place in the matrix, or -1, and the places' labels."""
    places = np.full(len(nodes), -1)
    if options.pairs is not None:
        # The pairs are taken later, from the matrix between the nodes that they name.
        pairs = find_pairs(options.pairs, nodes, nodes)
        kept = np.unique(pairs.transmitters + pairs.receivers)
        places[kept] = np.arange(len(kept))
        return places, [nodes[node] for node in kept]
    lacking = np.setdiff1d(np.arange(len(nodes)), receiver[receiver == sender])
    if not lacking.size:
        return np.arange(len(nodes)), nodes
    receivers, senders = np.unique(receiver), np.unique(sender)
    names = [nodes[node] for node in receivers]
    order = counterparts([nodes[node] for node in senders], names)
    if order is None or len(receivers) + len(senders) > len(nodes):
        raise InputError(
            f"no link leads from {brief(nodes[lacking[0]])} to itself; give a user's two ends one "
            "label, or name each transmitter's receiver, as in --pairs A:B,C:D"
        )
    places[receivers] = places[senders[order]] = np.arange(len(names))
    return places, names


def _matrices(
    index: tuple[NDArray[Any], ...],
    values: NDArray[Any],
    nodes: list[str],
    options: ReadOptions,
    is_stack: bool,
) -> Contents:
    sample, receiver, sender = index
    places, names = _users(receiver, sender, nodes, options)
    users, samples = len(names), int(sample.max()) + 1
    check_size(users, samples)
    kept = (places[receiver] >= 0) & (places[sender] >= 0)
    index, values = (sample[kept], places[receiver[kept]], places[sender[kept]]), values[kept]
    shape = (samples, users, users)
    check_memory(
        9 * samples * users**2 + working_bytes(users, users), f"solving for {users:,} users"
    )
    flat, counts = np.unique(np.ravel_multi_index(index, shape), return_counts=True)
    if counts.max(initial=0) > 1:
        _, to, source = np.unravel_index(flat[counts.argmax()], shape)
        link = f"from {brief(names[source])} to {brief(names[to])}"
        advice = "" if is_stack else ", or tell them apart in a column headed sample"
        raise InputError(f"the link {link} is listed {counts.max()} times; keep one{advice}")
    gains, absent = np.zeros(shape, values.dtype), np.ones(shape, dtype=bool)
    gains[index], absent[index] = values, False
    contents = Contents(gains, absent, names) if is_stack else Contents(gains[0], absent[0], names)
    contents.remarks.notes.append(f"a list of {len(values):,} links")
    if options.pairs is None and users < len(nodes):
        contents.remarks.notes.append("a transmitter serves the receiver with the same number")
    if options.pairs is None and (unlisted := gains.size - len(values)):
        contents.remarks.notes.append(f"{unlisted:,} that are not listed have no gain")
    return contents

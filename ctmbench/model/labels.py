"""Values go to the users whose labels they carry, in a file's table or in pandas."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ctmbench.errors import InputError, suggest
from ctmbench.model import parsers
from ctmbench.model.notation import entry
from ctmbench.model.tensors import without_tensors
from ctmbench.model.values import brief, is_list

Labels = Sequence[str]

_PREFIX = re.compile(r"^([^\W\d_]*[\W_]+|[rt]x|\D*)0*")


def matching_order(labels: Labels, names: Labels) -> list[int] | None:
    """Where each name is among the labels, if they are the same names in any order and case."""
    for spell in (str, str.casefold):
        positions = {spell(label): index for index, label in enumerate(labels)}
        if len(labels) == len(names) == len(positions) and positions.keys() == set(
            map(spell, names)
        ):
            return [positions[spell(name)] for name in names]
    return None


def counterparts(labels: Labels, names: Labels) -> list[int] | None:
    """The same, for labels that differ from the names in their prefix, as "tx2" does from "rx2"."""

    def endings(words: Labels) -> list[str]:
        parts = [_PREFIX.split(word.casefold(), maxsplit=1) for word in words]
        return [part[2] for part in parts] if len({part[1] for part in parts}) == 1 else []

    return matching_order(endings(labels), endings(names)) or None


def is_numbering(labels: Labels) -> bool:
    """Whether labels count 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(list(labels) == _numbers(len(labels), first) for first in (0, 1))


def column_order(rows: Labels, columns: Labels, warn: Callable[[str], object]) -> list[int] | None:
    """The order of a matrix's columns that matches its rows, or None if they go by position."""
    if (order := matching_order(columns, rows)) is not None:
        return order
    order = counterparts(columns, rows)
    if order is not None and order != sorted(order):
        if {rows[0][:2].lower(), columns[0][:2].lower()} in ({"rx", "tx"}, {"re", "tr"}):
            return order
        warn(
            f"{brief(rows[0])} is taken to be served by {brief(columns[0])}, and so on down the "
            "diagonal, though their numbers differ; if not, reorder the columns or give --pairs"
        )
    elif order is None and (places := _misplaced(rows, columns)):
        raise InputError(
            f"{brief(rows[places[0]])} labels row {places[0] + 1} but column {places[1] + 1}"
            "; give the rows and the columns the same labels, or the same order"
        )
    return None


def user_order(labels: Labels, names: Labels, warn: Callable[[str], object]) -> list[int] | None:
    """Where each user is among the labels of some values, or None if those go by position."""
    if len(labels) != len(names):
        return None
    for known in (names, _numbers(len(names), 0), _numbers(len(names), 1)):
        if (order := matching_order(labels, known)) is not None:
            return order
    if list(names) == _numbers(len(names), 0):
        return None
    usual = {name.casefold() for name in names}
    stranger = next((label for label in labels if label.casefold() not in usual), None)
    if stranger is None:
        ((twice, _),) = Counter(map(str.casefold, labels)).most_common(1)
        raise InputError(f"{brief(twice)} labels two values; give each user one")
    if _misplaced(labels, names):
        advice = suggest(stranger, [name for name in names if name not in labels][:10])
        raise InputError(f"the label {brief(stranger)} is no user's name; {advice}")
    if not all(name.isdecimal() for name in names):
        warn(f"the label {brief(stranger)} is no user's name, so the values go by position")
    return None


def from_pandas(gains: Any, keys: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Gains with their columns in the order of their rows, and keys with the frame's names.

    In a list of frames, all take the order of the first. Tensors become arrays.
    """
    gains, keys = without_tensors(gains), without_tensors(dict(keys))
    if isinstance(gains, list | tuple) and gains and getattr(gains[0], "columns", None) is not None:
        keys = from_pandas(gains[0], keys)[1]
        return [from_pandas(frame, keys)[0] for frame in gains], keys
    if not hasattr(gains, "iloc") or gains.ndim != 2 or gains.shape[0] != gains.shape[-1]:
        return gains, dict(keys)
    rows, columns = _labels(gains, "index"), _labels(gains, "columns")
    values = np.asarray(gains)
    if rows and columns and (order := column_order(rows, columns, _warn)):
        values = values[:, order]
    labels = columns if columns and (not rows or is_numbering(rows)) else rows
    if is_list(keys.get("names")):
        order = matching_order(labels or (), list(map(str, keys["names"])))
        return values[np.ix_(order, order)] if order else values, dict(keys)
    is_named = labels and len(set(labels)) == len(labels)
    return values, {**keys, "names": labels} if is_named else dict(keys)


def in_users_order(keys: Mapping[str, Any], shape: parsers.Shape) -> dict[str, Any]:
    """The keys, with each labelled value in the order of the users' names."""
    names = parsers.names(keys.get("names"), "names", shape)
    if keys.get("names") is None:
        listed = [_labels(v, "index") for v in keys.values() if getattr(v, "ndim", 0) == 1]
        words = [labels for labels in listed if labels and not "".join(labels).isdecimal()]
        if any(labels != words[0] and matching_order(labels, words[0]) for labels in words):
            raise InputError("two keys list their labels in different orders; give names as well")
    return {
        key: value if key in ("names", "state_probabilities") else by_label(value, key, names)
        for key, value in keys.items()
    }


def by_label(value: Any, label: str, names: Labels) -> Any:
    """A series, or a frame with a column for each user, in the users' order, in a budget too.

    Arrays and tensors come out in double precision, in which their ranges can be checked.
    """
    value = _in_order(without_tensors(value), label, names)
    is_narrow = isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.itemsize < 8
    return value.astype(np.float64) if is_narrow else value


def _in_order(value: Any, label: str, names: Labels) -> Any:
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        return [by_label(each, label, names) for each in value]
    if isinstance(value, Mapping) and "coefficients" in value:
        return {**value, "coefficients": by_label(value["coefficients"], label, names)}
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{entry(label, *np.argwhere(value.mask)[0])} is masked; give it a value")
    if not hasattr(value, "iloc"):
        return value
    is_wide = value.ndim == 2 and value.shape[1] == len(names)
    labels = _labels(value, "columns" if is_wide else "index")
    try:
        order = user_order(labels or (), names, lambda text: _warn(f"{label}: {text}"))
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return np.asarray(value).take(order, axis=int(is_wide)) if order else np.asarray(value)


def _labels(value: Any, axis: str) -> list[str] | None:
    """The labels along one axis, unless they are those that pandas gives by default."""
    index = getattr(value, axis) if hasattr(value, "iloc") else None
    if index is None or (getattr(index, "start", None), getattr(index, "step", None)) == (0, 1):
        return None
    return [str(label).strip() for label in index]


def _misplaced(labels: Labels, others: Labels) -> tuple[int, int] | None:
    """The two places of the first label that is also among the others, but elsewhere."""
    places = {label.casefold(): index for index, label in enumerate(others)}
    for index, label in enumerate(labels if len(places) == len(others) else ()):
        if (place := places.get(label.casefold(), index)) != index:
            return index, place
    return None


def _numbers(count: int, first: int) -> list[str]:
    return [str(first + index) for index in range(count)]


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)

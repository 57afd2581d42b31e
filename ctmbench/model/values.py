"""Turns what users pass into checked, read-only arrays, with errors that name the entry."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench.errors import InputError, suggest
from ctmbench.model.notation import entry
from ctmbench.model.tensors import without_tensors
from ctmbench.model.units import Dimension, parse_quantity

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
# NumPy takes a third longer over a call if it must first make an array of a number.
ZERO, ONE = np.zeros(()), np.ones(())


class Range(NamedTuple):
    """The values that a key may take. `holds` works on numbers and on arrays."""

    holds: Callable[[Any], Any]
    wording: str
    blank: float | None = None
    """What None stands for, where it is allowed."""


POSITIVE = Range(lambda v: (v > 0) & (v < math.inf), "positive and finite")
POSITIVE_OR_NONE = Range(lambda v: v > 0, "positive", math.inf)
NOT_NEGATIVE = Range(lambda v: (v >= 0) & (v < math.inf), "finite and not negative")
# Products of a few of these must neither overflow nor underflow, or proofs would be void.
MAGNITUDE = Range(lambda v: (v >= 1e-50) & (v <= 1e50), "positive, and between 1e-50 and 1e50")
MAGNITUDE_OR_NONE = Range(
    lambda v: (v == 0) | MAGNITUDE.holds(v), "0, or between 1e-50 and 1e50", 0.0
)
PROBABILITY = Range(lambda v: (v > 0) & (v < 1), "strictly between 0 and 1")
_LEVELS = {"power": "dBm", "ratio": "dB"}


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def brief(value: object) -> str:
    """A value short enough to quote in a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 40 else text[:37] + "..."


def is_list(value: object) -> bool:
    """Whether this holds several values rather than one."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def number(value: Any, label: str, allowed: Range, dimension: Dimension | None = None) -> float:
    """One number, which may be text with a unit."""
    if isinstance(value := without_tensors(value), np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, str):
        result = parse_quantity(value, dimension, label)
    elif value is None and allowed.blank is not None:
        result = allowed.blank
    elif isinstance(value, Real) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            raise InputError(f"{label} is too large for a floating-point number") from None
    else:
        raise InputError(f"{label} is {brief(value)}, which is not a number")
    if not allowed.holds(result):
        level = _LEVELS.get(dimension or "") if -300 < result <= -1 else None
        is_bare = not isinstance(value, str) or value.strip()[-1].isdigit()
        advice = f"; for a level, write {result:g}{level}" if level and is_bare else ""
        raise InputError(f"{label} is {result:.15g}; it must be {allowed.wording}{advice}")
    return result


def numbers(value: Any, label: str, allowed: Range, dimension: Dimension | None = None) -> Array:
    """A list of numbers. A row or a column of a matrix counts as one."""
    if not is_list(value):
        raise InputError(f"{label} is {brief(value)}; it must be a list of numbers")
    if hasattr(value, "ndim"):
        value = np.asarray(value)
        if value.size == max(value.shape):
            value = value.ravel()
        if value.ndim == 1 and value.dtype.kind in "fiu" and allowed.holds(value).all():
            return frozen(value.astype(np.float64))
    entries = [number(v, entry(label, i), allowed, dimension) for i, v in enumerate(value)]
    return frozen(np.array(entries, dtype=np.float64))


def per_user(
    value: Any, label: str, users: int, allowed: Range, dimension: Dimension | None = None
) -> Array:
    """One number for every user, from one number for all or one for each."""
    if not is_list(value):
        return _constant(users, number(value, label, allowed, dimension))
    result = numbers(value, label, allowed, dimension)
    if len(result) == 1:
        return _constant(users, float(result[0]))
    if len(result) != users:
        raise InputError(
            f"{label} has {len(result)} values for {users} users; give one, or one for each user"
        )
    return result


@lru_cache(maxsize=256)
def _constant(users: int, value: float) -> Array:
    """Problems share these, so a batch of them can see at a glance which keys do not vary."""
    return frozen(np.frombuffer(np.full(users, value + 0.0).tobytes()))


def coefficients(value: Any, label: str, users: int) -> Array:
    """Weights on the users. Some may be tiny or 0, but the largest sets the scale."""
    result = per_user(value, label, users, NOT_NEGATIVE)
    if (largest := result.max()) and not MAGNITUDE.holds(largest):
        raise InputError(f"the largest of {label} is {largest:g}; it must be {MAGNITUDE.wording}")
    return result


def choice(value: object, label: str, known: Sequence[str]) -> str:
    """One of a few words, in any letter case and with "_" or " " for "-"."""
    word = "-".join(str(value).lower().replace("_", " ").split())
    if word not in known:
        raise InputError(f"{label} is {brief(value)}; {suggest(word, known)}")
    return word


def known_keys(table: Any, label: str, known: Sequence[str]) -> dict[str, Any]:
    """A table with its keys in their usual spelling. An unknown or repeated key is an error."""
    if not isinstance(table, Mapping):
        raise InputError(f"{label} must be a table with the keys {', '.join(known)}")
    result = {}
    for spelled, value in table.items():
        key = "_".join(str(spelled).lower().replace("-", " ").split())
        if key not in known:
            raise InputError(f"{label} has the unknown key {brief(spelled)}; {suggest(key, known)}")
        if key in result:
            raise InputError(f"{label} has the key {key!r} twice; keep one")
        result[key] = value
    return result

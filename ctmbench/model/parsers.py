"""The parsers in the key table. Each takes a value, its key's name and the shape of the powers."""

import math
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.costs import Cost, CustomCost, fitting_cost
from ctmbench.model.fading import Fading
from ctmbench.model.notation import entry
from ctmbench.model.units import Dimension, split_density
from ctmbench.model.values import (
    MAGNITUDE,
    MAGNITUDE_OR_NONE,
    NOT_NEGATIVE,
    Array,
    Range,
    brief,
    choice,
    coefficients,
    frozen,
    is_list,
    number,
    numbers,
    per_user,
)

Shape = tuple[int, ...]

BANDWIDTH = 1e5
NAME = "problem"
OUTAGE = Range(
    lambda q: (q >= 1e-30) & (q <= 1 - 1e-9), "strictly between 0 and 1 (from 1e-30 to 1 − 1e-9)"
)
GAP = Range(lambda gap: (gap >= 1) & (gap <= 1e30), "at least 1, or 0dB, and at most 1e30", 1.0)
# At 0.5 the rate is Shannon's, so that stands for a user without short packets.
ERROR = Range(lambda e: (e > 0) & (e <= 0.5), "above 0 and at most 0.5", 0.5)
EFFICIENCY = Range(lambda e: (e >= 1e-30) & (e <= 1), "above 0 (from 1e-30) and at most 1", 1.0)
_DENSITIES: tuple[tuple[str, Range, Dimension], ...] = (
    ("noise", MAGNITUDE, "power"),
    ("min_rate", MAGNITUDE_OR_NONE, "rate"),
)
_CORRELATION = Range(lambda rho: 0 <= rho < 1, "at least 0 and below 1", 0.0)


class PerUser(NamedTuple):
    """One number for all users, or one for each."""

    allowed: Range
    dimension: Dimension | None = None
    relative: bool = False
    """Whether only the largest sets the scale, as with weights."""
    by_state: bool = False
    """Whether it may also be `[state][user]`."""
    optional: bool = False
    """Whether None stays None."""

    def __call__(self, value: Any, label: str, shape: Shape) -> Array | None:
        users = shape[-1]
        if value is None and self.optional:
            return None
        if self.relative:
            return coefficients(value, label, users)
        is_table = is_list(value) and len(value) > 0 and all(map(is_list, value))
        if self.by_state and len(shape) == 2 and is_table:
            if len(value) == 1:
                return self(value[0], label, (users,))
            if len(value) == shape[0]:
                rows = [self(row, entry(label, s), (users,)) for s, row in enumerate(value)]
                return frozen(np.array(rows))
            if len(value[0]) > 1:
                raise InputError(f"{label} has {len(value)} rows for {shape[0]} states")
        return per_user(value, label, users, self.allowed, self.dimension)


def with_noise_power(
    keys: dict[str, Any], shape: Shape, bandwidths: Array | None = None
) -> dict[str, Any]:
    """The keys, with "-174dBm/Hz" or "2bit/s/Hz" times the bandwidth, or each sample's."""
    for key, allowed, dimension in _DENSITIES:
        if not isinstance(value := keys.get(key), str | list | tuple):
            continue
        entries = [split_density(e) for e in ([value] if isinstance(value, str) else value)]
        is_density = [found for _, found in entries]
        if not any(is_density):
            continue
        amounts = per_user([amount for amount, _ in entries], key, shape[-1], allowed, dimension)
        if bandwidths is None:
            given = keys.get("bandwidth", BANDWIDTH)
            bandwidths = per_user(given, "bandwidth", shape[-1], MAGNITUDE, "frequency")
        keys = keys | {key: amounts * np.where(is_density, bandwidths, 1.0)}
    return keys


def text(value: Any, label: str, shape: Shape) -> str:
    """Anything, as text. None is the default name."""
    return NAME if value is None else str(value)


def switch(value: Any, label: str, shape: Shape) -> bool:
    """True or false, also as 1 or 0, or as text."""
    word = str(value).lower().removesuffix(".0")
    if word not in ("true", "1", "false", "0"):
        raise InputError(f"{label} is {brief(value)}; it must be true or false")
    return word in ("true", "1")


def one_of(*words: str) -> Callable[[Any, str, Shape], str]:
    """A parser for one of these words."""
    return lambda value, label, shape: choice(value, label, words)


def cost(value: Any, label: str, shape: Shape) -> Cost | CustomCost:
    """A named cost, or one written in Python."""
    return value if isinstance(value, CustomCost) else fitting_cost(value, label, shape[-1])


def law(value: Any, label: str, shape: Shape) -> Fading | None:
    """A fading law, or none."""
    return None if value is None else Fading(value, label)


def correlation(value: Any, label: str, shape: Shape) -> float:
    """A correlation coefficient."""
    return number(value, label, _CORRELATION)


def names(value: Any, label: str, shape: Shape) -> tuple[str, ...]:
    """A distinct name for each user. The default is their numbers."""
    users = shape[-1]
    if value is None:
        return _numbered(users)
    if not is_list(value) or len(value) != users:
        raise InputError(
            f"{label} is {brief(value)}; it must list one name for each of {users} users"
        )
    for index, name in enumerate(value):
        if not isinstance(name, str | int | float | np.number):
            raise InputError(f"{entry(label, index)} is {brief(name)}; a name is text or a number")
    found = tuple(map(str, value))
    name, count = Counter(found).most_common(1)[0]
    if count > 1:
        raise InputError(f"{label} holds {brief(name)} {count} times; give each user its own name")
    return found


@lru_cache(maxsize=16)
def _numbered(users: int) -> tuple[str, ...]:
    return tuple(map(str, range(users)))


def probabilities(value: Any, label: str, shape: Shape) -> Array | None:
    """One for each fading state, or none."""
    if value is None:
        return None
    found = numbers(value, label, NOT_NEGATIVE)
    if shape[:-1] != found.shape:
        raise InputError(
            f"{label} has {len(found)} values but gains has the shape "
            f"{(*shape, shape[-1])}; gains must be [state][receiver][transmitter]"
        )
    total = math.fsum(found)
    if abs(total - 1) > 1e-5:
        raise InputError(f"{label} sum to {total:g}; they must sum to 1")
    # Rounded decimals are rescaled, once: saving and loading again changes nothing.
    return found if abs(total - 1) < 1e-14 else frozen(found / total)

"""What the keys must satisfy together, for a problem to be convex and to have an optimum."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.keys import Keys
from ctmbench.model.values import Mask

# Under the dispersion awgn, the time is log-convex exactly if the squared backoff is at most this.
_GREATEST_SQUARED_BACKOFF = 1 / 6
_HOLDS = "circuit_power, min_power, min_sinr, min_rate or a time limit"


def check_conditions(keys: Keys) -> None:
    """For a problem, or a batch whose samples share their keys."""
    for broken, words in _conditions(keys):
        if broken.any():
            raise InputError(words(int(broken.argmax())))


def meets_conditions(batch: Keys) -> Any:
    """For each sample, or for all."""
    meets: Any = True
    for broken, _ in _conditions(batch):
        meets = meets & ~broken.any(axis=(1, 2))
    return meets


def _conditions(keys: Keys) -> Iterator[tuple[Mask, Callable[[int], str]]]:
    """The users that break each condition, and what to say of one."""
    if keys.error_probability is not None and keys.dispersion == "awgn":
        assert keys.backoffs is not None
        excess = keys.backoffs**2 / _GREATEST_SQUARED_BACKOFF
        yield (
            excess > 1,
            lambda user: (
                f"packet_bits of user {keys.names[user]} is {keys.packet_bits.flat[user]:g}, but "
                "at its error_probability the dispersion awgn is convex only from "
                f"{math.ceil((excess * keys.packet_bits).flat[user])} bits; "
                "give longer packets, or the dispersion gaussian"
            ),
        )
    if keys.cost.kind == "energy":
        yield (
            (keys.weights > 0) & ~_must_draw(keys),
            lambda user: (
                f"the energy of user {keys.names[user]} falls for ever as its power does, so there "
                f"is no optimum; give it {_HOLDS}"
            ),
        )
    if keys.cost.kind == "energy-efficiency":
        yield (
            ~np.any(_must_draw(keys), axis=-1, keepdims=True),
            lambda _: (
                "the energy efficiency rises for ever as the powers fall, so there is no optimum; "
                f"give some user {_HOLDS}"
            ),
        )


def _must_draw(keys: Keys) -> Mask:
    return (keys.circuit_power > 0) | (keys.min_power > 0) | keys.limited

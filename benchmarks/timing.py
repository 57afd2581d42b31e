"""What the benchmarks share: a timer, their networks, and the form of a result."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ctmbench import Problem, solve_stack
from ctmbench.scenarios.cellular import cellular_gains

Result = TypeVar("Result")


class Row(NamedTuple):
    """A median ratio, beside the target for it."""

    work: str
    against: str
    ratio: float
    target: str
    """Such as "2×", "at most 10×", or nothing."""


def timed(call: Callable[[], Result], budget: float = 0.1) -> tuple[float, Result]:
    """The median seconds of as many fresh calls as fit the budget, and the last result."""
    seconds: list[float] = []
    while sum(seconds) < budget:
        started = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - started)
    return median(seconds), result


def labelled(gains: np.ndarray, **keys: Any) -> tuple[np.ndarray, np.ndarray]:
    """A stack's statuses and powers, on one thread. Reading its arrays puts them together."""
    stack = solve_stack(gains, threads=1, **keys)
    return stack.status, stack.powers


def cellular(users: int, count: int, **keys: Any) -> list[Problem]:
    """Problems on the first few cellular networks of this size."""
    return [Problem(cellular_gains(users, 0, index), **keys) for index in range(count)]

"""Plain problems side by side, so that solver and referee can each take many in one call."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmbench.model.problem import Problem
from ctmbench.model.values import Array


def is_plain(problem: Problem) -> bool:
    """Whether this is the paper's basic problem: one known channel, a sum over all, and caps."""
    return (
        problem.cost == "sum"
        and problem.gains.ndim == 2
        and problem.fading is None
        and not problem.power_budgets
        and not np.count_nonzero(problem.timed)
        and np.count_nonzero(problem.needed) == problem.users
    )


class Stack(NamedTuple):
    """The arrays of plain problems of one size, with the problem as their first axis."""

    gains: Array
    noise: Array
    max_power: Array
    weights: Array
    packet_bits: Array
    bandwidth: Array

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "Stack":
        """Stacks the problems. A single one is not copied."""
        if len(problems) == 1:
            return cls(*[getattr(problems[0], key)[None] for key in cls._fields])
        return cls(*[np.array([getattr(each, key) for each in problems]) for key in cls._fields])

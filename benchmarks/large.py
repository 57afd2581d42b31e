"""Limits, `top` and Rayleigh fading on large cellular networks, against our own plain sum."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
from timing import Row, cellular, timed

import ctmbench
from ctmbench import Problem
from ctmbench.scenarios.binding import with_deadline
from ctmbench.scenarios.cellular import cellular_gains

USERS, NETWORKS = 2280, 3


def versions(plain: Problem, index: int) -> Iterator[tuple[str, int, Problem]]:
    """Each with the most times that it should take as long as the plain sum. The limits bind."""
    sites = [{"users": range(first, first + 3), "limit": 0.5} for first in range(0, USERS, 3)]
    top, means = f"top:{USERS // 10}", cellular_gains(USERS, 0, index, faded=False)
    yield "Deadlines", 10, with_deadline(plain, np.ones(USERS))
    yield "Site budgets", 10, plain.replace(power_budgets=sites)
    yield f"`{top}`", 10, plain.replace(cost=top)
    yield "Rayleigh", 15, Problem(means, fading="rayleigh", outage=0.1)


def seconds(problem: Problem) -> float:
    """Of `ctmbench.solve`, referee included."""
    taken, solution = timed(partial(ctmbench.solve, problem), 0.5)
    assert solution.status == "optimal", problem
    return taken


def rows() -> Iterator[Row]:
    """Our time as a multiple of the plain sum's, on the same network."""
    ratios = defaultdict(list)
    for index, plain in enumerate(cellular(USERS, NETWORKS)):
        for work, most, problem in versions(plain, index):
            ratios[work, most].append(seconds(problem) / seconds(plain))
    for (work, most), each in ratios.items():
        yield Row(f"{work}, {USERS:,} users", "Our own plain sum", median(each), f"at most {most}×")

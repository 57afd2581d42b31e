"""The referee's verdict on plain problems, many to each NumPy call.

This is `bound.cost_bound` for the sum, taken at the answer itself. It can only confirm that powers
are optimal; anything else is left to the general referee.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctmbench.model.problem import Problem
from ctmbench.model.stacks import Stack
from ctmbench.model.values import Array
from ctmbench.referee.bound import ROUNDING
from ctmbench.referee.links import known_links
from ctmbench.referee.solution import Solution

_BLANK = Solution(problem="", status="optimal", violation=0.0)


def confirm(
    problems: Sequence[Problem],
    stack: Stack,
    powers: Array,
    tolerance: float,
    iterations: Sequence[int | None],
    **report: Any,
) -> list[Solution | None]:
    """For each row of powers, its solution if it is proved optimal, and else None."""
    with np.errstate(all="ignore"):
        links = known_links(stack.gains, stack.noise, powers)
        sinr = links.snr * links.attenuation
        nats = np.log1p(sinr)
        rates = nats * stack.bandwidth / math.log(2)
        times = stack.packet_bits / rates
        parts = stack.weights * times
        costs = parts.sum(axis=1, keepdims=True)
        pulls = parts * sinr / ((1 + sinr) * nats)
        slopes = links.blame(pulls) - pulls
        # Further down than this, one user alone would double the cost.
        down = np.log(np.expm1(nats * parts / (2 * costs)) / links.snr)
        up = np.log(stack.max_power / powers)
        falls = np.minimum(slopes * down, slopes * up).sum(axis=1)
        # Zero, negative and excessive powers all fail here or make the fall NaN.
        within = up.min(axis=1) >= 0
        bounds = costs[:, 0] * (1 - ROUNDING) + falls
        gaps = (costs[:, 0] - bounds) / costs[:, 0]
        proved = within & (gaps > 0) & (gaps <= tolerance)
    columns = {
        "problem": [problem.name for problem in problems],
        "cost": costs[:, 0].tolist(),
        "lower_bound": bounds.tolist(),
        "gap": gaps.tolist(),
        "powers": powers,
        "sinr": sinr,
        "times": times,
        "rates": rates,
        "iterations": iterations,
    }
    report = vars(_BLANK) | report
    solutions: list[Solution | None] = []
    for optimal, row in zip(proved.tolist(), zip(*columns.values(), strict=True), strict=True):
        # A frozen dataclass's constructor would be the longest spell under the GIL.
        solution = object.__new__(Solution)
        solution.__dict__.update(report)
        solution.__dict__.update(zip(columns, row, strict=True))
        solutions.append(solution if optimal else None)
    return solutions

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


def confirm(
    problems: Sequence[Problem],
    stack: Stack,
    powers: Array,
    tolerance: float,
    reports: Sequence[dict[str, Any]],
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
    solutions: list[Solution | None] = []
    rows = zip(costs[:, 0].tolist(), falls.tolist(), within.tolist(), strict=True)
    for k, (cost, fall, feasible) in enumerate(rows):
        bound = cost + fall - ROUNDING * cost
        if not (feasible and 0 < cost - bound <= tolerance * cost < math.inf):
            solutions.append(None)
            continue
        solutions.append(
            Solution(
                problem=problems[k].name,
                status="optimal",
                cost=cost,
                lower_bound=bound,
                gap=(cost - bound) / cost,
                violation=0.0,
                powers=powers[k],
                sinr=sinr[k],
                times=times[k],
                rates=rates[k],
                **reports[k],
            )
        )
    return solutions

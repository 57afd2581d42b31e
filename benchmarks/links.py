"""Short packets against Shannon's rate, on the same networks."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
from timing import Row, cellular, labelled, timed

import ctmbench

_ALONE, _IN_A_STACK, _REPEATS = 20, 500, 5
_SHORT = {"error_probability": 1e-5}


def rows() -> Iterator[Row]:
    """Our time as a multiple of our own with Shannon's rate."""
    gains = np.array([problem.gains for problem in cellular(57, _IN_A_STACK)])
    for cost in ("sum", "max"):
        ratios = []
        for problem in cellular(57, _ALONE, cost=cost):
            seconds, solution = timed(partial(ctmbench.solve, problem.replace(**_SHORT)))
            assert solution.status == "optimal", problem
            ratios.append(seconds / timed(partial(ctmbench.solve, problem))[0])
        work, against = f"Short packets, `{cost}`, 57 users", "Our own time with Shannon's rate"
        yield Row(work, against, median(ratios), "at most 2×")
        shannon = partial(labelled, gains, cost=cost)
        short = partial(shannon, **_SHORT)
        assert set(short()[0]) == {"optimal"}
        found = median(timed(short)[0] / timed(shannon)[0] for _ in range(_REPEATS))
        yield Row(f"{work}, in a stack of {_IN_A_STACK}", against, found, "at most 2×")

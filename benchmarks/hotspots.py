"""What crowded links cost the iterative Newton systems."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import Row, timed

import ctmbench

_USERS, _HOTSPOTS = 2000, 20


def rows() -> Iterator[Row]:
    """Each ratio is the time for crowds with a spread of 20 m, over that with 500 m."""
    for work, slack in (("Hotspots", np.inf), ("Hotspots with deadlines", 1.05)):
        crowded, spread = (_seconds(spread, slack) for spread in (20, 500))
        yield Row(f"{work}, {_USERS:,} users", "The same links, spread out", crowded / spread, "")


def _seconds(spread: float, slack: float) -> float:
    """The deadlines are `slack` times the times at full power."""
    rng = np.random.default_rng(0)
    centres = rng.choice(rng.uniform(0, 2000, (_HOTSPOTS, 2)) @ [1, 1j], _USERS)
    senders = centres + spread * rng.normal(size=(_USERS, 2)) @ [1, 1j]
    receivers = senders + 2 * rng.normal(size=(_USERS, 2)) @ [1, 1j]
    problem = ctmbench.Problem(1e9 * np.maximum(abs(receivers[:, None] - senders), 1) ** -3.76)
    times = ctmbench.check(problem, np.ones(_USERS), prove=False).times
    assert times is not None
    seconds, solution = timed(partial(ctmbench.solve, problem.replace(max_time=slack * times)))
    assert solution.status == "optimal"
    return seconds

"""What the referee costs under fading."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

from timing import Row, timed

import ctmbench
from ctmbench import Problem
from ctmbench.backends.native import Native
from ctmbench.scenarios.cellular import CellularNetwork

_OUTAGE = 0.1


def rows() -> Iterator[Row]:
    """Each ratio is the time of `solve`, referee included, over the other's."""
    for label, law, most in (("Nakagami", "nakagami:2.5", 4), ("Log-normal", "lognormal:4", 2)):
        drops = (CellularNetwork().drop(0, index) for index in range(7))
        problems = (Problem(drop.mean_gains, fading=law, outage=_OUTAGE) for drop in drops)
        ratio = median(_slowdown(each, partial(Native().solve, each)) for each in problems)
        yield Row(f"{label}, 57 users", "`native` without the referee", ratio, f"at most {most}×")


def _slowdown(problem: Problem, other: Callable[[], object]) -> float:
    # This solve also makes the log-normal sample points, which later ones share.
    assert ctmbench.solve(problem).status == "optimal"
    return timed(partial(ctmbench.solve, problem), 0.5)[0] / timed(other, 0.5)[0]

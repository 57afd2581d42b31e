"""Stacks of small networks with limits, other costs and options, against their own plain sum."""

from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from timing import Row, labelled, timed

import ctmbench
from ctmbench.model.values import Array
from ctmbench.scenarios.cellular import cellular_gains

SAMPLES, USERS, _REPEATS = 5000, 10, 5


def versions(gains: Array) -> Iterator[tuple[str, int, dict[str, Any]]]:
    """Each with the most times that it should take as long as the plain sum. The limits bind."""
    plain, fairest = (ctmbench.solve_stack(gains, cost=cost) for cost in ("sum", "max"))

    def midway(field: str, worst: Any) -> Array:
        ends = (worst(getattr(each, field), axis=1, keepdims=True) for each in (plain, fairest))
        return sum(ends) / 2

    one_off = np.random.default_rng(0).integers(USERS, size=(SAMPLES, 1)) != np.arange(USERS)
    yield "SINR targets", 25, {"min_sinr": midway("sinr", np.min)}
    yield "Deadlines", 25, {"max_time": midway("times", np.max)}
    yield "A total power", 25, {"power_budgets": [{"users": range(USERS), "limit": 1}]}
    yield "Floors", 25, {"min_power": 0.2}
    yield "`top:3`", 25, {"cost": "top:3"}
    yield "Rayleigh", 25, {"fading": "rayleigh", "outage": 0.1}
    yield "Infeasible targets", 50, {"min_sinr": 2 * fairest.sinr.min(axis=1, keepdims=True)}
    yield "A weight of 0", 2, {"weights": [0] + [1] * (USERS - 1)}
    yield "A weight of 0 for any one user", 2, {"weights": one_off * 1.0}
    yield "`max_iterations`", 2, {"options": {"max_iterations": 100}}


def rows() -> Iterator[Row]:
    """Our time as a multiple of the plain sum's, on the same networks."""
    gains = np.array([cellular_gains(USERS, 0, index) for index in range(SAMPLES)])
    plain = partial(labelled, gains)
    for work, most, keys in versions(gains):
        ours = partial(labelled, gains, **keys)
        assert set(ours()[0]) == {"infeasible" if "Infeasible" in work else "optimal"}, work
        found = median(timed(ours)[0] / timed(plain)[0] for _ in range(_REPEATS))
        label = f"{work}, {SAMPLES:,} networks of {USERS} users"
        yield Row(label, "Our own plain sum", found, f"at most {most}×")

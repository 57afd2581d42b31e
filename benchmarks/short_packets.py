"""Short packets and energy at 57 users, against the same networks at Shannon's rate."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from timing import Row, cellular, labelled, timed

from ctmbench import Problem, solve

USERS, SAMPLES, _ALONE, _REPEATS = 57, 200, 10, 5
_SHORT = {"error_probability": 1e-5}
_UNEVEN = {"packet_bits": 50 * np.random.default_rng(0).integers(1, 9, USERS)}
_DRAW = {"cost": "energy", "circuit_power": 0.05, "amplifier_efficiency": 0.35}


def _each(problems: list[Problem]) -> tuple[list[str]]:
    return ([solve(problem).status for problem in problems],)


def _ratio(ours: Callable[[], Any], plain: Callable[[], Any]) -> float:
    assert set(ours()[0]) == {"optimal"}
    return median(timed(ours, 0.05)[0] / timed(plain, 0.05)[0] for _ in range(_REPEATS))


def rows() -> Iterator[Row]:
    """Our time as a multiple of that for the plain problem."""
    gains = np.array([problem.gains for problem in cellular(USERS, SAMPLES)])
    versions: list[tuple[str, dict[str, Any], dict[str, Any], str]] = [
        ("`sum` with short packets", {"cost": "sum"}, _SHORT, "at most 2×"),
        ("`max` with short packets", {"cost": "max"}, _SHORT, "at most 2×"),
        ("`max` with uneven short packets", {"cost": "max"} | _UNEVEN, _SHORT, "at most 2×"),
        ("`energy`", {"cost": "sum"}, _DRAW, ""),
    ]
    for work, plain, more, target in versions:
        against, both = f"Our own `{plain['cost']}` at Shannon's rate", (plain | more, plain)
        alone = (partial(_each, [Problem(g, **keys) for g in gains[:_ALONE]]) for keys in both)
        yield Row(f"{work}, {USERS} users", against, _ratio(*alone), target)
        stacks = (partial(labelled, gains, **keys) for keys in both)
        yield Row(f"{work}, {SAMPLES} networks of {USERS} users", against, _ratio(*stacks), target)

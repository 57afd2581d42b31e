"""Hostile hints, to find what makes the referee prove something false."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.random import Generator
from support import prove

from ctmbench.model.problem import Problem
from ctmbench.referee.hint import Hint

_PARTS = [part.name for part in fields(Hint) if part.name != "infeasible"]
_JUNK = [0.0, -0.0, -1.0, np.nan, np.inf, 5e-324, 1e-310, 1e308]


def false_proofs(
    problem: Problem, good: Hint, cost: float, rng: Generator, count: int
) -> Iterator[str]:
    """Tries hints that are this one spoilt, on a problem whose limits can be met at this cost."""
    for _ in range(count):
        parts = {part: _spoilt(rng, _plausible(problem, good, part)) for part in _PARTS}
        for infeasible in (False, True):
            proof = prove(problem, hint := Hint(**parts, infeasible=infeasible))
            if proof.conflict or not proof.lower_bound <= cost:
                yield f"{hint} proves {proof}, though a cost of {cost} can be had"


def _plausible(problem: Problem, good: Hint, part: str) -> Any:
    if (values := getattr(good, part)) is not None:
        return values
    return np.ones(problem.shape if part in ("min_sinr", "min_rate") else problem.users)


def _spoilt(rng: Generator, values: Any) -> Any:
    values, way = np.array(values), rng.integers(12)
    some = rng.random(values.shape) < rng.choice([0.1, 0.5, 1])
    with np.errstate(all="ignore"):
        if way < 2:
            values *= np.exp(rng.choice([1e-8, 1e-2, 3]) * rng.normal(size=values.shape))
        elif way < 4:
            values[some] = 10 ** rng.uniform(-323, 308, some.sum())
        elif way < 6:
            values[some] *= 10 ** rng.uniform(*rng.choice([(-323, -290), (-300, 300), (-30, 30)]))
        elif way == 6:
            values[some] = rng.choice(_JUNK)
        elif way == 7 and rng.random() < 0.3:
            return (None, values.ravel()[1:], values[None], values.sum())[rng.integers(4)]
    return values

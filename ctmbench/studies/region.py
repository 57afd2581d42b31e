"""The completion-time region of two users, and with it their rate region."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.errors import InputError
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.scenarios.settings import whole
from ctmbench.solving.single import BackendChoice
from ctmbench.studies.ledger import Feasible, Ledger

# Times that differ by less than this fraction are one time, at the referee's tolerance.
_SAME = 1e-5


@dataclass(frozen=True, eq=False)
class Region:
    """The best pairs of times, from the first user's shortest time to the second's.

    The region holds every pair that is no shorter than one of these and keeps the time limits.

    Attributes
    ----------
    problem
        The problem whose region it is.
    times : [point][user], seconds
        Means under fading states, and infinite for a user who is off.
    powers : [point][user], or [point][state][user]
        In the unit of max_power.
    gaps : [point]
        The referee's gap for the weighted sum of times that the point minimises.

    Examples
    --------
    >>> region = ctmbench.trace_region(ctmbench.Problem([[3, 1], [1, 3]], bandwidth=1), points=5)
    >>> region.rates[0].round(3)
    array([2., 0.])
    """

    problem: Problem
    times: Array
    powers: Array
    gaps: Array

    def __repr__(self) -> str:
        size = f"{len(self.times)} points, worst gap {self.gaps.max():.2g}"
        return f"<Region of {self.problem!r}: {size}>"

    @property
    def rates(self) -> Array:
        """Packet lengths over `times`, in bits per second."""
        return self.problem.packet_bits / self.times


class _Point(NamedTuple):
    weights: Array
    found: Feasible


def trace_region(
    problem: Problem, points: int = 100, backend: BackendChoice = DEFAULT_BACKEND
) -> Region:
    """Traces the boundary of two users' region of times, by minimising weighted sums of them.

    Parameters
    ----------
    problem : Problem
        Of two users. Its channel and limits hold, and its cost and weights play no part.
    points : int
        The most solves to make, from 3 to 2,000.
    backend
        As for `solve`.

    Returns
    -------
    Region

    Raises
    ------
    InputError
        If the limits cannot be met. It is a `BackendError` if the backend fails.

    Examples
    --------
    >>> ctmbench.trace_region(ctmbench.Problem([[4, 1], [2, 5]]), points=9).times.shape[1]
    2
    """
    return traced_region(problem, whole(points, "points", 3, 2000), Ledger(backend))


def traced_region(problem: Problem, points: int, ledger: Ledger) -> Region:
    """`trace_region`, with its solves entered in a ledger."""
    if problem.users != 2:
        raise InputError(f"a region needs exactly 2 users, but {problem.name} has {problem.users}")

    def minimise(weights: Array) -> _Point:
        weights = weights / weights.max()
        return _Point(weights, ledger.solve(problem.replace(cost="sum", weights=weights)))

    first, last = map(minimise, np.eye(2))
    shortest = np.array([first.found.mean_times[0], last.found.mean_times[1]])
    boundary = [first, minimise(1 / shortest), last]
    lengths = [_length(a, b, shortest) for a, b in pairwise(boundary)]
    for _ in range(points - 3):
        k = int(np.argmax(lengths))
        if lengths[k] == 0:
            break
        left, right = boundary[k : k + 2]
        middle = minimise(_weights_between(left, right))
        boundary.insert(k + 1, middle)
        lengths[k : k + 1] = _length(left, middle, shortest), _length(middle, right, shortest)
        bounded = np.isfinite([left.found.mean_times, right.found.mean_times]).all()
        if bounded and (_coincide(middle, left) or _coincide(middle, right)):
            # The chord's own normal found nothing beyond its ends, so it is the boundary.
            lengths[k : k + 2] = 0, 0

    distinct = [first.found] + [b.found for a, b in pairwise(boundary) if not _coincide(a, b)]
    return Region(
        problem,
        np.array([point.mean_times for point in distinct]),
        np.array([point.powers for point in distinct]),
        np.array([point.solution.gap for point in distinct], dtype=float),
    )


def _coincide(one: _Point, other: _Point) -> bool:
    return np.allclose(one.found.mean_times, other.found.mean_times, rtol=_SAME, atol=0)


def _length(left: _Point, right: _Point, shortest: Array) -> float:
    """How far apart two points look in the worse of the two plots, or 0 if nothing lies between."""
    a, b = left.found.mean_times, right.found.mean_times
    if not (a[0] * (1 + _SAME) < b[0] and b[1] * (1 + _SAME) < a[1]):
        return 0.0
    in_rates = math.dist(shortest / a, shortest / b)
    ratio = max(a[1] / b[1], b[0] / a[0])
    return max(in_rates, math.log(ratio) / 5) if ratio < math.inf else in_rates


def _weights_between(left: _Point, right: _Point) -> Array:
    """The normal of the chord. Toward a user who is off, a step toward that end's weights."""
    across, down = abs(right.found.mean_times - left.found.mean_times)
    if down == math.inf:
        return right.weights * [4, 1]
    if across == math.inf:
        return left.weights * [1, 4]
    return np.array([down, across])

"""The user's time, referee included, against the bare method that a specialist would write."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import median

import numpy as np
import reference
from timing import Row, cellular, labelled, timed

import ctmbench
from ctmbench import Problem
from ctmbench.backends.discovery import create_backend
from ctmbench.model.values import Array
from ctmbench.scenarios.cellular import cellular_gains

Rival = Callable[[Problem], Array]
# By users: how many networks a median is over.
_NETWORKS = {57: 20, 1140: 5, 2280: 5}
_STACK, _REPEATS = (5000, 10), 9


def ratio(problems: Sequence[Problem], *rivals: Rival) -> float:
    """Of the fastest rival whose powers are optimal. Where none's are, of the fastest."""
    ratios = []
    for problem in problems:
        runs = [timed(partial(rival, problem)) for rival in rivals]
        ours, solution = timed(partial(ctmbench.solve, problem))
        assert solution.status == "optimal", problem
        right = [run for run in runs if ctmbench.check(problem, run[1]).status == "optimal"]
        ratios.append(min(seconds for seconds, _ in right or runs) / ours)
    return median(ratios)


def max_min() -> Iterator[Row]:
    """Against the backend `perron`."""
    solver = create_backend("perron")

    def perron(problem: Problem) -> Array:
        return np.asarray(solver.solve(solver.prepare(problem)).powers)

    for users, count in _NETWORKS.items():
        method, target = ("Inverse iteration", "1.5×") if users == 57 else ("Arnoldi", "1×")
        for cost in ("max", "max-min-sinr"):
            problems = cellular(users, count, cost=cost)
            yield Row(f"`{cost}`, {users:,} users", method, ratio(problems, perron), target)


def least_power() -> Iterator[Row]:
    """Every user's target is half the max-min SINR."""
    for users, target in ((57, ""), (2280, "1×")):
        problems = [
            each.replace(cost="power", min_sinr=0.5 * ctmbench.solve(each).utility)
            for each in cellular(users, _NETWORKS[users], cost="max-min-sinr")
        ]
        found = ratio(problems, reference.least_powers)
        yield Row(f"`power`, {users:,} users", "`numpy.linalg.solve`", found, target)


def smooth() -> Iterator[Row]:
    """The sum of times, and the geometric means."""
    for users, count, rival, name, target in (
        (57, 20, reference.fixed_point, "The fixed point", "8×"),
        (57, 20, reference.lbfgsb, "L-BFGS-B", "15×"),
        (2000, 3, reference.lbfgsb, "L-BFGS-B", "5×"),
    ):
        yield Row(f"`sum`, {users:,} users", name, ratio(cellular(users, count), rival), target)
    for users, target in ((57, "3×"), (2280, "1.5×")):
        for cost in ("product-sinr", "proportional-fair"):
            problems = cellular(users, _NETWORKS[users], cost=cost)
            found = ratio(problems, reference.fixed_point, reference.lbfgsb)
            yield Row(f"`{cost}`, {users:,} users", "The faster of those two", found, target)


def stacks() -> Iterator[Row]:
    """Many small networks, on one thread and on two."""
    samples, users = _STACK
    gains = np.array([cellular_gains(users, 0, index) for index in range(samples)])
    for cost, rival, name, target in (
        ("max", reference.inverse_iteration_stack, "Inverse iteration", "2×"),
        ("max-min-sinr", reference.inverse_iteration_stack, "Inverse iteration", "2×"),
        ("sum", reference.fixed_point_stack, "The fixed point", "8×"),
    ):
        ours = partial(labelled, gains, cost=cost)
        assert set(ours()[0]) == {"optimal"}
        found = median(timed(partial(rival, gains))[0] / timed(ours)[0] for _ in range(_REPEATS))
        work = f"`{cost}`, {samples:,} networks of {users} users"
        yield Row(work, f"{name}, vectorised", found, target)
    larger = np.array([problem.gains for problem in cellular(57, 500)])
    for stack in (gains, np.tile(gains, (20, 1, 1)), np.tile(larger, (10, 1, 1))):
        work = f"`sum`, {len(stack):,} networks of {stack.shape[-1]} users, two threads"
        yield Row(work, "One thread", _two_threads(partial(ctmbench.solve_stack, stack)), "1.7×")
    many = partial(ctmbench.solve_many, cellular(57, 500))
    work = "`solve_many`, 500 networks of 57 users, two threads"
    yield Row(work, "One thread", _two_threads(many), "1.6×")


def _two_threads(call: Callable[..., Sequence[ctmbench.Solution]]) -> float:
    ratios = []
    for _ in range(_REPEATS):
        (one, first), (two, second) = (timed(partial(call, threads=k)) for k in (1, 2))
        ratios.append(one / two)
    assert all(np.array_equal(a.powers, b.powers) for a, b in zip(first, second, strict=True))
    return median(ratios)

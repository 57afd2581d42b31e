"""Limits that are sure to be feasible, and sure to bind."""

from typing import Any

import numpy as np

from ctmbench.model.costs import Cost
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.solving.single import solve


def least_cost(problem: Problem) -> float:
    """The optimal cost."""
    return _optimum(problem)[0]


def binding_limit(problem: Problem, coefficients: Array, cost: str) -> float:
    """A limit on a cost of coefficients × mean times, for a problem without time limits.

    It lies about midway between the least that this cost can be and its value at the problem's
    optimum. It has as few digits as that allows, so the solver's last bits do not reach it.
    """
    slack = Cost(cost).value(coefficients * _optimum(problem)[1])
    tight = least_cost(problem.replace(weights=coefficients, cost=cost, expectation="cost-of-mean"))
    middle = (tight + slack) / 2
    roundings = (rounded(middle, digits) for digits in range(1, 17))
    return next((r for r in roundings if abs(r - middle) <= (slack - tight) / 4), middle)


def with_deadline(problem: Problem, users: Array) -> Problem:
    """The problem with one binding deadline for the users marked 1."""
    return problem.replace(max_time=np.where(users, binding_limit(problem, users, "max"), np.inf))


def with_time_budget(problem: Problem, coefficients: Array, cost: str) -> Problem:
    """The problem with a binding time budget."""
    limit = binding_limit(problem, coefficients, cost)
    budget: dict[str, Any] = {"coefficients": coefficients, "cost": cost, "limit": limit}
    return problem.replace(time_budgets=[budget])


def with_sinr_target(problem: Problem) -> Problem:
    """The problem with one SINR target for all, about 1 dB below the best that all can have."""
    best = 1 / least_cost(problem.replace(cost="max-min-sinr", weights=1))
    return problem.replace(min_sinr=rounded(0.8 * best, 2))


def with_rate_floor(problem: Problem) -> Problem:
    """The problem with one rate floor for all, about a fifth below the best that all can have."""
    best = 1 / least_cost(problem.replace(cost="max", weights=1 / problem.packet_bits))
    return problem.replace(min_rate=rounded(0.8 * best, 2))


def rounded(value: float, digits: int) -> float:
    """A number cut to this many significant digits."""
    return float(f"{value:.{digits}g}")


def _optimum(problem: Problem) -> tuple[float, Array]:
    """The optimal cost and mean times."""
    solution = solve(problem)
    if solution.status != "optimal" or solution.cost is None or solution.times is None:
        raise RuntimeError(f"cannot set the limits of {problem.name}: {solution.message}")
    weights = problem.state_probabilities
    return solution.cost, solution.times if weights is None else weights @ solution.times

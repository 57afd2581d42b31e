"""The exponential-cone model: a geometric program in the log powers.

Every quantity is a logarithm, the objective included, so the model has no units and a solver's
absolute tolerances are relative ones on times and powers.
"""

import math
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ctmbench import ScaledProblem
from ctmbench_cvxpy.channel import log_rates, log_sinr
from ctmbench_cvxpy.cones import (
    Array,
    Constraints,
    Indices,
    exponential_sums,
    exponentials_below,
    group_sums,
)


@dataclass(frozen=True)
class ConicModel:
    """A CVXPY problem, and its variable ln p, flat over states and users."""

    problem: cp.Problem
    log_powers: cp.Variable


def build(scaled: ScaledProblem, accuracy: float, balance: float = 0.0) -> ConicModel:
    """The model, whose times are right to the relative `accuracy`.

    Each link's cone is measured in its share of the interference, to the power `balance`. The
    optimum is the same for any value, but a solver that stalls with one may get there with another.
    """
    states, users = scaled.direct.shape
    constraints: Constraints = []
    log_powers = cp.Variable(states * users)
    _limit_powers(scaled, log_powers, constraints)
    sinr = log_sinr(scaled, log_powers, constraints, accuracy, balance)
    rates = log_rates(scaled, sinr, constraints, accuracy)
    log_times = np.tile(np.log(scaled.time_constants), states) - rates

    timed = np.isfinite(scaled.max_time)
    per_state = scaled.mean_of_cost or scaled.cost == "sum"
    mean_times = log_times
    if states > 1:
        # A mean that nothing bounds from above would leave the model without a central path.
        wanted = timed | (scaled.weights > 0) & (not per_state)
        for budget in scaled.time_budgets:
            wanted |= budget.coefficients > 0
        mean_times = _log_means(scaled, log_times, np.flatnonzero(wanted), constraints)
    if timed.any():
        constraints.append(mean_times[timed] <= np.log(scaled.max_time[timed]))
    for budget in scaled.time_budgets:
        shares = budget.coefficients[None] / budget.limit
        _bound_cost(budget.cost, shares, mean_times, np.zeros(1), constraints)

    # In units of the cost without interference, so that the objective is of order 1.
    alone = scaled.probabilities @ (scaled.time_constants / np.log1p(scaled.direct))
    weights = scaled.weights[None] / ((scaled.weights * alone).max() or 1.0)
    log_cost = cp.Variable(1)
    if not weights.any():
        constraints.append(log_cost == 0)
    elif scaled.cost == "sum":
        weights = (scaled.probabilities[:, None] * weights).reshape(1, -1)
        _bound_cost(scaled.cost, weights, log_times, log_cost, constraints)
    elif per_state:
        levels = cp.Variable(states)
        _bound_cost(scaled.cost, weights.repeat(states, axis=0), log_times, levels, constraints)
        terms = levels + np.log(scaled.probabilities) - log_cost
        constraints.append(exponential_sums(terms, np.zeros(states, int), constraints) <= 1)
    else:
        _bound_cost(scaled.cost, weights, mean_times, log_cost, constraints)
    return ConicModel(cp.Problem(cp.Minimize(log_cost[0]), constraints), log_powers)


def _limit_powers(scaled: ScaledProblem, log_powers: cp.Variable, constraints: Constraints) -> None:
    states, users = scaled.direct.shape
    if scaled.average_power:
        rows = sparse.kron(
            scaled.probabilities[None], np.vstack([np.eye(users), scaled.power_budgets])
        )
    else:
        constraints.append(log_powers <= 0)
        rows = sparse.kron(sparse.eye_array(states), scaled.power_budgets)
    row, column, share = sparse.find(rows)
    if len(row):
        terms = log_powers[column] + np.log(share)
        constraints.append(exponential_sums(terms, row, constraints) <= 1)


def _log_means(
    scaled: ScaledProblem,
    log_times: cp.Expression,
    wanted: Indices,
    constraints: Constraints,
) -> cp.Expression:
    """Upper bounds on the log mean times, `[user]`. Only the `wanted` entries mean anything."""
    states, users = scaled.direct.shape
    if not len(wanted):
        return cp.Constant(np.zeros(users))
    means = cp.Variable(len(wanted))
    state, entry = np.divmod(np.arange(states * len(wanted)), len(wanted))
    terms = log_times[state * users + wanted[entry]] + np.log(scaled.probabilities[state])
    constraints.append(exponential_sums(terms - means[entry], entry, constraints) <= 1)
    return sparse.eye_array(users, format="csc")[:, wanted] @ means


def _bound_cost(
    cost: Any,
    weights: Array,
    log_times: cp.Expression,
    levels: cp.Variable | Array,
    constraints: Constraints,
) -> None:
    """Says that the cost of each row of weights × times is at most the exponential of its level."""
    row, column = np.nonzero(weights)
    terms = log_times[row * weights.shape[1] + column] + np.log(weights[row, column]) - levels[row]
    if cost.kind == "max":
        constraints.append(terms <= 0)
    elif cost.kind == "top":
        # The r largest sum to at most 1 if some threshold, times r, and the excesses over it do.
        threshold = cp.Variable(len(weights))
        excess = cp.Variable(len(row), nonneg=True)
        totals = group_sums(row, np.ones(len(row))) @ excess
        constraints += [
            exponentials_below(terms + math.log(cost.order), threshold[row] + excess),
            threshold + totals / cost.order <= 1,
        ]
    else:
        constraints.append(exponential_sums(cost.order * terms, row, constraints) <= 1)

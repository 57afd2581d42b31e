"""The exponential-cone model: a geometric program in the log powers.

Every quantity is a logarithm, the objective included, so the model has no units and a solver's
absolute tolerances are relative ones on times and powers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ctmbench import ScaledProblem, SmoothProgram
from ctmbench_cvxpy.channel import log_rates, log_sinr
from ctmbench_cvxpy.cones import (
    Array,
    Constraints,
    Indices,
    Mask,
    exponential_sums,
    exponentials_below,
    group_sums,
)


@dataclass(frozen=True)
class ConicModel:
    """A CVXPY problem, and the variable whose value gives the powers."""

    problem: cp.Problem
    variable: cp.Variable
    powers: Callable[[Array], Array]


def build(scaled: ScaledProblem, accuracy: float, balance: float = 0.0) -> ConicModel:
    """The model, whose times are right to the relative `accuracy`.

    Each link's cone is measured in its share of the interference, to the power `balance`. The
    optimum is the same for any value, but a solver that stalls with one may get there with another.
    """
    if scaled.cost == "power":
        program = SmoothProgram(scaled.problem, allow_linear=True)
        if program.is_linear:
            return _linear_model(program)
    constraints: Constraints = []
    log_powers = cp.Variable(scaled.direct.size)
    _limit_powers(scaled, log_powers, constraints)
    logs = _log_quantities(scaled, log_powers, constraints, accuracy, balance)

    cost, states, timed = scaled.cost, len(scaled.states), scaled.problem.timed[scaled.users]
    per_state = scaled.mean_of_cost or cost.aggregate == "sum"
    wanted = {quantity: timed & (quantity == "time") for quantity in logs}
    quantity = "time" if cost.quantity in ("inverse_rate", "energy") else cost.quantity
    wanted[quantity] = wanted[quantity] | (scaled.weights > 0) & (not per_state)
    means = {key: _log_means(scaled, logs[key], wanted[key], constraints) for key in logs}
    if (due := np.isfinite(scaled.max_time)).any():
        constraints.append(means["time"][due] <= np.log(scaled.max_time[due]))
    for budget in scaled.time_budgets:
        shares = budget.coefficients[None] / budget.limit
        _bound_cost(budget.cost, shares, means["time"], np.zeros(1), constraints)
    if scaled.min_sinr is not None:
        targets = np.tile(scaled.min_sinr, states)
        constraints.append(logs["inverse_sinr"][targets > 0] <= -np.log(targets[targets > 0]))
    if scaled.min_rate is not None:
        urgency = np.tile(scaled.min_rate / scaled.problem.packet_bits[scaled.users], states)
        constraints.append(logs["time"][urgency > 0] <= -np.log(urgency[urgency > 0]))

    log_cost = cp.Variable(1)
    if scaled.weights.any() and cost.quantity == "energy":
        _bound_energy(scaled, logs["time"], log_powers, log_cost, constraints)
    elif scaled.weights.any():
        _bound_objective(scaled, (logs if per_state else means)[quantity], log_cost, constraints)
    else:
        constraints.append(log_cost == 0)
    return ConicModel(cp.Problem(cp.Minimize(log_cost[0]), constraints), log_powers, scaled.powers)


def _bound_objective(
    scaled: ScaledProblem, logs: cp.Expression, log_cost: cp.Variable, constraints: Constraints
) -> None:
    """In units of a typical term without interference, so that `log_cost` is of order 1."""
    cost, weights, states = scaled.cost, scaled.weights, len(scaled.states)
    alone = _times_alone(scaled)
    if cost.quantity == "inverse_sinr":
        alone = scaled.probabilities @ (1 / scaled.direct)
    elif cost.quantity == "power":
        weights, alone = weights * scaled.cost_factors, np.ones(1)
    if cost.aggregate == "geometric_mean":
        logs = logs - weights @ np.log(alone) / weights.sum()
    rows = weights[None] / (weights * alone).max()
    if cost.aggregate == "sum":
        _bound_cost(cost, np.kron(scaled.probabilities, rows), logs, log_cost, constraints)
    elif scaled.mean_of_cost:
        levels = cp.Variable(states)
        _bound_cost(cost, rows.repeat(states, axis=0), logs, levels, constraints)
        terms = levels + np.log(scaled.probabilities) - log_cost
        constraints.append(exponential_sums(terms, np.zeros(states, int), constraints) <= 1)
    else:
        _bound_cost(cost, rows, logs, log_cost, constraints)


def _bound_energy(
    scaled: ScaledProblem,
    times: cp.Expression,
    log_powers: cp.Variable,
    log_cost: cp.Variable,
    constraints: Constraints,
) -> None:
    """A sum with two terms for each link: the amplifier's energy, and the circuit's."""
    draws = scaled.weights * np.array([scaled.amplifier_power, scaled.circuit_power])
    draws /= (draws * _times_alone(scaled)).max()
    weights = (draws[:, None] * scaled.probabilities[:, None]).reshape(1, -1)
    _bound_cost(scaled.cost, weights, cp.hstack([times + log_powers, times]), log_cost, constraints)


def _times_alone(scaled: ScaledProblem) -> Array:
    gaps = scaled.problem.sinr_gap[scaled.users]
    return scaled.probabilities @ (scaled.time_constants / np.log1p(scaled.direct / gaps))


def _linear_model(program: SmoothProgram) -> ConicModel:
    """The least power on a known channel."""
    variable, origin = cp.Variable(len(program.start)), np.zeros(len(program.start))
    constraints = [variable >= program.lower]
    if (capped := np.isfinite(program.upper)).any():
        constraints.append(cp.multiply(1 / program.upper[capped], variable[capped]) <= 1)
    if program.constraint_count:
        rows = sparse.csr_array(program.jacobian(origin))
        constraints.append(rows @ variable <= -program.constraints(origin))
    cost = cp.Minimize(program.gradient(origin) @ variable)
    return ConicModel(cp.Problem(cost, constraints), variable, program.powers)


def _log_quantities(
    scaled: ScaledProblem,
    log_powers: cp.Variable,
    constraints: Constraints,
    accuracy: float,
    balance: float,
) -> dict[str, cp.Expression]:
    """Upper bounds, flat over states and users, and 0 where neither cost nor limit reads them.

    A bound that nothing holds down would leave the model without a central path.
    """
    problem, states, size = scaled.problem, len(scaled.states), scaled.direct.size
    logs: dict[str, cp.Expression] = dict.fromkeys(
        ("time", "inverse_sinr"), cp.Constant(np.zeros(size))
    )
    if len(links := np.flatnonzero(np.tile(problem.served[scaled.users], states))):
        sinr = log_sinr(scaled, log_powers, links, constraints, accuracy, balance)
        sinr = _placed(sinr, links, size)
        logs["inverse_sinr"] = -sinr
    rated = (problem.timed | (problem.min_rate > 0))[scaled.users]
    if scaled.cost.quantity in ("time", "inverse_rate", "energy"):
        rated = rated | (scaled.weights > 0)
    if len(links := np.flatnonzero(np.tile(rated, states))):
        rates = log_rates(scaled, sinr[links], links, constraints, accuracy)
        logs["time"] = np.tile(np.log(scaled.time_constants), states) - _placed(rates, links, size)
    return logs | {"power": log_powers}


def _placed(values: cp.Expression, places: Indices, size: int) -> cp.Expression:
    if len(places) == size:
        return values
    return sparse.eye_array(size, format="csc")[:, places] @ values


def _limit_powers(scaled: ScaledProblem, log_powers: cp.Variable, constraints: Constraints) -> None:
    states, users = scaled.direct.shape
    if scaled.average_power:
        rows = sparse.kron(
            scaled.probabilities[None], np.vstack([np.eye(users), scaled.power_budgets])
        )
    else:
        constraints.append(log_powers <= 0)
        rows = sparse.kron(sparse.eye_array(states), scaled.power_budgets)
    if scaled.min_power is not None:
        floors = np.tile(scaled.min_power, states)
        constraints.append(log_powers[floors > 0] >= np.log(floors[floors > 0]))
    row, column, share = sparse.find(rows)
    if len(row):
        terms = log_powers[column] + np.log(share)
        constraints.append(exponential_sums(terms, row, constraints) <= 1)


def _log_means(
    scaled: ScaledProblem,
    logs: cp.Expression,
    chosen: Mask,
    constraints: Constraints,
) -> cp.Expression:
    """Upper bounds on the log means, `[user]`. Only the `chosen` entries mean anything."""
    states, users = scaled.direct.shape
    if states == 1 or not len(wanted := np.flatnonzero(chosen)):
        return logs[:users]
    means = cp.Variable(len(wanted))
    state, entry = np.divmod(np.arange(states * len(wanted)), len(wanted))
    terms = logs[state * users + wanted[entry]] + np.log(scaled.probabilities[state])
    constraints.append(exponential_sums(terms - means[entry], entry, constraints) <= 1)
    return _placed(means, wanted, users)


def _bound_cost(
    cost: Any,
    weights: Array,
    logs: cp.Expression,
    levels: cp.Expression | Array,
    constraints: Constraints,
) -> None:
    """Says that the log cost of each row of weights and logs is at most its level."""
    row, column = np.nonzero(weights)
    chosen = logs[row * weights.shape[1] + column]
    if cost.aggregate == "geometric_mean":
        exponents = (weights / weights.sum(axis=1, keepdims=True))[row, column]
        constraints.append(group_sums(row, exponents) @ chosen <= levels)
        return
    terms = chosen + np.log(weights[row, column]) - levels[row]
    if cost.aggregate == "max":
        constraints.append(terms <= 0)
    elif cost.aggregate == "top":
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

"""The Pyomo model. Powers, times and the cost are all logarithms, so it has no units."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ctmbench import ScaledProblem
from ctmbench_pyomo.channel import Array, add_channel


def build(scaled: ScaledProblem, powers: Array | None = None) -> Any:
    """The model, with `log_power[state, user]`, which starts at these powers or at the caps."""
    start, caps = np.zeros_like(scaled.direct), scaled.max_log_powers
    if powers is not None:
        start = np.minimum(np.nan_to_num(scaled.log_powers(powers), neginf=0.0), caps)
    model = pyo.ConcreteModel()
    model.log_power = pyo.Var(
        *map(range, start.shape),
        initialize=lambda _, *link: start[link],
        bounds=lambda _, *link: (None, caps[link]),
    )
    model.epigraph = pyo.VarList()
    model.limits = pyo.ConstraintList()
    times = add_channel(model, scaled, start)
    means = [_log_mean(scaled.probabilities, user) for user in zip(*times, strict=True)]

    _limit_powers(model, scaled)
    for term in _weighted(1 / scaled.max_time, means):
        model.limits.add(term <= 0)
    for budget in scaled.time_budgets:
        _bound(model, budget.cost, _weighted(budget.coefficients / budget.limit, means))
    if not scaled.weights.any():
        cost = 0.0
    elif scaled.mean_of_cost:
        costs = [_log_cost(model, scaled.cost, _weighted(scaled.weights, row)) for row in times]
        cost = _log_mean(scaled.probabilities, costs)
    else:
        cost = _log_cost(model, scaled.cost, _weighted(scaled.weights, means))
    model.cost = pyo.Objective(expr=cost)
    return model


def _weighted(weights: Array, logs: Iterable[Any]) -> list[Any]:
    """ln(weight × quantity), for the weights that are not 0."""
    return [log + math.log(weight) for weight, log in zip(weights, logs, strict=True) if weight]


def _log_sum(logs: list[Any]) -> Any:
    return logs[0] if len(logs) == 1 else pyo.log(pyo.quicksum(map(pyo.exp, logs)))


def _log_mean(probabilities: Array, logs: Iterable[Any]) -> Any:
    return _log_sum(_weighted(probabilities, logs))


def _variable(model: Any, start: float, lower: float | None = None) -> Any:
    variable = model.epigraph.add()
    variable.lb, variable.value = lower, float(start)
    return variable


def _limit_powers(model: Any, scaled: ScaledProblem) -> None:
    states, users = scaled.direct.shape
    logs = [[model.log_power[state, user] for user in range(users)] for state in range(states)]
    if scaled.average_power:
        logs = [[_log_mean(scaled.probabilities, user) for user in zip(*logs, strict=True)]]
        for mean in logs[0]:
            model.limits.add(mean <= 0)
    for row in logs:
        for budget in scaled.power_budgets:
            model.limits.add(_log_sum(_weighted(budget, row)) <= 0)


def _log_cost(model: Any, cost: Any, logs: list[Any]) -> Any:
    if cost.kind == "sum":
        return _log_sum(logs)
    level = _variable(model, math.log(cost.value(np.exp([pyo.value(log) for log in logs]))))
    _bound(model, cost, [log - level for log in logs])
    return level


def _bound(model: Any, cost: Any, logs: list[Any]) -> None:
    """Says that the cost of exp(logs) is at most 1."""
    order = cost.order
    if cost.kind == "max":
        for log in logs:
            model.limits.add(log <= 0)
    elif cost.kind == "top":
        # The r largest sum to at most 1 if some threshold, times r, and the excesses over it do.
        threshold = _variable(model, 0.5, lower=0.0)
        excesses = [_variable(model, 0.5 * order / len(logs), lower=0.0) for _ in logs]
        for log, excess in zip(logs, excesses, strict=True):
            model.limits.add(log + math.log(order) <= pyo.log(threshold + excess))
        model.limits.add(threshold + pyo.quicksum(excesses) / order <= 1)
    elif cost.kind == "sum":
        model.limits.add(_log_sum(logs) <= 0)
    else:
        # Each p-th power gets a share of 1. Written as exponentials, they overflow for a large p.
        shares = [_variable(model, 1 / len(logs), lower=0.0) for _ in logs]
        for log, share in zip(logs, shares, strict=True):
            model.limits.add(log <= pyo.log(share) / order)
        model.limits.add(pyo.quicksum(shares) <= 1)

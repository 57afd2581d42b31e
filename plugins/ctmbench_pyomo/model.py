"""The Pyomo model. It has no units: all is in logarithms, unless the limits can be linear."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ctmbench import ScaledProblem, SmoothProgram
from ctmbench_pyomo.channel import Array, Logs, add_channel


def build(
    scaled: ScaledProblem, powers: Array | None, portable: bool = False
) -> tuple[Any, Callable[[], Array]]:
    """The model, which starts at any powers given, and a function that reads its powers.

    A `portable` one avoids sinh, which solvers such as BARON, Gurobi and SCIP do not have.
    """
    model = pyo.ConcreteModel()
    model.epigraph = pyo.VarList()
    model.limits = pyo.ConstraintList()
    if scaled.cost == "power" or not scaled.cost.is_convex:
        program = SmoothProgram(scaled.problem, powers, allow_linear=True)
        if program.is_linear or not scaled.cost.is_convex:
            _add_linear_limits(model, program)
            return model, lambda: program.powers(_values(model.power))
    _add_convex_program(model, scaled, powers, portable)
    return model, lambda: scaled.powers(_values(model.log_power))


def _values(variables: Any) -> Array:
    return np.array([variable.value for variable in variables.values()])


def _add_linear_limits(model: Any, program: SmoothProgram) -> None:
    """The least power, the sum rate or the efficiency, in the powers, whose limits are linear."""
    origin = np.zeros(len(program.start))
    model.power = pyo.Var(
        range(len(origin)),
        initialize=lambda _, index: program.start[index],
        bounds=lambda _, index: (program.lower[index], program.upper[index]),
    )

    def product(row: Array) -> Any:
        return pyo.quicksum(entry * model.power[i] for i, entry in enumerate(row.tolist()) if entry)

    for row, offset in zip(program.jacobian(origin), program.constraints(origin), strict=True):
        model.limits.add((None, product(row), -float(offset)))
    scaled = program.scaled
    if program.is_linear or not scaled.weights.any():
        model.cost = pyo.Objective(expr=product(program.gradient(origin)))
        return
    gains = scaled.cross[0]
    if scaled.self_interference is not None:
        gains = gains + np.diag(scaled.self_interference[0])
    weights = scaled.weights * scaled.problem.bandwidth[scaled.users]
    signals = scaled.direct[0] / scaled.problem.sinr_gap[scaled.users]
    links = zip((weights / weights.max()).tolist(), signals.tolist(), gains, strict=True)
    rate = pyo.quicksum(
        weight * pyo.log(1 + direct * model.power[user] / (1 + product(row)))
        for user, (weight, direct, row) in enumerate(links)
        if weight
    )
    cost = -pyo.log(rate)
    if scaled.cost == "energy-efficiency":
        cost += pyo.log(product(scaled.amplifier_power) + float(scaled.problem.circuit_power.sum()))
    model.cost = pyo.Objective(expr=cost)


def _add_convex_program(
    model: Any, scaled: ScaledProblem, powers: Array | None, portable: bool
) -> None:
    budgets, caps = scaled.power_budgets, scaled.max_log_powers
    # Full power, or an even share of a user's tightest budget.
    loads = ((budgets > 0) * budgets.sum(axis=1, keepdims=True)).max(axis=0, initial=1.0)
    start = np.tile(-np.log(loads), (len(scaled.states), 1))
    floors = np.full(start.shape, -np.inf)
    if scaled.min_power is not None:
        np.log(scaled.min_power, out=floors, where=scaled.min_power > 0)
    if powers is not None:
        start = np.nan_to_num(scaled.log_powers(powers), neginf=0.0)
    start = np.clip(start, floors, caps)
    model.log_power = pyo.Var(
        *map(range, start.shape),
        initialize=lambda _, *link: start[link],
        bounds=lambda _, *link: (floors[link] if floors[link] <= caps[link] else None, caps[link]),
    )
    # Ipopt refuses bounds that cross, but finds that such a constraint cannot be met.
    for link in map(tuple, np.argwhere(floors > caps).tolist()):
        model.limits.add(model.log_power[link] >= floors[link])
    log_powers = np.array(list(model.log_power.values()), object).reshape(start.shape).tolist()
    times, inverse_sinr = add_channel(model, scaled, start, portable)

    _limit_powers(model, scaled, log_powers)
    means, bits = _log_means(scaled, times), scaled.problem.packet_bits[scaled.users]
    _bound_each(model, _weighted(1 / scaled.max_time, means))
    for budget in scaled.time_budgets:
        _bound(model, budget.cost, _weighted(budget.coefficients / budget.limit, means))
    if scaled.min_sinr is not None:
        for row in inverse_sinr:
            _bound_each(model, _weighted(scaled.min_sinr, row))
    if scaled.min_rate is not None:
        for row in times:
            _bound_each(model, _weighted(scaled.min_rate / bits, row))
    logs = {"power": log_powers, "inverse_sinr": inverse_sinr}.get(scaled.cost.quantity, times)
    if scaled.cost.quantity == "energy":
        logs = [_log_energies(scaled, *rows) for rows in zip(log_powers, times, strict=True)]
    if not scaled.weights.any():
        cost = 0.0
    elif scaled.mean_of_cost:
        cost = _log_mean(scaled.probabilities, [_log_cost(model, scaled, row) for row in logs])
    else:
        cost = _log_cost(model, scaled, _log_means(scaled, logs))
    model.cost = pyo.Objective(expr=cost)


def _log_energies(scaled: ScaledProblem, log_powers: list[Any], times: list[Any]) -> list[Any]:
    draws = np.column_stack([scaled.amplifier_power, scaled.circuit_power])
    return [
        None if time is None else time + _log_sum(_weighted(draw, [log_power, 0.0]))
        for draw, log_power, time in zip(draws, log_powers, times, strict=True)
    ]


def _weighted(weights: Array, logs: Iterable[Any]) -> list[Any]:
    """ln(weight × quantity), for the weights that are not 0."""
    return [log + math.log(weight) for weight, log in zip(weights, logs, strict=True) if weight]


def _log_sum(logs: list[Any]) -> Any:
    return logs[0] if len(logs) == 1 else pyo.log(pyo.quicksum(map(pyo.exp, logs)))


def _log_mean(probabilities: Array, logs: Iterable[Any]) -> Any:
    return _log_sum(_weighted(probabilities, logs))


def _log_means(scaled: ScaledProblem, logs: Logs) -> list[Any]:
    users = zip(*logs, strict=True)
    return [None if user[0] is None else _log_mean(scaled.probabilities, user) for user in users]


def _variable(model: Any, start: float, lower: float | None = None) -> Any:
    variable = model.epigraph.add()
    variable.lb, variable.value = lower, float(start)
    return variable


def _limit_powers(model: Any, scaled: ScaledProblem, logs: Logs) -> None:
    if scaled.average_power:
        logs = [_log_means(scaled, logs)]
        _bound_each(model, logs[0])
    for row in logs:
        for budget in scaled.power_budgets:
            model.limits.add(_log_sum(_weighted(budget, row)) <= 0)


def _log_cost(model: Any, scaled: ScaledProblem, logs: list[Any]) -> Any:
    """Up to a constant."""
    cost: Any = scaled.cost
    if cost.aggregate == "geometric_mean":
        exponents = (scaled.weights / scaled.weights.sum()).tolist()
        return pyo.quicksum(a * log for a, log in zip(exponents, logs, strict=True) if a)
    logs = _weighted(scaled.weights * scaled.cost_factors, logs)
    if cost.aggregate == "sum":
        return _log_sum(logs)
    level = _variable(model, math.log(cost.value(np.exp([pyo.value(log) for log in logs]))))
    _bound(model, cost, [log - level for log in logs])
    return level


def _bound_each(model: Any, logs: list[Any]) -> None:
    for log in logs:
        model.limits.add(log <= 0)


def _bound(model: Any, cost: Any, logs: list[Any]) -> None:
    """Says that the cost of exp(logs) is at most 1."""
    order = cost.order
    if cost.aggregate == "max":
        _bound_each(model, logs)
    elif cost.aggregate == "top":
        # The r largest sum to at most 1 if some threshold, times r, and the excesses over it do.
        threshold = _variable(model, 0.5, lower=0.0)
        excesses = [_variable(model, 0.5 * order / len(logs), lower=0.0) for _ in logs]
        for log, excess in zip(logs, excesses, strict=True):
            model.limits.add(log + math.log(order) <= pyo.log(threshold + excess))
        model.limits.add(threshold + pyo.quicksum(excesses) / order <= 1)
    elif cost.aggregate == "sum":
        model.limits.add(_log_sum(logs) <= 0)
    else:
        # Each p-th power gets a share of 1. Written as exponentials, they overflow for a large p.
        shares = [_variable(model, 1 / len(logs), lower=0.0) for _ in logs]
        for log, share in zip(logs, shares, strict=True):
            model.limits.add(log <= pyo.log(share) / order)
        model.limits.add(pyo.quicksum(shares) <= 1)

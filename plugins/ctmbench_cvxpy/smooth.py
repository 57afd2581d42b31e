"""The smooth model, for CVXPY's nonlinear solvers. Like the conic one, it is in logarithms."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse

from ctmbench import ScaledProblem
from ctmbench_cvxpy.cones import Array, Constraints, group_sums
from ctmbench_cvxpy.model import ConicModel


def build(scaled: ScaledProblem, powers: Array | None, linear_objective: bool) -> ConicModel:
    """The model, which starts at any powers given. Links are flat over states and users."""
    states, users = scaled.direct.shape
    budgets, caps = scaled.power_budgets, scaled.max_log_powers.ravel()
    loads = ((budgets > 0) * budgets.sum(axis=1, keepdims=True)).max(axis=0, initial=1.0)
    start = np.tile(-np.log(loads), states)
    if powers is not None:
        start = np.nan_to_num(scaled.log_powers(powers), neginf=0.0).ravel()
    log_powers = cp.Variable(len(caps), bounds=[None, caps])
    log_powers.value = np.minimum(start, caps)
    limits: Constraints = []
    if scaled.min_power is not None:
        (floored,) = np.nonzero(floors := np.tile(scaled.min_power, states))
        limits.append(log_powers[floored] >= np.log(floors[floored]))
    rows = np.kron(np.eye(states), budgets)
    if scaled.average_power:
        rows = np.kron(scaled.probabilities, np.vstack([np.eye(users), budgets]))
    if len(rows):
        limits.append(sparse.csr_array(rows) @ cp.exp(log_powers) <= 1)

    log_sinr = _log_sinr(scaled, log_powers, limits)
    if scaled.min_sinr is not None:
        (held,) = np.nonzero(targets := np.tile(scaled.min_sinr, states))
        limits.append(log_sinr[held] >= np.log(targets[held]))
    times = _log_times(scaled, log_sinr)
    if scaled.min_rate is not None:
        urgency = np.tile(scaled.min_rate / scaled.problem.packet_bits[scaled.users], states)
        limits.append(times[np.flatnonzero(urgency)] <= -np.log(urgency[urgency > 0]))
    if len(due := np.flatnonzero(np.isfinite(scaled.max_time))):
        limits.append(_log_means(scaled, times)[due] <= np.log(scaled.max_time[due]))
    for budget in scaled.time_budgets:
        shares = budget.coefficients / budget.limit
        limits.append(_log_cost(budget.cost, shares, _log_means(scaled, times)) <= 0)

    cost, weights = scaled.cost, scaled.weights
    logs = {"power": log_powers, "inverse_sinr": -log_sinr}.get(cost.quantity, times)
    if cost.quantity == "energy":
        amplifiers, circuits = np.tile([scaled.amplifier_power, scaled.circuit_power], states)
        logs = times + cp.log(cp.multiply(amplifiers, cp.exp(log_powers)) + circuits)
    if cost.aggregate != "geometric_mean":
        weights = weights * scaled.cost_factors
    if not weights.any():
        objective = 0 * cp.sum(log_powers)
    elif scaled.mean_of_cost:
        each = [_log_cost(cost, weights, logs[k * users : (k + 1) * users]) for k in range(states)]
        terms = zip(scaled.probabilities, each, strict=True)
        objective = cp.log(sum(chance * cp.exp(term - each[0].value) for chance, term in terms))
    else:
        objective = _log_cost(cost, weights, _log_means(scaled, logs))
    if linear_objective:
        level = cp.Variable()
        level.value = objective.value
        limits.append(objective <= level)
        objective = level
    return ConicModel(cp.Problem(cp.Minimize(objective), limits), log_powers, scaled.powers)


def _log_sinr(scaled: ScaledProblem, log_powers: cp.Variable, limits: Constraints) -> Any:
    """Under Rayleigh fading, of the targets that the outage limits allow."""
    direct, cross = scaled.direct.ravel(), linalg.block_diag(*scaled.cross)
    own = np.zeros(len(direct)) if scaled.self_interference is None else scaled.self_interference
    own = own.ravel()
    if scaled.outage is None:
        gains = cross + np.diag(own)
        # In shares of the noise and interference at full power.
        total = 1 + gains.sum(axis=1)
        logs = log_powers + np.log(direct / total)
        if not gains.any():
            return logs
        shares = sparse.csr_array(gains / total[:, None])
        return logs - cp.log(1 / total + shares @ cp.exp(log_powers))
    assert scaled.problem.cross_fading is not None
    allowance, shape = -np.log1p(-scaled.outage), scaled.problem.cross_fading.parameter
    # A margin is at most 0, and at least its value on a known channel with all at their caps.
    # Bounds a little wider than that keep long steps from overflowing.
    least = -np.log1p(cross @ np.exp(scaled.max_log_powers.ravel())) - 1
    margins = cp.Variable(len(direct), bounds=[least, 1])
    margins.value = -np.log1p(cross @ np.exp(np.asarray(log_powers.value)))
    used = cp.exp(margins)
    row, column = np.nonzero(cross)
    if len(row):
        loads = (
            margins[row] + log_powers[column] + np.log(cross[row, column] * allowance[row] / shape)
        )
        used += group_sums(row, shape / allowance[row], len(direct)) @ cp.logistic(loads)
    limits.append(cp.log(used) <= 0)
    logs = margins + log_powers + np.log(direct * allowance)
    # Self-interference fades with the wanted link, so it adds a constant to 1 / target.
    return -_log(cp.exp(-logs) + own / direct) if own.any() else logs


def _log_times(scaled: ScaledProblem, log_sinr: Any) -> Any:
    problem, states = scaled.problem, len(scaled.states)
    nats = cp.logistic(log_sinr - np.tile(np.log(problem.sinr_gap[scaled.users]), states))
    log_nats = _log(nats)
    times = np.tile(np.log(scaled.time_constants), states) - log_nats
    if scaled.backoffs is None:
        return times
    is_gaussian = problem.dispersion == "gaussian"
    dispersion = 2 * (1 - cp.exp(-nats)) if is_gaussian else 1 - cp.exp(-2 * nats)
    roots = cp.exp((_log(dispersion) - log_nats) / 2)
    return times + 2 * cp.nlp.asinh(cp.multiply(np.tile(scaled.backoffs, states), roots))


def _log(values: Any) -> Any:
    """CVXPY makes the argument a variable, held to an absolute tolerance, so it starts at 1."""
    return cp.log(cp.multiply(1 / values.value, values)) + np.log(values.value)


def _log_means(scaled: ScaledProblem, logs: Any) -> Any:
    if len(scaled.states) == 1:
        return logs
    users, level = len(scaled.users), logs.value.mean()
    means = sparse.csr_array(np.kron(scaled.probabilities, np.eye(users)))
    return cp.log(means @ cp.exp(logs - level)) + level


def _log_cost(cost: Any, weights: Array, logs: Any) -> Any:
    (chosen,) = np.nonzero(weights)
    if cost.aggregate == "geometric_mean":
        return weights[chosen] / weights.sum() @ logs[chosen]
    terms = logs[chosen] + np.log(weights[chosen])
    if cost.aggregate == "max":
        return cp.max(terms)
    level = terms.value.max()  # So that the solver sees exponentials of order 1.
    if cost.aggregate == "top" and cost.order < len(chosen):
        return cp.log(cp.sum_largest(cp.exp(terms - level), int(cost.order))) + level
    if cost.aggregate == "norm":
        return cp.log_sum_exp(cost.order * (terms - level)) / cost.order + level
    return cp.log(cp.sum(cp.exp(terms - level))) + level

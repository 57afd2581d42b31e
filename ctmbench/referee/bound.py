"""Lower bounds: on the cost, and on the factor by which conflicting limits must be eased."""

from typing import Any

import numpy as np

from ctmbench.model.costs import Cost, CustomCost, weighted
from ctmbench.model.features import LINK_LIMITS
from ctmbench.model.values import Array
from ctmbench.referee.boxes import cost_box, relaxation_box
from ctmbench.referee.evaluation import (
    Evaluation,
    chances_of,
    is_mean_of_costs,
    mean,
)
from ctmbench.referee.hint import Hint
from ctmbench.referee.lagrangian import Lagrangian
from ctmbench.referee.minorants import minorant
from ctmbench.referee.monotone import monotone_bound
from ctmbench.referee.rounding import LEAST_MULTIPLIER, TINY


def cost_bound(point: Evaluation, hint: Hint, enough: float = 0.0) -> Any:
    """A lower bound on the cost of all powers within the limits, or NaN, for each problem.

    It looks for no better one where the relative gap is at most `enough`.
    """
    if (quick := monotone_bound(point)) is None:
        return _tangent_bound(point, hint)
    suffices = quick >= point.cost * (1 - enough)
    if suffices.all() if suffices.ndim else suffices:
        return quick
    return np.where(suffices, quick, np.fmax(quick, _tangent_bound(point, hint)))


def _tangent_bound(point: Evaluation, hint: Hint) -> Any:
    lagrangian = cost_lagrangian(point, hint)
    if len(point.usage) > 1 or hint.caps is not None:
        lagrangian.add_link_limits(hint)
        lagrangian.add_power_limits(hint)
    # The box holds all powers that cost at most `most`. If none is feasible, that is a bound.
    if isinstance(point.problem.cost, CustomCost):
        scale = scale_of(point)
        most = point.cost + scale
        least = lagrangian.least(cost_box(point, most)) - lagrangian.rounding
        return np.minimum(most, point.cost + scale * least)
    most = 2 * point.cost
    bound = np.minimum(most, point.cost * np.exp(lagrangian.least(cost_box(point, most))))
    return bound * (bound > TINY)


def relaxation_bound(point: Evaluation, hint: Hint) -> float:
    """A lower bound, or NaN, on the factor by which the link limits must be eased, together."""
    lagrangian = Lagrangian(point)
    total = lagrangian.add_link_limits(hint)
    if not total > 0:
        return 0.0
    lagrangian.add_power_limits(hint)
    most = 2 * max(used.max() for key, used in point.usage.items() if key in LINK_LIMITS)
    least = lagrangian.least(relaxation_box(point, most)) / total
    return float(np.minimum(most, np.exp(least - lagrangian.rounding * (1 + abs(least)))))


def scale_of(point: Evaluation) -> float:
    """The unit of a Lagrangian whose cost is written in Python, and so may be 0 or negative."""
    return abs(point.cost) if abs(point.cost) > TINY else 1.0


def cost_lagrangian(point: Evaluation, hint: Hint) -> Lagrangian:
    """The cost's part: below ln(cost / cost at the point), or their difference over `scale_of`."""
    problem, cost, lagrangian = point.problem, point.problem.cost, Lagrangian(point)
    values, each_state = point.quantity(cost.quantity), is_mean_of_costs(problem)
    if not each_state:
        values = mean(problem, values)
    if isinstance(cost, CustomCost):
        shares = _custom_shares(point, cost, values)
        lagrangian.add_value(shares, 0.0)
    elif cost.aggregate == "sum" and not each_state:
        # The sum's own tangent, which needs no logs.
        shares = weighted(problem.weights, values) / point.cost[..., None]
        lagrangian.value = -lagrangian.rounding
    else:
        shares, logs = _named_shares(point, cost, values, hint.cost)
        lagrangian.add_value(shares, logs)
    lagrangian.add_slope(cost.quantity, shares, of_means=not each_state)
    return lagrangian


def _named_shares(
    point: Evaluation, cost: Cost, values: Array, wished: Array | None
) -> tuple[Array, Array]:
    problem = point.problem
    if problem.weights.ndim == 1 and cost.quantity == "time":
        cost = cost.simplified(int(np.count_nonzero(problem.weights)))
    shares, logs = minorant(cost, problem.weights, values, point.cost[..., None], wished)
    if not is_mean_of_costs(problem):
        return shares, logs
    # The mean over the states is one more sum, with a share for each state.
    chances = chances_of(problem)
    parts = weighted(chances, cost.of(problem.weights, values)[:, None]) / point.cost
    if wished is not None and cost.aggregate in ("max", "top", "norm"):
        parts = wished.sum(axis=1, keepdims=True)
    usable = np.isfinite(shares + logs).all(axis=1, keepdims=True)
    counted = usable & (chances > 0) & (parts > LEAST_MULTIPLIER)
    parts = np.where(counted, parts, 0) / parts.sum(where=counted)
    logs = np.where(counted, logs + np.log(chances) - np.log(parts), 0)
    return np.where(counted, shares, 0) * parts, logs


def _custom_shares(point: Evaluation, cost: CustomCost, times: Array) -> Array:
    """It need not be convex in the log times, but lies above its tangent in the times."""
    problem = point.problem
    terms = np.atleast_2d(weighted(problem.weights, times))
    chances = chances_of(problem).ravel() if is_mean_of_costs(problem) else [1.0]
    shares = np.zeros_like(terms)
    for row, values, chance in zip(shares, terms, chances, strict=True):
        if chance > 0:
            slopes = np.where(problem.weights > 0, cost.gradient(values.copy()), 0)
            row[:] = np.where(slopes >= 0, chance * slopes * values / scale_of(point), np.nan)
    return shares.reshape(times.shape)

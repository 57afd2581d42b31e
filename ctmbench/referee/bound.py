"""Lower bounds: on a convex cost, and on the factor by which conflicting limits must be eased."""

from functools import reduce
from typing import Any

import numpy as np

from ctmbench.model.columns import all_of
from ctmbench.model.costs import Cost, CustomCost, weighted
from ctmbench.model.link_limits import LINK_LIMITS
from ctmbench.model.values import Array
from ctmbench.referee.boxes import cost_box, relaxation_box
from ctmbench.referee.evaluation import Evaluation, chances_of, is_mean_of_costs, mean
from ctmbench.referee.hint import Hints
from ctmbench.referee.lagrangian import Lagrangian
from ctmbench.referee.minorants import minorant
from ctmbench.referee.monotone import monotone_bound
from ctmbench.referee.rounding import LEAST_MULTIPLIER, TINY

CONVEX_LIMITS = frozenset(
    {"max_time", "min_sinr", "time_budgets", "min_power", "power_budgets", "coefficients"}
    | {"self_interference", "fading", "state_probabilities"}
    | {"sinr_gap", "min_rate", "error_probability", "dispersion"}
    | {"circuit_power", "amplifier_efficiency"}
)
"""The limits and channels for which `relaxation_bound` holds, whatever the cost.

A conflict among them stands if `on_off` is added.
"""
SUPPORTS = CONVEX_LIMITS | frozenset(
    {"sum", "max", "top", "norm", "custom", "power", "max-min-sinr", "product-sinr"}
    | {"proportional-fair", "energy"}
)
"""The features for which `cost_bound` holds."""


def cost_bound(point: Evaluation, hints: Hints, enough: float = 0.0) -> Array:
    """`[sample]`: a lower bound on the cost of all powers within the limits, or NaN.

    It looks for no better one where the relative gap is at most `enough`.
    """
    if (quick := monotone_bound(point)) is None:
        return _tangent_bound(point, hints).ravel()
    if all_of(suffices := quick >= point.cost * (1 - enough)):
        return quick.ravel()
    return np.where(suffices, quick, np.fmax(quick, _tangent_bound(point, hints))).ravel()


def _tangent_bound(point: Evaluation, hints: Hints) -> Array:
    lagrangian = cost_lagrangian(point, hints)
    if len(point.usage) > 1 or hints.caps is not None:
        lagrangian.add_link_limits(hints)
        lagrangian.add_power_limits(hints)
    # The box holds all powers that cost at most `most`. If none is feasible, that is a bound.
    if isinstance(point.batch.cost, CustomCost):
        scale = scale_of(point)
        most = point.cost + scale
        least = lagrangian.least(cost_box(point, most)) - lagrangian.rounding
        return np.minimum(most, point.cost + scale * least)
    most = 2 * point.cost
    bound = np.minimum(most, point.cost * np.exp(lagrangian.least(cost_box(point, most))))
    return bound * (bound > TINY)


def relaxation_bound(point: Evaluation, hints: Hints) -> Array:
    """`[sample]`: a lower bound, or NaN, on the factor by which the link limits must be eased."""
    lagrangian, batch = Lagrangian(point), point.batch
    total = lagrangian.add_link_limits(hints)
    if not np.any(total) or not batch.features - {batch.cost.kind, "on_off"} <= CONVEX_LIMITS:
        return np.zeros(len(batch))
    lagrangian.add_power_limits(hints)
    most = 2 * reduce(np.maximum, (v for key, v in point.most_used.items() if key in LINK_LIMITS))
    least = lagrangian.least(relaxation_box(point, most)) / total
    return np.minimum(most, np.exp(least - lagrangian.rounding * (1 + abs(least)))).ravel()


def scale_of(point: Evaluation) -> Any:
    """The unit of a Lagrangian whose cost is written in Python, and so may be 0 or negative."""
    return np.where(abs(point.cost) > TINY, abs(point.cost), 1)


def cost_lagrangian(point: Evaluation, hints: Hints) -> Lagrangian:
    """The cost's part: below ln(cost / cost at the point), or their difference over `scale_of`."""
    batch, cost, lagrangian = point.batch, point.batch.cost, Lagrangian(point)
    values, each_state = point.quantity(cost.quantity), is_mean_of_costs(batch)
    if not each_state:
        values = mean(batch, values)
    if isinstance(cost, CustomCost):
        shares = _custom_shares(point, cost, values)
        lagrangian.add_value(shares, 0.0)
    elif cost.aggregate == "sum" and not each_state:
        # The sum's own tangent, which needs no logs.
        shares = weighted(batch.weights, values) / point.cost
        lagrangian.value = -lagrangian.rounding
    else:
        shares, logs = _named_shares(point, cost, values, hints.cost)
        lagrangian.add_value(shares, logs)
    lagrangian.add_slope(cost.quantity, shares, of_means=not each_state)
    return lagrangian


def _named_shares(
    point: Evaluation, cost: Cost, values: Array, given: Array | None
) -> tuple[Array, Array]:
    batch = point.batch
    shares, logs = minorant(cost, batch.weights, values, point.cost, given)
    if not is_mean_of_costs(batch):
        return shares, logs
    # The mean over the states is one more sum, with a share for each state.
    chances = chances_of(batch)
    parts = weighted(chances, cost.of(batch.weights, values)[..., None]) / point.cost
    if given is not None and cost.aggregate in ("max", "top", "norm"):
        parts = np.where(given.any((1, 2), keepdims=True), given.sum(2, keepdims=True), parts)
    usable = np.isfinite(shares + logs).all(axis=2, keepdims=True)
    counted = usable & (chances > 0) & (parts > LEAST_MULTIPLIER)
    parts = np.where(counted, parts, 0)
    parts /= parts.sum(axis=1, keepdims=True)
    logs = np.where(counted, logs + np.log(chances) - np.log(parts), 0)
    return np.where(counted, shares, 0) * parts, logs


def _custom_shares(point: Evaluation, cost: CustomCost, times: Array) -> Array:
    """For one sample. It need not be convex in the log times, but is so in the times."""
    batch = point.batch
    terms, scale = weighted(batch.weights, times), scale_of(point).item()
    chances: Any = chances_of(batch).ravel() if is_mean_of_costs(batch) else [1.0]
    shares = np.zeros_like(terms)
    for row, values, chance in zip(shares[0], terms[0], chances, strict=True):
        if chance > 0:
            slopes = np.where(batch.weights.ravel() > 0, cost.gradient(values.copy()), 0)
            row[:] = np.where(slopes >= 0, chance * slopes * values / scale, np.nan)
    return shares

"""Boxes in the log powers that hold every point that a proof must cover.

The caps bound each power from above. From below, a floor does, or a least SINR: even without
interference, the SINR is at most `best_sinr_per_snr` times the SNR. All of it is in logs, since a
geometric mean with a small weight overflows anything else.
"""

import math
from typing import Any

import numpy as np

from ctmbench.model.batch import Batch
from ctmbench.model.costs import CustomCost, Quantity, weighted
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.values import ZERO, Array
from ctmbench.referee.custom import ceilings
from ctmbench.referee.evaluation import (
    Evaluation,
    chances_of,
    is_average,
    is_mean_of_costs,
    mean,
    power_chances,
)
from ctmbench.referee.lagrangian import Box
from ctmbench.referee.quantities import CURVES, draws, nats_at

# In ln p. Far more than rounding moves an edge, and too little to weaken a bound.
_MARGIN = 1e-6


def cost_box(point: Evaluation, most: Any) -> Box:
    """Holds all powers within the limits that cost at most this."""
    batch = point.batch
    # The least power has no least SINR of its own, but each user who is on has a limit or a floor.
    least = -math.inf if batch.cost.quantity == "power" else _least_for_cost(point, most)
    return _box(point, _least_for_limits(batch, 1.0, least))


def relaxation_box(point: Evaluation, most: Array) -> Box:
    """Holds all powers that keep the power limits, and the link limits eased by this factor."""
    return _box(point, _least_for_limits(point.batch, most, -math.inf))


def _least_for_cost(point: Evaluation, most: Any) -> Array:
    """The least log SINRs. A mean is at least each state's part, and a cost each of its terms."""
    batch, cost = point.batch, point.batch.cost
    constants = _log_constants(batch, cost.quantity)
    if batch.state_probabilities is not None:
        constants = constants + np.log(chances_of(batch))
    if isinstance(cost, CustomCost):
        values, most = weighted(batch.weights, mean(batch, point.times)).ravel(), most.item()
        limits: Any = ceilings(cost, values, most, 1)
        if is_mean_of_costs(batch):
            limits = np.array([p * ceilings(cost, values, most, p) for (p,) in chances_of(batch)])
        return constants + np.log(batch.weights) - np.log(limits)
    if cost.aggregate == "geometric_mean":
        return constants - _geometric_ceilings(point, most)
    return constants + np.log(batch.weights) - np.log(most)


def _geometric_ceilings(point: Evaluation, most: Array) -> Array:
    """A geometric mean may be below its terms: one can lose all that the others gain at their best.

    Returns the most that ln(probability × quantity) can be.
    """
    batch, links = point.batch, point.links
    snr = batch.gains.diagonal(0, -2, -1) * batch.max_power / batch.noise
    sinr = snr * (links.best_sinr_per_snr / power_chances(batch))
    best = CURVES[batch.cost.quantity].values(batch, sinr, nats_at(batch, sinr))
    best = np.log(
        weighted(chances_of(batch), best) if is_mean_of_costs(batch) else mean(batch, best)
    )
    shares = batch.weights / batch.weights.sum(axis=-1, keepdims=True)
    room = np.log(most) - np.where(shares > 0, shares * best, 0).sum(axis=-1, keepdims=True)
    return best + (np.maximum(room, 0) + _MARGIN) / shares


def _least_for_limits(batch: Batch, easing: Any, least: Any) -> Any:
    """Raises `least` to the log SINRs that the link limits need."""
    for limit in USER_LIMITS:
        if limit.key in batch.features:
            needed = np.log(limit.weights(batch)) + _log_constants(batch, limit.quantity)
            # A mean is at least each state's part.
            needed = needed if limit.is_floor else needed + np.log(chances_of(batch))
            least = np.fmax(least, needed - np.log(easing))
    for budget in batch.time_budgets:
        needed = np.log(budget.coefficients) - math.log(budget.limit) + np.log(chances_of(batch))
        least = np.fmax(least, needed + _log_constants(batch, "time") - np.log(easing))
    return least


def _log_constants(batch: Batch, quantity: Quantity) -> Array:
    """ln c, where the quantity is at least c / SINR."""
    if quantity == "energy":
        # Other powers may draw less than the point does, but none less than the floors.
        return np.log(batch.time_constants * draws(batch, batch.min_power))
    return np.log(CURVES[quantity].constants(batch))


def _box(point: Evaluation, least: Any) -> Box:
    """The box is widened to hold the point itself."""
    batch, links = point.batch, point.links
    down = least - np.log(links.snr * (links.best_sinr_per_snr * (1 + _MARGIN)))
    if "min_power" in batch.features:
        down = np.fmax(down, np.log(batch.min_power / point.powers))
    up = np.log(batch.max_power / point.powers)
    if is_average(batch):
        up -= np.log(chances_of(batch))
    return np.minimum(down, ZERO), np.maximum(up, ZERO)

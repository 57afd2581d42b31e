"""Boxes in the log powers that hold every point that a proof must cover.

The caps bound each power from above. From below, a floor does, or a least SINR: even without
interference, the SINR is at most `best_sinr_per_snr` times the SNR. All of it is in logs, since a
geometric mean with a small weight overflows anything else.
"""

import math
from typing import Any

import numpy as np

from ctmbench.model.costs import CustomCost, weighted
from ctmbench.model.keys import Keys
from ctmbench.model.values import ZERO, Array
from ctmbench.referee.custom import ceilings
from ctmbench.referee.evaluation import (
    Evaluation,
    chances_of,
    is_mean_of_costs,
    mean,
    power_chances,
)
from ctmbench.referee.lagrangian import Box
from ctmbench.referee.quantities import CURVES

# In ln p. Far more than rounding moves an edge, and too little to weaken a bound.
_MARGIN = 1e-6


def cost_box(point: Evaluation, most: Any) -> Box:
    """Holds all powers within the limits that cost at most this."""
    problem = point.problem
    # The least power has no least SINR of its own, but each user who is on has a limit or a floor.
    least = -math.inf if problem.cost.quantity == "power" else _least_for_cost(point, most)
    return _box(point, _least_for_limits(problem, 1.0, least))


def relaxation_box(point: Evaluation, most: float) -> Box:
    """Holds all powers that keep the power limits, and the link limits eased by this factor."""
    return _box(point, _least_for_limits(point.problem, most, -math.inf))


def _least_for_cost(point: Evaluation, most: Any) -> Array:
    """The least log SINRs. A mean is at least each state's part, and a cost each of its terms."""
    problem, cost = point.problem, point.problem.cost
    constants = np.log(CURVES[cost.quantity].constants(problem))
    if problem.state_probabilities is not None:
        constants = constants + np.log(chances_of(problem))
    if isinstance(cost, CustomCost):
        values = weighted(problem.weights, mean(problem, point.times))
        limits: Any = ceilings(cost, values, most, 1)
        if is_mean_of_costs(problem):
            limits = np.array([p * ceilings(cost, values, most, p) for (p,) in chances_of(problem)])
        return constants + np.log(problem.weights) - np.log(limits)
    if cost.aggregate == "geometric_mean":
        return constants - _geometric_ceilings(point, most[..., None])
    return constants + np.log(problem.weights) - np.log(most)[..., None]


def _geometric_ceilings(point: Evaluation, most: Array) -> Array:
    """A geometric mean may be below its terms: one can lose all that the others gain at their best.

    Returns the most that ln(probability × quantity) can be.
    """
    problem, links = point.problem, point.links
    snr = problem.gains.diagonal(0, -2, -1) * problem.max_power / problem.noise
    sinr = snr * (links.best_sinr_per_snr / power_chances(problem))
    best = CURVES[problem.cost.quantity].values(problem, sinr, np.log1p(sinr))
    best = np.log(
        weighted(chances_of(problem), best) if is_mean_of_costs(problem) else mean(problem, best)
    )
    shares = problem.weights / problem.weights.sum(axis=-1, keepdims=True)
    room = np.log(most) - np.where(shares > 0, shares * best, 0).sum(axis=-1, keepdims=True)
    return best + (np.maximum(room, 0) + _MARGIN) / shares


def _least_for_limits(problem: Keys, easing: float, least: Any) -> Any:
    """Raises `least` to the log SINRs that the link limits need."""
    if "max_time" in problem.features or problem.time_budgets:
        longest = np.log(problem.max_time)
        for budget in problem.time_budgets:
            longest = np.minimum(longest, math.log(budget.limit) - np.log(budget.coefficients))
        constants = np.log(problem.time_constants) + np.log(chances_of(problem))
        least = np.fmax(least, constants - longest - np.log(easing))
    if "min_sinr" in problem.features:
        least = np.fmax(least, np.log(problem.min_sinr) - np.log(easing))
    return least


def _box(point: Evaluation, least: Any) -> Box:
    """The box is widened to hold the point itself."""
    problem, links = point.problem, point.links
    down = least - np.log(links.snr * (links.best_sinr_per_snr * (1 + _MARGIN)))
    if "min_power" in problem.features:
        down = np.fmax(down, np.log(problem.min_power / point.powers))
    up = np.log(problem.max_power / point.powers)
    if problem.power_limit == "average":
        up -= np.log(chances_of(problem))
    return np.minimum(down, ZERO), np.maximum(up, ZERO)
